"""A table as people really save it gives the same rows as a clean one."""

import bz2
import gzip

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

from raydomd import InputError
from raydomd.data.loading import load_rows
from raydomd.data.settings import DataSettings

CLEAN = "größe,b,target\n1.5,-2,1\n0.25,1000.5,0\n3,4e-2,1\n"
FEATURES, LABELS = [[1.5, -2], [0.25, 1000.5], [3, 0.04]], [1, 0, 1]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def read(folder, content, name="rows.csv", **settings):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return load_rows(DataSettings(path=folder / name, **settings))[0]


VARIANTS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "code page": CLEAN.encode("cp1252"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "aligned with spaces": CLEAN.replace(",", "   "),
    "decimal commas": GERMAN,
    "decimal commas and tabs": GERMAN.replace(";", "\t"),
    "thousands marks": GERMAN.replace("1000", "1.000"),
    "sep line": "sep=;\n" + GERMAN,
    "title": "Sales in 2024\n\n" + CLEAN,
    "padded title": "Sales, by region;;\n;;\n" + GERMAN,
    "units": CLEAN.replace("target\n", "target\nm,kg,-\n"),
    "empty rows": CLEAN.replace("\n", "\n\n,,\n"),
    "delimiter at each end": CLEAN.replace("\n", ",\n"),
    "case and spaces": CLEAN.replace("target", " TARGET ").replace(",", " , "),
    "quotes": "".join('"' + line.replace(",", '", "') + '"\n' for line in CLEAN.splitlines()),
    "no last newline": CLEAN.strip(),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "bzip2": bz2.compress(CLEAN.encode()),
}


@pytest.mark.filterwarnings("ignore:.*read as Windows-1252")
@pytest.mark.parametrize("variant", VARIANTS)
def test_the_same_rows_however_they_were_saved(tmp_path, variant):
    rows = read(tmp_path, VARIANTS[variant], label="target", columns=["Größe", "b"])
    assert (rows.features.tolist(), rows.labels.tolist()) == (FEATURES, LABELS)


@given(
    values=st.lists(st.floats(-1e12, 1e12), min_size=4, max_size=12),
    marks=st.sampled_from([",.", ";,", "\t.", "|."]),
)
def test_numbers_come_back_exactly(tmp_path_factory, values, marks):
    lines = [f"{value!r}@{index % 2}" for index, value in enumerate(values)]
    text = "\n".join(["a@target", *lines]).replace(".", marks[1]).replace("@", marks[0])
    assert read(tmp_path_factory.mktemp("table"), text).features[:, 0].tolist() == values


def test_no_header_and_text_labels(tmp_path):
    rows = read(tmp_path, "cat,1,2\ndog,3,4\ncat,5,6\n", label=1)
    assert (rows.features[:, 0].tolist(), rows.labels.tolist()) == (
        [1, 3, 5],
        ["cat", "dog", "cat"],
    )


def test_row_numbers_from_pandas_are_left_out_with_a_warning(tmp_path):
    with pytest.warns(UserWarning, match="row numbers"):
        assert read(tmp_path, ",a,target\n0,5,1\n1,6,0\n").features.tolist() == [[5], [6]]


def test_doubts_that_change_no_number_are_warnings(tmp_path):
    with pytest.warns(UserWarning, match="both 'cat' and 'Cat'"):
        read(tmp_path, "a,target\n1,cat\n2,Cat\n")
    with pytest.warns(UserWarning, match="read as Windows-1252"):
        read(tmp_path, "a,target\n1,кот\n2,пёс\n".encode("cp1251"))


def test_parquet(tmp_path):
    labels = pa.array(["yes", "no", "yes"]).dictionary_encode()
    table = pa.table({"a": [1.5, 0.25, 3], "id": ["p", "q", None], "Label": labels})
    pq.write_table(table, tmp_path / "rows.parquet")
    content = (tmp_path / "rows.parquet").read_bytes()
    rows = read(tmp_path, content, "rows.parquet", drop=["id"])
    assert (rows.features[:, 0].tolist(), rows.labels[1]) == ([1.5, 0.25, 3], "no")
    with pytest.raises(InputError, match=r"row 1, column 2 \('id'\) holds 'p'.*data.drop"):
        read(tmp_path, content, "rows.parquet")


@pytest.mark.parametrize(
    ("content", "settings", "message"),
    [
        ("Title\n\n" + CLEAN + "\n1,,0\n", {}, r"rows.csv, line 8, column 2 \('b'\) is empty"),
        (CLEAN + "1,lost,0\n", {}, "line 5, column 2.*'lost', not a finite number.*data.drop"),
        (CLEAN + "1,2,\n", {}, r"line 5, column 3 \('target'\) is empty"),
        (CLEAN + "1,2\n", {}, "line 5, has 2 cells.*data.delimiter"),
        (CLEAN + "1,2,x\n", {"task": "regression"}, "line 5, column 3.*data.task"),
        ("a\ttarget\n1,234\t0\n5,678\t1\n", {}, "line 2, column 1.*'1,234'.*data.decimal"),
        ("0,1,2,3\n5,6,7,0\n", {"label": -1}, "line 1.*data.header"),
        (CLEAN, {"label": "tagret"}, "Did you mean 'target'"),
        ("1,2,0\n3,4,1\n", {"label": "target"}, "no header.*position"),
        ("a,b\n1,2\n", {}, "Set data.label"),
        ("a,a,b\n1,2,3\n", {"label": "a"}, "columns 1 and 2"),
        ("a,target\n", {}, "no rows"),
        ("", {}, "is empty"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], {}, "Cannot read"),
    ],
)
def test_what_cannot_be_read_is_placed_and_explained(tmp_path, content, settings, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content, **settings)


def test_the_settings_that_settle_ambiguity(tmp_path):
    doubtful = "a\ttarget\n1,234\t0\n5,678\t1\n"
    found = [read(tmp_path, doubtful, decimal=mark).features[0, 0] for mark in ".,"]
    np.testing.assert_array_equal(found, [1234, 1.234])
    counting = "0,1,2,3\n5,6,7,0\n"
    assert [len(read(tmp_path, counting, label=-1, header=h).labels) for h in (True, False)] == [
        1,
        2,
    ]
    cyrillic = "a,класс\n1,0\n".encode("cp1251")
    assert read(tmp_path, cyrillic, label="класс", encoding="cp1251").labels.tolist() == [0]
