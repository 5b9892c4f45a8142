"""What a notebook's user does: run a cell again, look at a table, use the model."""

import gc
import json
import subprocess
import sys

import nbformat
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, TARGET, changed, cli, write_toml
from nbclient import NotebookClient

import raydomd
from raydomd import InputError
from raydomd.storage.run_folder import RunFolder


@pytest.mark.deployment
def test_the_tutorial_in_a_real_kernel(tmp_path):
    notebook = nbformat.read(ROOT / "examples" / "tutorial.ipynb", 4)
    notebook.cells.append(nbformat.v4.new_code_cell("run.metrics"))
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = {cell.source.split("\n")[-1]: cell.get("outputs", []) for cell in notebook.cells}
    assert "Warning" not in json.dumps(outputs) and not list(tmp_path.iterdir())
    [summary], [figure] = outputs["run.summary"], outputs['run.plot("regret");']
    assert "<th>Regret</th>" in summary.data["text/html"] and "image/png" in figure.data
    assert "pyarrow" not in summary.data["text/plain"]
    assert outputs["run.metrics"][0].data["text/plain"].startswith("pyarrow.Table")
    assert "\\u001b" not in json.dumps(outputs) and max(map(len, outputs.values())) < 10
    [[accuracy]] = [each for last, each in outputs.items() if last.startswith("float(")]
    assert float(accuracy.data["text/plain"]) > 0.9


def test_without_out_the_results_last_as_long_as_something_reads_them(tmp_path):
    study = raydomd.run(changed(TARGET, seeds=[0, 1]), quiet=True)
    path, member = study.path, study.runs["0001"]
    del study
    gc.collect()
    assert len(raydomd.resume(member.path, rounds=21, quiet=True).metrics) == 42
    del member
    gc.collect()
    assert not path.parent.exists()


def test_a_report_is_drawn_only_into_a_folder_that_was_asked_for(tmp_path, monkeypatch):
    drawn = []
    monkeypatch.setattr("raydomd.report.page.write_page", lambda _, page: drawn.append(page))
    for experiment in (TARGET, changed(TARGET, seeds=[0, 1])):
        raydomd.run(experiment, quiet=True)
    raydomd.run(TARGET, tmp_path, quiet=True)
    assert drawn == [tmp_path / "report.html"]


def test_a_failed_run_without_out_keeps_what_its_message_names():
    class Fails(raydomd.Algorithm):
        def round(self, state, local, net):
            yield from ()
            return {"x": state["x"] + 1 / (5 - local.t)}

    with pytest.raises(raydomd.RunError) as failure:
        raydomd.run(changed(TARGET, algorithms=[{"name": Fails}]), quiet=True)
    named = str(failure.value).split("is in ")[1].split(",")[0]
    del failure
    gc.collect()
    assert raydomd.load(named.removesuffix("error.txt")).status == "failed"


def test_a_used_folder_is_refused_in_the_callers_own_spelling(tmp_path):
    file = write_toml(tmp_path / "e.toml", TARGET)
    raydomd.run(file, tmp_path / "out", quiet=True)
    with pytest.raises(InputError, match=r"out=.*overwrite=True.*raydomd\.resume\('") as refusal:
        raydomd.run(file, tmp_path / "out")
    assert "--" not in str(refusal.value)
    assert (
        "--overwrite, or continue it with 'raydomd resume"
        in cli("run", file, "--out", tmp_path / "out").stderr
    )
    assert (
        cli("run", file, "--out", tmp_path / "out", "--overwrite", "--set", "seed=3").exit_code == 0
    )
    assert raydomd.load(tmp_path / "out").record["experiment"]["seed"] == 3


