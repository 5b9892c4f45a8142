"""Folders that released versions wrote open and extend. The fixtures are never rewritten."""

import shutil

import numpy as np
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest
from helpers import ROOT, assert_close_metrics, cli, column, torch_or_skip

import raydomd


@pytest.fixture
def version_1(tmp_path):
    """Beside each folder is `expected`: the metrics after that version had extended it."""
    return shutil.copytree(ROOT / "tests" / "formats" / "version-1", tmp_path / "copy")


@pytest.fixture
def second_release(tmp_path):
    """Version 1 with more fields, as commit ee20421 wrote it."""
    return shutil.copytree(ROOT / "tests" / "formats" / "version-1-ee20421", tmp_path / "copy")


@pytest.fixture
def version_2(tmp_path):
    return shutil.copytree(ROOT / "tests" / "formats" / "version-2", tmp_path / "copy")


def assert_opens_and_extends(folder, version=1):
    old, expected = raydomd.load(folder), pq.read_table(folder.parent / "expected.parquet")
    expected = expected.drop(
        [name for name in ("run", "network.graph") if name in expected.schema.names]
    )
    expected = expected.select([each.name for each in expected.schema if each.type.num_fields == 0])
    played = old.record["experiment"]["rounds"]
    assert old.record["format_version"] == version
    assert_close_metrics(old.metrics, expected.filter(pc.field("round") <= played), 0)
    assert "worst_regret" in expected.column_names or not any(
        old.metrics["worst_regret"].is_valid().to_pylist()
    )
    assert cli("report", folder).exit_code == 0
    extended = raydomd.resume(folder, rounds=pc.max(expected["round"]).as_py(), quiet=True)
    assert_close_metrics(extended.metrics, expected, 1e-7)
    return extended


def test_a_run_with_delays(version_1):
    assert assert_opens_and_extends(version_1 / "run").decisions["log"].shape == (6, 3, 3)


def test_a_run_with_automatic_steps_and_a_part_of_the_users_own(version_1, monkeypatch):
    monkeypatch.chdir(version_1 / "own-part")
    steps = raydomd.load("run").record["plan"]["steps"]
    assert assert_opens_and_extends(version_1 / "own-part" / "run").record["plan"]["steps"] == steps


def test_a_study(version_1):
    assert len(assert_opens_and_extends(version_1 / "study" / "study").runs) == 4


def test_an_older_run_predicts_once_it_has_its_scaling(version_1, monkeypatch):
    monkeypatch.chdir(version_1 / "own-part")
    with np.load("run/given-data.npz") as data:
        rows, labels = data["X"], data["y"]
    with pytest.raises(raydomd.InputError, match="repeats no round"):
        raydomd.load("run").predict(rows)
    assert np.mean(raydomd.resume("run", quiet=True).predict(rows) == labels) > 0.7


@pytest.mark.parametrize("case", ["sites", "neural", "links", "problem"])
def test_a_run_of_the_second_release(second_release, case):
    if case == "neural":
        torch_or_skip()
    assert assert_opens_and_extends(second_release / case / "run").status == "done"


def test_push_methods_go_on_with_one_message_a_round(second_release):
    folder = second_release / "push" / "run"
    extended = raydomd.resume(folder, rounds=9, quiet=True).metrics
    expected = pq.read_table(folder.parent / "expected.parquet")
    # Push-sum's late values are those that it had sent. Push-DIGing's delays are drawn anew.
    np.testing.assert_allclose(
        *(column(each, "regret", "push-sum") for each in (extended, expected))
    )
    before, now = (column(each, "regret", "push-diging") for each in (expected, extended))
    assert now[5] == pytest.approx(before[5]) and now[-1] == pytest.approx(before[-1], rel=0.1)
    assert set(column(extended, "messages")[10:]) == {18}


def test_a_tuned_study_keeps_its_steps(second_release):
    folder = second_release / "tuned-study" / "study"
    before = [run.record["tuning"] for run in raydomd.load(folder).runs.values()]
    after = [run.record["tuning"] for run in assert_opens_and_extends(folder).runs.values()]
    assert after == before and len(before) == 2


@pytest.mark.parametrize("case", ["late-and-private", "triggered", "firings"])
def test_a_run_of_version_2(version_2, case):
    assert assert_opens_and_extends(version_2 / case / "run", 2).status == "done"


def test_a_study_of_version_2(version_2):
    assert len(assert_opens_and_extends(version_2 / "study" / "study", 2).runs) == 2
