"""Tables that could be misread are read rightly or refused, and the run says what it understood."""

import tomllib
import warnings

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from helpers import DIGITS, INPUTS, capped, changed, cli, workload_of, write_toml

import raydomd
from raydomd import InputError
from raydomd.data.loading import load_rows
from raydomd.data.settings import DataSettings

TABLES = INPUTS / "tables"
SMALL = changed(DIGITS, network={"learners": 4, "degree": 2})
ROWS = "".join(f"{i / 4},{(7 * i) % 5},{'ab'[i % 2]}\n" for i in range(12))


def learning(name, **keys):
    keys = {key: str(TABLES / v) if key.endswith("path") else v for key, v in keys.items()}
    return workload_of(changed(SMALL, data={"path": str(TABLES / name), **keys})).source


def read(folder, text, name="rows.csv", **keys):
    (folder / name).write_text(text)
    return load_rows(DataSettings(path=folder / name, **keys))[0]


@pytest.mark.parametrize(
    ("name", "keys", "features"),
    [
        ("spectra.csv", {}, 4),
        ("rows.vw", {}, 4),
        ("apart.data", {"labels_path": "apart.labels"}, 3),
        ("dummies.csv", {}, 2),
        ("savetxt.txt", {}, 2),
        ("plain.arff", {}, 2),
        ("commented.arff", {}, 2),
        ("list-features.parquet", {}, 3),
        ("lags.csv", {"missing": "fill"}, 4),
    ],
)
def test_twenty_rows_of_two_classes(name, keys, features):
    found = learning(name, **keys)
    assert (found.problem.stored_rows, found.problem.features, len(found.classes)) == (
        20,
        features,
        2,
    )
    assert f"20 rows, {features} features" in found.understood


@pytest.mark.parametrize(
    ("name", "keys", "message"),
    [
        ("lags.csv", {"label": "label"}, r"line 2, column 2 \('mean6'\) is empty.*data.missing"),
        ("lags.csv", {}, "line 2, column 2"),
        ("train.csv", {"test_path": "test.csv"}, r'data.relabel = \{ "high." = "high", "low." ='),
        ("list-labels.parquet", {}, "holds list.*one value in each row"),
        ("apart.data", {"labels_path": "train.csv"}, "labels, but .* has 20 rows"),
    ],
)
def test_what_is_refused(name, keys, message):
    with pytest.raises(InputError, match=message):
        learning(name, **keys)


def test_test_labels_are_renamed_by_the_setting_and_by_init(tmp_path):
    found = learning("train.csv", test_path="test.csv", relabel={"high.": "high", "low.": "low"})
    assert found.classes == ["high", "low"] and "20 test rows in test.csv" in found.understood
    cli(
        "init",
        TABLES / "train.csv",
        "--set",
        f"data.test_path={TABLES / 'test.csv'}",
        "--out",
        tmp_path / "e",
    )
    assert workload_of(tmp_path / "e").source.classes == ["high", "low"]


def test_an_axis_is_not_taken_for_the_label_silently(tmp_path):
    with pytest.warns(UserWarning, match="'y'.* may be a coordinate"):
        assert "the label is column 2 ('y')" in learning("accelerometer.csv").understood
    assert "'activity'" in cli("init", TABLES / "accelerometer.csv", "--out", tmp_path / "e").stdout


def test_names_are_text(tmp_path):
    assert learning("long-site-ids.csv", site="sim").names == [
        f"123456789012345600{i}" for i in "1234"
    ]
    for names in (["01", "1"], ["007", "10"], ["1.1", "1.10"], ["9" * 18 + "1", "9" * 18 + "2"]):
        text = "a,s,label\n" + "".join(f"{i},{names[i % 2]},{names[i % 2]}\n" for i in range(4))
        with warnings.catch_warnings(action="ignore"):  # of names that are nearly alike
            rows = read(tmp_path, text, site="s", task="classification")
        assert rows.sites.tolist() == rows.labels.tolist() == 2 * names
    assert read(tmp_path, "a,label\n1,+1\n2,1.0\n3,-1\n").labels.tolist() == [1, 1, -1]
    namibia = "a,label\n1,NA\n2,DE\n"
    with pytest.raises(InputError, match=r"data\.missing_marks"):
        read(tmp_path, namibia)
    assert read(tmp_path, namibia, missing_marks=[]).labels.tolist() == ["NA", "DE"]