def files_under(folder):
    return {str(path.relative_to(folder)) for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("first", [{}, {"seeds": [0, 1]}])
@pytest.mark.parametrize("second", [{}, {"seeds": [5]}])
def test_overwrite_deletes_all_that_a_run_wrote_and_nothing_else(tmp_path, first, second):
    out, data = tmp_path / "out", (np.eye(8), np.arange(8) % 2)
    raydomd.run(changed(TARGET, data={}, **first), out, data=data, quiet=True)
    inner = "runs/0001/" if first else ""
    own = {"notes.txt", f"{inner}metrics/mine.parquet", f"{inner}decisions/mine.npy"}
    for name in own:
        (out / name).write_text("mine")
    shorter = changed(TARGET, rounds=3, algorithms=[{"label": "other"}], **second)
    assert len(raydomd.run(shorter, out, overwrite=True, quiet=True).metrics) == 3
    raydomd.run(shorter, tmp_path / "clean", quiet=True)
    assert files_under(out) == files_under(tmp_path / "clean") | own


def test_overwrite_loses_nothing_where_it_must_not(tmp_path):
    experiment = changed(TARGET, data={})
    before = raydomd.run(
        experiment, tmp_path, data=(np.eye(8), np.arange(8) % 2), quiet=True
    ).metrics
    with pytest.raises(InputError, match="Unknown key"):
        raydomd.run(changed(TARGET, rouds=1), tmp_path, overwrite=True)
    with RunFolder(tmp_path).writing(), pytest.raises(InputError, match="Another process"):
        raydomd.run(TARGET, tmp_path, overwrite=True)
    assert raydomd.load(tmp_path).metrics.equals(before)
    from_its_own_copy = changed(experiment, data__path=tmp_path / "given-data.npz")
    again = raydomd.run(from_its_own_copy, tmp_path, overwrite=True, quiet=True)
    assert again.metrics.drop("seconds").equals(before.drop("seconds"))
    (tmp_path / "foreign").mkdir()
    (tmp_path / "foreign" / "run.json").write_text("{}")
    with pytest.raises(InputError, match="cannot be read"):
        raydomd.run(TARGET, tmp_path / "foreign", overwrite=True)


@pytest.mark.parametrize("classes", [["no", "yes"], ["a", "b", "c"], None])
def test_predict_scales_raw_rows_and_names_the_classes(tmp_path, classes):
    random = np.random.default_rng(0)
    frame = pd.DataFrame(random.normal(size=(120, 2)) * [1, 50] + [0, 900], columns=["U", "v"])
    rows, score = frame.to_numpy(), frame["U"] + (frame["v"] - 900) / 50
    frame["label"] = pd.qcut(score, len(classes), classes) if classes else score
    frame["site"] = ["north", "south", "west"] * 40
    frame.to_csv(tmp_path / "rows.csv", index=False)
    data = {"path": tmp_path / "rows.csv", "site": "site", "scale": "standard", "intercept": True}
    run = raydomd.run(changed(TARGET, data=data, network={}, rounds=40), quiet=True)

    scaled = np.column_stack([(rows - rows.mean(axis=0)) / rows.std(axis=0), np.ones(120)])

    def expected(weights):
        scores = scaled @ weights
        if not classes:
            return pytest.approx(scores[:, 0])
        return [
            classes[int(k)]
            for k in (scores.argmax(axis=1) if len(classes) > 2 else scores[:, 0] > 0)
        ]

    assert list(run.predict(rows)) == expected(run.decisions["log"].mean(axis=0))
    shuffled = frame[["label", "v", "U"]]
    assert list(run.predict(shuffled, "domd", "west")) == expected(run.decisions["domd"][2])
    assert not classes or np.mean(run.predict(frame) == frame["label"]) > 0.6
    for arguments, message in [
        ((rows[:, :1],), "1 columns, and the run learned from 2"),
        ((frame[["v"]],), "no column 'u'"),
        ((rows[0],), r"For one row, give \[row\]"),
        ((rows, "dmod"), "Did you mean 'domd'"),
        ((rows, "log", 3), "from 0 to 2"),
    ]:
        with pytest.raises(InputError, match=message):
            run.predict(*arguments)


def test_predict_takes_rows_with_the_columns_that_the_run_left_out():
    rows = np.random.default_rng(0).normal(size=(40, 3))
    given = {"data": (rows, rows[:, 2]), "network": nx.path_graph(8)}
    run = raydomd.run(changed(TARGET, data={"columns": [3, 1]}), quiet=True, **given)
    expected = rows[:, [2, 0]] @ run.decisions["log"].mean(axis=0)[:, 0]
    assert run.predict(rows) == pytest.approx(expected)


def test_a_reader_that_leaves_early_costs_no_report(tmp_path):
    write_toml(tmp_path / "e.toml", TARGET)
    line = f"set -o pipefail; {sys.executable} -m raydomd run e.toml --out out 2>&1 | head -1"
    assert subprocess.run(["bash", "-c", line], cwd=tmp_path, capture_output=True).returncode == 0
    assert (tmp_path / "out" / "report.html").exists()
