"""The manual's snippets and the examples run. 'make docs' checks its links."""

import dataclasses
import re
import runpy
import shlex
import sys
import tomllib
import types
from typing import get_args

import numpy as np
import pytest
from helpers import ROOT, TARGET, UNCONSTRAINED, cli, torch_or_skip
from matplotlib import pyplot

import raydomd
from raydomd import api
from raydomd.algorithms.catalogue import ALGORITHMS
from raydomd.cli.main import app
from raydomd.experiment.parsing import read_source
from raydomd.faults.catalogue import COMPRESSORS
from raydomd.formats.settings import Format
from raydomd.metrics.catalogue import METRICS
from raydomd.metrics.table import SCHEMA
from raydomd.network.settings import Family, WeightRule

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
CONTRIBUTING = ROOT / "CONTRIBUTING.md"
EXAMPLES = ROOT / "examples"


def page(name):
    return (ROOT / "docs" / f"{name}.md").read_text("utf-8")


def blocks(language, pages=PAGES):
    """A block of Python that does not start with an import goes on from the one before it."""
    found = {}
    for path in pages:
        fenced = re.findall(rf"```{language}\n(.*?)```", path.read_text("utf-8"), re.S)
        for index, block in enumerate(fenced):
            if language != "python" or block.startswith(("import ", "from ")):
                name = f"{path.stem}-{index}"
            found[name] = found.get(name, "") + block
    return [pytest.param(block, id=name) for name, block in found.items()]


@pytest.fixture(autouse=True)
def small(tmp_path, monkeypatch):
    """In an empty folder, every run has few rounds and seeds, and stays in this process."""

    def shortened(source, overrides):
        tree, folder = read_source(source, overrides)
        if len(tree.get("seeds", ())) > 2:
            tree["seeds"] = tree["seeds"][:1]
        if "path_length" in (data := tree.get("data", {})):  # which takes more moves than are left
            data.setdefault("moves", tree["rounds"] - 1)
        return tree | {"rounds": min(tree.get("rounds", 3), 3), "runtime": {"actors": 0}}, folder

    pyplot.switch_backend("agg")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(api, "read_source", shortened)
    rows = np.column_stack([np.random.default_rng(0).random((200, 6)), np.arange(200) % 2])
    np.savetxt("elec.csv", rows, delimiter=",", header="a,b,c,d,e,f,class", comments="")


def script(path, *arguments):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, "argv", [str(path), *map(str, arguments)])
        runpy.run_path(str(EXAMPLES / path), run_name="__main__")


def executed(block, monkeypatch):
    monkeypatch.setitem(sys.modules, "snippet", module := types.ModuleType("snippet"))
    exec(block, vars(module))
    return module


@pytest.mark.parametrize("block", blocks("toml"))
def test_experiment_snippets(block):
    assert raydomd.run(tomllib.loads(block), "out", quiet=True).status == "done"


@pytest.mark.parametrize("block", blocks("python"))
def test_python_snippets(block, tmp_path, monkeypatch):
    if "torch" in block:
        torch_or_skip()
    executed(block, monkeypatch)
    runs = [raydomd.load(folder) for folder in tmp_path.glob("runs/*")]
    assert runs and all(len(run.metrics) > 0 for run in runs)


@pytest.mark.parametrize("block", blocks("python", [CONTRIBUTING]))
def test_the_contributors_compressor_conforms(block, monkeypatch):
    raydomd.checks.check(executed(block, monkeypatch).FirstK)


@pytest.mark.deployment
@pytest.mark.parametrize("block", blocks("console"))
def test_command_snippets(block):
    for line in block.splitlines():
        result = cli(*shlex.split(line, comments=True)[1:])
        assert result.exit_code == 0, result.stderr


@pytest.mark.parametrize("file", sorted(EXAMPLES.rglob("*.toml")), ids=lambda file: file.stem)
def test_example_experiments(file):
    overrides = {"seeds": [0]} if "seeds" in read_source(file)[0] else {}
    if file.parent.name == "paper":
        overrides = {"data.path": "elec.csv", "network.learners": 12}
    if file.stem == "regret_against_path_length":
        overrides |= {"data.moves": 999, "sweep.path_length": [0.0, 900.0]}
    if "step_schedule" in read_source(file)[0].get("sweep", {}):
        overrides |= {"sweep.step_schedule": ["inverse"]}
    if file.stem in ("steps_against_learners", "scaling"):
        overrides |= {"sweep.learners": [9, 16]}
    if file.stem == "privacy":
        overrides |= {"sweep.algorithms.privacy.epsilon": [3.0]}
    if file.stem == "scaling":  # its actors are tested on three nodes
        overrides |= {"sweep.actors": [0]}
    assert raydomd.run(file, "out", overrides=overrides, quiet=True).status == "done"