@pytest.mark.parametrize(
    "first", ["?,?,a", "NA,NA,b", ",,a", "1,oops,a", "oops,oops,a", "1,2", "#1,2,a", ",3,"]
)
@pytest.mark.parametrize("header", ["", "p,q,label\n"])
def test_a_first_row_that_is_broken_never_vanishes(tmp_path, header, first):
    with pytest.raises(InputError, match=f"line {1 + bool(header)},"):
        read(tmp_path, f"{header}{first}\n{ROWS}", label=-1)


@pytest.mark.parametrize("first", ["2019,2020,kind", "1,2,kind"])
def test_a_first_line_that_could_be_either_is_asked_about(tmp_path, first):
    with pytest.raises(InputError, match=r"line 1.*data\.header"):
        read(tmp_path, f"{first}\n{ROWS}", label=-1)
    counts = [
        len(read(tmp_path, f"{first}\n{ROWS}", label=-1, header=h).labels) for h in (True, False)
    ]
    assert counts == [12, 13]


def test_titles_and_comments_are_counted(tmp_path):
    rows = read(tmp_path, f"|1x3 Cross validator\n# made today\n{ROWS}# the end\n", label=-1)
    assert (len(rows.labels), rows.reading.skipped) == (12, 3)
    with pytest.raises(InputError, match=r"data\.skip_lines"):
        read(tmp_path, f"12,2\n{ROWS}", label=-1)
    assert read(tmp_path, f"12,2\n{ROWS}", label=-1, skip_lines=1).reading.skipped == 1


@pytest.mark.parametrize(
    ("text", "keys", "count"),
    [
        ("id,x,label\n# 0,9.9,0\nb,1,1\nc,2,0\n", {"drop": ["id"]}, 3),
        ("% fat,x,label\n1,9.9,0\n2,1,1\n", {"columns": ["% fat"]}, 2),
        ("0.6,target\n" + "0.5,other\n" * 210 + "0.7,target\n", {"label": -1}, 212),
        ("doors,seats,class\n5more,more,good\n" + "2,2,bad\n" * 9, {"categories": [1, 2]}, 10),
        ("x,True,False\n1,2,0\n3,4,1\n", {"label": -1}, 2),
    ],
    ids=range(5),
)
def test_rows_that_resemble_comments_or_names_are_kept(tmp_path, text, keys, count):
    assert len(read(tmp_path, text, **keys).labels) == count


def test_what_may_be_lost_or_leak_is_told(tmp_path):
    with pytest.warns(UserWarning, match="line 1, '0.0, 0, a', is passed over"):
        read(tmp_path, ROWS, label=-1, skip_lines=1)
    with pytest.warns(UserWarning, match="no row has: c"):
        assert read(tmp_path, "a,y\n1,1.5\n2,2\n", relabel={"2.0": "7", "c": "d"}).labels[1] == 7
    (tmp_path / "labels").write_text("walking up\nsitting\n")
    with pytest.raises(InputError, match=r"data\.drop"):
        read(tmp_path, "a,label\n1,0\n2,1\n", labels_path=tmp_path / "labels")
    assert read(tmp_path, "1,0\n2,1\n", labels_path=tmp_path / "labels").labels[0] == "walking up"


