"""What `init` and a run guess of a table is right, or they ask, and their advice works."""

import re
import shlex
import tomllib

import numpy as np
import pytest
from helpers import DIGITS, changed, workload_of
from typer.testing import CliRunner

import raydomd
from raydomd import InputError
from raydomd.cli.init import write_experiment
from raydomd.cli.main import app
from raydomd.data.loading import load_rows
from raydomd.data.settings import DataSettings

RANDOM = np.random.default_rng(0)
NOISE, TEMPERATURES = RANDOM.normal(size=(2, 60)).round(2)
CLASSES = (TEMPERATURES > 0).astype(int)
SMALL = changed(DIGITS, network={"learners": 4, "degree": 2})


def write(path, header, *columns, delimiter=","):
    lines = [delimiter.join(map(str, row)) for row in zip(*columns, strict=True)]
    path.parent.mkdir(exist_ok=True)
    path.write_text("\n".join([header, *lines]).lstrip() + "\n")
    return path


def proposed(folder, named, **keys):
    """The [data] table that `init` writes, and the source that a run builds from it."""
    out = folder / "experiment.toml"
    out.unlink(missing_ok=True)
    write_experiment(named, out, {f"data.{key}": value for key, value in keys.items()})
    return tomllib.loads(out.read_text())["data"], workload_of(out).source


def rows_as_proposed(folder, named, **keys):
    data = proposed(folder, named, **keys)[0]
    return load_rows(DataSettings(**data | {"path": named}))[0]


@pytest.mark.parametrize(
    ("labels", "by_init", "by_a_run"),
    [
        (3000 + 170 * np.arange(40), "regression", "regression"),
        (RANDOM.integers(1, 126, 194), "regression", "regression"),
        (np.arange(1, 41), "regression", "regression"),
        (RANDOM.integers(18, 80, 1000), "regression", "classification"),
        (np.arange(400) % 40, "classification", "classification"),
        (np.arange(60) % 26, "classification", "classification"),
        (10 * (np.arange(30) % 3), "classification", "classification"),
    ],
)
def test_whole_numbers_are_amounts_if_they_hardly_repeat(tmp_path, labels, by_init, by_a_run):
    path = write(tmp_path / "rows.csv", "area,target", np.arange(len(labels)) / 2, labels)
    assert proposed(tmp_path, path)[0]["task"] == by_init
    assert workload_of(changed(SMALL, data={"path": path})).experiment.data.task == by_a_run


@pytest.mark.parametrize(
    ("declared", "labels", "classes"),
    [
        ("numeric", [1, 2, 5] * 8, []),
        ("numeric", [0, 1] * 12, [0, 1]),
        ("{1,2,5}", [1, 2, 5] * 8, [1, 2, 5]),
        ("{1,2,U}", [1, 2] * 11 + [1, "U"], ["1", "2", "U"]),
    ],
)
def test_arff_declares_the_task(tmp_path, declared, labels, classes):
    header = f"@relation r\n@attribute a numeric\n@attribute b {declared}\n@data"
    path = write(tmp_path / "rows.arff", header, NOISE[:24], labels)
    assert proposed(tmp_path, path)[1].classes == classes
    assert workload_of(changed(SMALL, data={"path": path})).source.classes == classes


@pytest.mark.parametrize("mark", ["-", "None", ".", "--", "n.a."])
@pytest.mark.parametrize("every", [2, 7, 60])
@pytest.mark.parametrize("values", [TEMPERATURES, (3 * TEMPERATURES).round().astype(int)])
def test_marks_among_numbers_are_gaps(tmp_path, mark, every, values):
    is_gap = np.arange(60) % every == every - 1
    noise = np.where(np.arange(60) == 8, "NA", NOISE)
    path = write(tmp_path / "a.csv", "n,t,label", noise, np.where(is_gap, mark, values), CLASSES)
    features = rows_as_proposed(tmp_path, path).features
    np.testing.assert_array_equal(features[:, 1], np.where(is_gap, np.nan, values))
    assert np.isnan(features[8, 0])


def test_other_text_among_numbers_is_a_question_whose_answers_work(tmp_path):
    doors = ["2", "3", "4", "5more"] * 15
    path = write(tmp_path / "cars.csv", "noise,doors,label", NOISE, doors, CLASSES)
    with pytest.raises(InputError, match=r"\('doors'\), is mostly numbers.*'5more'") as asked:
        proposed(tmp_path, path)
    answers = re.findall(r"--set '[^']*'", str(asked.value))
    for number, (answer, features) in enumerate(zip(answers, (2, 5, 1), strict=True)):
        out = tmp_path / f"{number}.toml"
        words = ["init", str(path), "--out", str(out), *shlex.split(answer)]
        assert CliRunner().invoke(app, words).exit_code == 0
        assert f"60 rows, {features} feature" in workload_of(out).source.understood