def test_example_scripts(tmp_path, capsys):
    script("ranking.py", "ranked", "--elec", "elec.csv", "--rounds", 3)
    ranked, robust = capsys.readouterr().out, {"robust-push-sum", "clipped-gossip", "trimmed-mean"}
    assert all(len(re.findall(rf"\n *{name} ", ranked)) == 2 for name in {*UNCONSTRAINED} - robust)
    script("track_from_ranges.py", "tracked")
    assert "miss" in raydomd.load("tracked").metrics.column_names
    raydomd.run(TARGET | {"seeds": [0, 1], "sweep": {"step": [0.1, 0.2]}}, "swept", quiet=True)
    script("theory/curves.py", "swept", "algorithms.step", "regret", "curves.png")
    script(
        "paper/compare.py",
        EXAMPLES / "paper" / "aloi.toml",
        "elec.csv",
        "fair",
        "--learners",
        9,
        "--seeds",
        1,
    )
    assert len(raydomd.load("fair/iid").summary) == 5
    assert (tmp_path / "curves.png").exists()
    script("paper/synthetic_aloi.py", "rows.npz")
    assert np.load("rows.npz")["X"].shape == (108_000, 128)


def test_the_examples_of_faults_and_of_an_attack(tmp_path):
    script("markov_links.py", "markov")
    assert sum(raydomd.load("markov").metrics["lost_messages"].to_pylist()) > 0
    (tmp_path / "trace.csv").write_text("learner,round,present\n4,1,0\n5,2,0\n4,3,1\n")
    script("churn.py", "churn", "trace.csv")
    assert raydomd.load("churn").metrics["messages"].to_pylist()[::2] == [8 * 29, 8 * 28, 8 * 29]
    script("drag_attack.py", "drag")
    assert len(raydomd.load("drag").record["byzantine"]) == 2


@pytest.mark.parametrize("file", sorted(EXAMPLES.glob("gallery/*.py")), ids=lambda file: file.stem)
def test_the_gallery(file, tmp_path):
    np.savez("letters.npz", X=np.random.default_rng(0).random((300, 4)), y=np.arange(300) % 3)
    script(file, "out", "letters.npz")
    assert raydomd.load("out").status == "done" and (tmp_path / "out" / "figure.png").exists()
    assert (ROOT / "docs" / "gallery" / f"{file.stem.replace('_', '-')}.md").exists()


def test_the_example_of_many_tasks_is_ranked_by_its_own_error():
    script("gallery/multitask.py", "tasks")
    deviations = raydomd.load("tasks").summary["squared_distance"].to_pylist()
    assert len(deviations) == 3 and deviations == sorted(deviations)


def test_the_example_of_stragglers(capsys):
    script("methods/stragglers.py", "slow")
    assert "After 42 s, corrected has" in capsys.readouterr().out


def test_the_example_of_diffusion_meets_its_theory(capsys, monkeypatch):
    """The mean of 2,600 rounds that are correlated over about 10 has an error of some 0.2 dB."""
    keys = {"rounds": 3000, "seeds": [0], "algorithms.step": 0.05, "runtime.actors": 0}
    monkeypatch.setattr(api, "read_source", lambda source, _: read_source(source, keys))
    script("methods/diffusion_lms.py", "lms")
    ours, exact = map(float, re.findall(r"(-[\d.]+) dB", capsys.readouterr().out))
    assert ours == pytest.approx(exact, abs=0.6)


def test_the_neural_example(tmp_path):
    torch_or_skip()
    script("notmnist_mlp.py", "nets", "elec.csv", "--learners", 6, "--seeds", 1)
    assert len(raydomd.load("nets/study").summary) == 6
    assert (tmp_path / "nets" / "accuracy_by_bytes.png").exists()


def test_the_pages_miss_no_name():
    options = [field.name for kind in ALGORITHMS.values() for field in dataclasses.fields(kind)]
    commands = [each.name or each.callback.__name__ for each in app.registered_commands]
    expected = {
        "algorithms": ALGORITHMS,
        "reference/parts": [*ALGORITHMS, *options],
        "reference/columns": [*SCHEMA.names, *METRICS],
        "reference/commands": [f"raydomd {name}" for name in commands],
        "data": get_args(Format),
        "networks": [*COMPRESSORS, *get_args(Family), *get_args(WeightRule)],
        "python": [f"raydomd.{name}" for name in raydomd.__all__],
    }
    for name, words in expected.items():
        assert not [word for word in words if f"`{word}`" not in page(name)]


def test_named_files_exist():
    for path in (*PAGES, CONTRIBUTING, *ROOT.glob("docs/*/*.md")):
        folders = "raydomd|examples|benchmarks|cluster|tests"
        for file in re.findall(rf"\b(?:{folders})/[\w/.]+\.\w+", path.read_text("utf-8")):
            assert (ROOT / file).exists(), file
    modules = re.findall(r"`(\w+/\w+\.py)`", page("paper").partition("## Where we depart")[0])
    assert modules and all((ROOT / "raydomd" / module).exists() for module in modules)