def test_a_stray_quote_swallows_no_rows(tmp_path):
    with pytest.raises(InputError, match="line 3, opens a quote"):
        read(tmp_path, 'a,label,note\n1,0,x\n2,1,"5 inch\n3,0,y\n4,1,z\n', drop=["note"])
    assert len(read(tmp_path, 'a,label,note\n1,0,"x\ny"\n2,1,z\n', drop=["note"]).labels) == 2


@pytest.mark.parametrize(
    ("table", "keys", "unused"),
    [
        (
            "data",
            {"path": str(TABLES / "rows.vw"), "label": 3, "delimiter": ";"},
            "label and data.delimiter",
        ),
        ("data", {"name": "digits", "concentration": 2.0}, "concentration"),
        ("data", {"name": "moving-target", "batch": 3}, "batch"),
        ("network", {"learners": 4, "graph": "ring", "degree": 2}, "degree"),
        ("network", {"learners": 4, "speed": 3.0}, "speed"),
        ("network", {"path": str(INPUTS / "graphs" / "nan.gml"), "window": 2.0}, "window"),
    ],
)
def test_a_key_without_effect_is_named(table, keys, unused):
    with pytest.warns(UserWarning, match=f"^{table}.{unused} ha.* no effect"):
        workload_of(changed(SMALL, **{table: keys}))


@pytest.mark.filterwarnings("error")
def test_every_command_says_what_it_understood(tmp_path):
    file = write_toml(
        tmp_path / "e.toml", changed(SMALL, data={"path": str(TABLES / "savetxt.txt")})
    )
    line = (
        "Data: savetxt.txt, 20 rows, 2 features; the label is column 3 ('label'), with 2 classes "
        "(0, 1); line 1 is the header; 0 lines skipped."
    )
    assert line in cli("init", TABLES / "savetxt.txt", "--out", tmp_path / "new.toml").stdout
    assert line in cli("plan", file).stdout
    assert line in cli("run", file, "--out", tmp_path / "run").stderr
    assert line in cli("run", file, "--out", tmp_path / "study", "--set", "seeds=[0,1]").stderr
    assert raydomd.resume(tmp_path / "run", rounds=5, quiet=True).record["understood"] == {
        "data": line,
        "network": "Network: random-regular, 4 nodes, 4 links each, 5 graphs.",
    }


@pytest.mark.parametrize(
    ("name", "content", "kind"),
    [
        ("a.h5", b"\x89HDF\r\n\x1a\n" + bytes(99), "HDF5"),
        ("a.mat", b"MATLAB 7.3 MAT-file" + bytes(200), "MATLAB 7.3"),
        ("a.xls", b"\xd0\xcf\x11\xe0" + bytes(99), "old Excel"),
        ("a.csv.zst", b"\x28\xb5\x2f\xfd" + bytes(99), "Zstandard"),
        ("a.data", b"\x80\x04\x95" + bytes(99), "pickle"),
        ("a.jsonl", b'{"a": 1, "label": 0}\n' * 99, "JSON"),
        ("a.csv", b"<!DOCTYPE html>\n<html>" + b"x" * 9999, "web page"),
        ("a.vw", b"1 |user age:3 tall |item price:2\n-1 |user age:5\n", "Vowpal Wabbit"),
    ],
)
def test_a_foreign_format_is_refused_by_name(tmp_path, name, content, kind):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=kind):
        load_rows(DataSettings(path=tmp_path / name))


@pytest.mark.parametrize(
    "text",
    [
        "a,label\n1,0\n" + "x" * 9000 + ",1\n2,0\n",
        ",".join(["n" * 500] * 50) + "\n" + "1," * 49 + "1\n",
    ],
)
def test_no_message_is_longer_than_a_paragraph(tmp_path, text):
    with pytest.raises(InputError) as refusal:
        read(tmp_path, text)
    assert len(str(refusal.value)) < 700


X, Y = np.arange(24.0).reshape(12, 2), np.arange(12) % 2