def test_a_mark_that_is_also_a_class_is_not_taken_for_a_gap(tmp_path):
    gappy, signs = ["-", *TEMPERATURES[1:]][::-1], np.where(CLASSES, "+", "-")
    with pytest.raises(InputError, match="mostly numbers"):
        proposed(tmp_path, write(tmp_path / "a.csv", "n,t,label", NOISE, gappy, signs))


def test_amounts_with_many_marks_do_not_become_classes(tmp_path):
    labels = np.where(np.arange(60) % 4 == 3, "-", TEMPERATURES)
    path = write(tmp_path / "a.csv", "noise,label", NOISE, labels)
    with pytest.raises(InputError, match=r"holds '-'.*data\.missing_marks"):
        proposed(tmp_path, path)
    assert len(rows_as_proposed(tmp_path, path, missing_marks=["-"]).labels) == 45


@pytest.mark.parametrize(("delimiter", "decimal"), [(",", "."), (";", ",")])
@pytest.mark.parametrize("negative", ["({:.2f})", "{:.2f}-"])
def test_accountants_negative_numbers(tmp_path, delimiter, decimal, negative):
    profits = [negative.format(-x) if x < 0 else f"{x:.2f}" for x in TEMPERATURES]
    profits = [each.replace(".", decimal) for each in profits]
    header = delimiter.join(["n", "profit", "label"])
    path = write(tmp_path / "a.csv", header, range(60), profits, CLASSES, delimiter=delimiter)
    np.testing.assert_array_equal(rows_as_proposed(tmp_path, path).features[:, -1], TEMPERATURES)


@pytest.mark.parametrize(
    "form", ["{:02}.03.2024", "{}.3.24", "2024.03.{:02} 10:00", "3/{}/2024", "{} Mar 2024"]
)
def test_dates_are_left_out(tmp_path, form):
    days = [form.format(1 + day // 3) for day in range(60)]
    path = write(tmp_path / "a.csv", "day,temp,label", days, TEMPERATURES, CLASSES)
    assert proposed(tmp_path, path)[0]["drop"] == ["day"]


@pytest.mark.parametrize("header", ["", "'x','class'"])
def test_single_quotes_are_no_part_of_a_name(tmp_path, header):
    path = write(tmp_path / "a.csv", header, NOISE, np.where(CLASSES, "'up'", "'down'"))
    data, source = proposed(tmp_path, path)
    assert (source.classes, data["label"]) == (["down", "up"], "class" if header else 2)


def test_a_quoted_name_can_still_be_relabelled(tmp_path):
    path = write(tmp_path / "a.csv", "x,label", NOISE, np.where(CLASSES, "'up'", "'down'"))
    rows = load_rows(DataSettings(path=path, relabel={"'up'": "1", "'down'": "0"}))[0]
    np.testing.assert_array_equal(rows.labels, CLASSES)


def test_spaces_between_thousands_leave_a_column_numeric(tmp_path):
    amounts = 100 * np.arange(60)
    spaced = [f"{each:,}".replace(",", " ") for each in amounts]
    path = write(tmp_path / "a.csv", "n;amount;label", NOISE, spaced, CLASSES, delimiter=";")
    np.testing.assert_array_equal(rows_as_proposed(tmp_path, path).features[:, 1], amounts)


def test_one_series_is_refused_as_such(tmp_path):
    days = np.datetime64("2020-01-01") + np.arange(60)
    with pytest.raises(InputError, match="One series has no features") as refused:
        proposed(tmp_path, write(tmp_path / "a.csv", "day,sales", days, NOISE))
    assert "delimiter" not in str(refused.value)


@pytest.mark.parametrize(
    ("data", "labels"),
    [("a.data", "a.labels"), ("X_train.txt", "y_train.txt"), ("a_data.txt", "a_labels.txt")],
)
def test_labels_beside_the_data_are_used(tmp_path, capsys, data, labels):
    path = write(tmp_path / data, "", NOISE, TEMPERATURES, delimiter=" ")
    write(tmp_path / labels, "", CLASSES)
    keys, source = proposed(tmp_path, path)
    assert (keys["labels_path"], source.classes) == (labels, [0, 1])
    assert "2 features" in source.understood and f"from {labels}: check" in capsys.readouterr().out
    write(tmp_path / labels, "", ["cat", "dog"])
    assert "labels_path" not in proposed(tmp_path, path)[0]
    assert f"{labels} is not used" in capsys.readouterr().out
    write(tmp_path / labels, "", CLASSES[:58])
    with pytest.raises(InputError, match=r"58 labels, but .*data\.label=-1"):
        proposed(tmp_path, path)
    assert "labels_path" not in proposed(tmp_path, path, label=-1)[0]


@pytest.mark.parametrize("count", [2, 3, 7])
def test_one_file_a_learner(tmp_path, count):
    folder = tmp_path / "sites"
    for site in range(count):  # each has one class, and only the last has a gap
        noise = [*NOISE[:-1], "?" if site == count - 1 else 0]
        write(folder / f"{site}.csv", "x,kind,label", noise, ["u", "v"] * 30, [site] * 60)
    (folder / "README.md").write_text("About these files")
    pattern = folder / "*.csv"
    for named, keys in ((folder, {}), (pattern, {}), (None, {"sites": str(pattern)})):
        data, source = proposed(tmp_path, named, **keys)
        assert (data["sites"], data["missing"]) == ("sites/*.csv", "fill")
        assert (source.problem.learners, source.classes) == (count, [*range(count)])
    write(folder / "test.csv", "x,label", NOISE, CLASSES)
    with pytest.raises(InputError, match=r"data\.test_path"):
        proposed(tmp_path, folder)


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        (CLASSES, []),
        (3000 + 7 * np.arange(60), ["no training row has", "no better than always"]),
        ((np.arange(60) % 10 == 0).astype(int), ["no better than always"]),
    ],
)
def test_a_run_says_when_its_reading_looks_wrong(tmp_path, capsys, labels, expected):
    path = write(tmp_path / "a.csv", "t,label", TEMPERATURES, labels)
    data = {"path": path, "task": "classification", "test_fraction": 0.4, "intercept": True}
    raydomd.run(changed(SMALL, data=data, algorithms__step=0.3), out=tmp_path / "run")
    told = " ".join("".join(capsys.readouterr()).split())
    assert [each for each in ("no training row has", "no better than always") if each in told] == (
        expected
    )
    assert ('data.task = "regression"' in told) == (len(expected) == 2)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("Id", 7 * np.arange(60)),
        ("patientID", RANDOM.permutation(900)[:60]),
        ("", np.arange(1, 61)),
        ("date", 44_995 + np.arange(60) // 3),
        ("created_at", 1_700_000_000 + 3600 * np.arange(60)),
        ("day", 20_230_101 + np.arange(60) // 3),
    ],
)
def test_numbers_that_are_ids_or_dates_are_left_out(tmp_path, capsys, name, values):
    path = write(tmp_path / "a.csv", name and f"{name},x,label", values, NOISE, np.sort(CLASSES))
    np.testing.assert_array_equal(rows_as_proposed(tmp_path, path).features, NOISE[:, None])
    assert f"are left out: {name or 1}." in capsys.readouterr().out


