"""Categories, booleans, gaps and DataFrames, against scikit-learn's encoders."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from helpers import DIGITS, assert_same_bits, changed, cli, command, workload_of
from sklearn.impute import SimpleImputer
from sklearn.preprocessing import OneHotEncoder, StandardScaler

import raydomd
from raydomd import InputError

IN_ORDER = {"partition": "contiguous", "shuffle": False, "categories": ["job"], "label": "pay"}


def people(count=80, seed=0):
    random = np.random.default_rng(seed)
    frame = pd.DataFrame(
        {
            "age": random.integers(20, 70, count).astype(float),
            "job": random.choice(["clerk", "farmer", "nurse"], count),
            "married": random.random(count) < 0.5,
        }
    )
    frame["pay"] = np.where(frame.job == "nurse", ">50K", "<=50K")
    frame.loc[[0, 9], "age"], frame.loc[[1, 30], "job"] = np.nan, None
    return frame


def experiment(**data):
    return changed(DIGITS, data=IN_ORDER | data, network={"learners": 4, "degree": 2})


def by_scikit_learn(train, rows):
    jobs = OneHotEncoder(sparse_output=False, handle_unknown="ignore").fit(
        train[["job"]].fillna("~")
    )
    ages = SimpleImputer().fit(train[["age"]])
    return np.hstack(
        [
            ages.transform(rows[["age"]]),
            jobs.transform(rows[["job"]].fillna("~")),
            rows[["married"]],
        ]
    )


def test_gaps_are_filled_from_the_training_rows_alone():
    frame = people()
    frame.loc[75, "age"] = np.nan
    found = workload_of(experiment(missing="fill", scale="standard", test_fraction=0.25), frame)
    features = by_scikit_learn(frame[:60], frame)
    expected = StandardScaler().fit(features[:60]).transform(features)
    np.testing.assert_allclose(found.problem.stream.rows, expected[:60], atol=1e-12)
    np.testing.assert_allclose(found.source.held_out.rows[0], expected[60:], atol=1e-12)
    assert "5 gaps filled" in found.source.understood


def test_rows_with_gaps_are_dropped_or_refused():
    whole = people().dropna()
    found = workload_of(experiment(missing="drop"), people())
    np.testing.assert_array_equal(found.problem.stream.rows, by_scikit_learn(whole, whole))
    assert "4 rows with gaps dropped" in found.source.understood
    with pytest.raises(InputError, match=r"data\.missing"):
        workload_of(experiment(), people())
    with pytest.raises(InputError, match=r"'job'.*data\.categories"):
        workload_of(experiment(categories=[]), whole)


def test_a_number_can_mark_a_gap():
    marked = experiment(missing="fill", missing_marks=["-999"])
    one, other = (workload_of(marked, each) for each in (people().fillna({"age": -999}), people()))
    np.testing.assert_array_equal(one.problem.stream.rows, other.problem.stream.rows)


def test_init_keeps_all_the_features_of_a_census_table(tmp_path):
    for name, frame in (("train", people(200)), ("test", people(60, 1))):
        frame.loc[5, "job"] = "pilot" if name == "test" else frame.job[5]
        lines = frame.to_csv(header=False, index=False, na_rep="?").replace(",", ", ")
        text = lines if name == "train" else "|1x3 Cross validator\n" + lines.replace("K\n", "K.\n")
        (tmp_path / name).write_text(text + "\n")
    with pytest.warns(UserWarning, match="'pilot', which no training row has"):
        shown = cli(
            "init",
            tmp_path / "train",
            "--out",
            tmp_path / "e",
            "--set",
            f"data.test_path={tmp_path / 'test'}",
        )
        assert "200 rows, 6 features (4 one-hot, from 1 column)" in shown.stdout
        run = raydomd.run(
            tmp_path / "e", overrides={"rounds": 60, "algorithms.step": 0.3}, quiet=True
        )
    assert run.metrics["test_accuracy"][-1].as_py() > 0.9
    assert run.predict([[30, "nurse", True], [None, "clerk", False]]).tolist() == [">50K", "<=50K"]


def test_sites_agree_on_their_categories_and_fills(tmp_path):
    frame = people().sort_values("job").reset_index(drop=True)
    for site in range(4):
        frame[20 * site : 20 * site + 20].to_csv(tmp_path / f"{site}.csv", index=False)
    settings = experiment(missing="fill", scale="standard")
    whole = raydomd.run(settings, data=frame, quiet=True)
    apart = raydomd.run(
        changed(settings, data__sites=f"{tmp_path}/*.csv", data__partition="iid"), quiet=True
    )
    np.testing.assert_allclose(apart.decisions["log"], whole.decisions["log"], atol=1e-12)
    assert "80 rows, 6 features" in apart.record["understood"]["data"]


@pytest.mark.parametrize("convert", [lambda frame: frame, pa.table])
def test_a_frame_names_its_columns_and_resumes(tmp_path, convert):
    frame = people().assign(site=[*"wxyz"] * 20, id=[f"p{i}" for i in range(80)])
    frame = frame.astype({"job": "category"})
    data = {"label": "pay", "site": "site", "drop": ["id"], "missing": "fill", "scale": "standard"}
    settings = changed(DIGITS, data=data, network={"degree": 2}, rounds=40)
    whole = raydomd.run(settings, data=convert(frame), quiet=True)
    raydomd.run(changed(settings, rounds=7), tmp_path / "a", data=convert(frame), quiet=True)
    assert_same_bits(
        raydomd.resume((tmp_path / "a").rename(tmp_path / "b"), rounds=40, quiet=True), whole
    )
    assert whole.record["learners"] == [*"wxyz"]
    assert (whole.predict(convert(frame[frame.columns[::-1]])) == frame.pay).mean() > 0.9
    study = raydomd.run(changed(settings, seeds=[0, 1]), data=convert(frame), quiet=True)
    assert_same_bits(study.runs["0000"], whole)


def test_a_frame_as_x_gives_the_numbers_of_its_array():
    frame, labels = people().dropna()[["age", "married"]], np.array(["10", "9"] * 38)
    frame["age"] = frame.age.astype("category")
    settings = changed(DIGITS, data={"scale": "standard"})
    runs = [
        raydomd.run(settings, data=(x, labels), quiet=True) for x in (frame, frame.to_numpy(float))
    ]
    assert_same_bits(*runs)
    assert runs[0].record["classes"] == ["10", "9"]


def test_pandas_is_optional(tmp_path, monkeypatch):
    (tmp_path / "pandas.py").write_text("raise ImportError('not installed')")
    people().to_csv(tmp_path / "rows.csv", index=False)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    assert command("init", tmp_path / "rows.csv", "--out", tmp_path / "e").returncode == 0
    assert "6 features" in command("plan", tmp_path / "e").stdout
