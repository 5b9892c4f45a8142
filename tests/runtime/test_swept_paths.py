"""Relative paths in a study start from its file, wherever in the sweep they stand."""

import copy

from helpers import TARGET, changed, write_toml

import raydomd
from raydomd.experiment.study import anchor_paths


def test_swept_tables_find_their_files_also_on_resuming(tmp_path):
    (tmp_path / "ring.edges").write_text("0 1\n1 2\n2 0\n")
    (tmp_path / "rows.csv").write_text("a,b,label\n" + "1,2,x\n2,1,y\n" * 6)
    sweep = {
        "network": [{"path": "ring.edges"}, {"graph": "complete", "learners": 2}],
        "data": [{"path": "rows.csv"}],
    }
    file = write_toml(tmp_path / "study.toml", changed(TARGET, rounds=2) | {"sweep": sweep})
    study = raydomd.run(file, quiet=True)
    study = raydomd.resume(study.path, rounds=3, quiet=True)
    assert [run.decisions["log"].shape for run in study.runs.values()] == [(3, 2, 1), (2, 2, 1)]


def test_what_is_only_called_a_path_is_left_alone(tmp_path):
    relabel, algorithms = {"footpath": "road"}, [{"path": "straight"}]
    tree = {
        "algorithms": algorithms,
        "problem": {"path": [[0, 1], [2, 3]]},
        "sweep": {
            "data": [{"relabel": relabel, "sites": "s3://bucket/*.csv", "test_path": None}],
            "data.relabel": [relabel],
            "algorithms": [algorithms],
        },
    }
    anchored = copy.deepcopy(tree)
    anchor_paths(anchored, tmp_path)
    assert anchored == tree