def test_amounts_that_resemble_ids_or_dates_are_kept(tmp_path):
    columns = np.arange(60) % 7, 30_000 + 9 * np.arange(60), 3 * np.arange(60)
    path = write(tmp_path / "a.csv", "day,paid,acid,label", *columns, CLASSES)
    np.testing.assert_array_equal(rows_as_proposed(tmp_path, path).features.T, columns)
    path = write(tmp_path / "a.csv", "year,label", 1960 + np.arange(60), NOISE)
    assert "drop" not in proposed(tmp_path, path)[0]


@pytest.mark.parametrize("form", ['"${:,}"', "{} €"])
def test_money_is_an_amount(tmp_path, form):
    amounts = 900 + 17 * np.arange(60)
    path = write(tmp_path / "a.csv", "x,target", NOISE + 0.001, map(form.format, amounts))
    assert proposed(tmp_path, path)[0]["task"] == "regression"
    np.testing.assert_array_equal(rows_as_proposed(tmp_path, path).labels, amounts)


def test_labels_of_text_that_hardly_repeat_are_asked_about(tmp_path):
    path = write(tmp_path / "a.csv", "x,target", NOISE, [f"{each} kg" for each in range(60)])
    with pytest.raises(InputError, match=r"60 different texts.*data\.task=classification"):
        proposed(tmp_path, path)
    assert len(proposed(tmp_path, path, task="classification")[1].classes) == 60


def test_init_warns_of_what_a_run_warns_of(tmp_path):
    path = write(tmp_path / "a.csv", "x,formula,label", NOISE, [""] * 60, CLASSES)
    with pytest.warns(UserWarning, match="No training row has a value for feature 2"):
        write_experiment(path, tmp_path / "e.toml", {})


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.svm", "0, 3 1:2.5 3:7\n1, 4 1:8 3:0.5\n" * 9, "line 1.*several labels"),
        ("a.csv", "a,b,label\n" + "0.5,2,\n" * 9, r"column 3 \('label'\) is empty"),
        ("a.csv", "a,label\n1,u\n2,u\n3,u\n", "classification needs two"),
    ],
    ids=range(3),
)
def test_init_names_the_cause_and_writes_nothing(tmp_path, name, content, message):
    (tmp_path / name).write_text(content)
    with pytest.raises(InputError, match=message):
        write_experiment(tmp_path / name, tmp_path / "e.toml", {})
    assert not (tmp_path / "e.toml").exists()