@pytest.mark.parametrize(
    "data",
    [
        (np.ma.masked_equal(X, 7), Y),
        (X, np.ma.array(Y, mask=np.arange(12) == 3)),
        (X, pd.Series([*"aba", pd.NA, *"abababab"], dtype="string")),
        (X, pd.Series([0, 1, 0, pd.NA, *Y[4:]], dtype="Int64")),
        (pd.DataFrame(X).astype("Float64").mask(X == 7), Y),
        pa.table({"a": pa.array(X[:, 0], mask=np.arange(12) == 3), "label": Y}),
    ],
)
def test_gaps_given_from_python_are_gaps(tmp_path, data):
    with pytest.raises(InputError, match=r"row 4.*data\.missing"):
        workload_of(SMALL, data)
    run = raydomd.run(changed(SMALL, data={"missing": "drop"}), tmp_path, data=data, quiet=True)
    assert run.record["rows"] == raydomd.resume(tmp_path, rounds=5, quiet=True).record["rows"] == 11


@pytest.mark.parametrize(
    ("content", "limit"),
    [
        (lambda: ("1," * 1_000_001 + "0\n") * 2, "1,000,000"),
        (lambda: "1 1:1 40000000:1\n0 2:1\n", "32,000,000"),
    ],
)
def test_input_past_a_limit_is_refused_in_little_memory(tmp_path, content, limit):
    (tmp_path / "rows").write_text(content())
    result = capped("init", tmp_path / "rows", "--out", tmp_path / "e.toml")
    assert result.returncode == 2 and limit in result.stderr


def test_a_very_wide_table_is_read_in_little_memory(tmp_path):
    (tmp_path / "rows").write_text("1.5," * 200_000 + "a\n" + "2.5," * 200_000 + "b\n")
    assert (
        "2 rows, 200,000 features"
        in capped("init", tmp_path / "rows", "--out", tmp_path / "e").stdout
    )
    assert tomllib.loads((tmp_path / "e").read_text())["data"]["label"] == 200_001


def test_a_row_of_totals_is_no_example(tmp_path):
    rows = "shop,a,label\n" + "".join(f"s{i},{i},{i / 2}\n" for i in range(9))
    with pytest.warns(UserWarning, match="line 11, 'Total,36,18.0', is passed over"):
        found = read(tmp_path, f"{rows}Total,36,18.0\n", drop=["shop"])
    assert (len(found.labels), found.reading.skipped) == (9, 1)
    assert len(read(tmp_path, f"{rows}Total,1,2\nTotal,3,4\n", drop=["shop"]).labels) == 11


def test_tabs_that_line_cells_up_are_no_gaps(tmp_path):
    aligned = read(tmp_path, "1\t2\t0\n3\t\t4\t1\n5\t6\t\t0\n", label=-1)
    assert aligned.features.tolist() == [[1, 2], [3, 4], [5, 6]]
    gappy = read(tmp_path, "1\t\t2\t0\n\t3\t4\t1\n5\t6\t\t0\n", label=-1, missing="fill")
    assert np.isnan(gappy.features).sum(axis=0).tolist() == [1, 1, 1]


def test_units_are_passed_over_though_another_column_has_categories(tmp_path):
    text = "town,load,visits,label\n,kW,count,\n" + "Oslo,1.5,2,a\nBern,2.5,3,b\n" * 3
    assert len(read(tmp_path, text, categories=["town"]).labels) == 6


@pytest.mark.parametrize("keys", [{}, {"format": "mat"}])
def test_a_matlab_file_of_hdf5_is_known_by_its_version(tmp_path, keys):
    start = b"MATLAB 7.0 MAT-file".ljust(116) + bytes(8) + b"\0\2IM"
    (tmp_path / "a.mat").write_bytes(start.ljust(512, b"\0") + b"\x89HDF\r\n\x1a\n")
    with pytest.raises(InputError, match=r"is a MATLAB 7\.3 file"):
        load_rows(DataSettings(path=tmp_path / "a.mat", **keys))
