"""Results at a URI."""

import json

import numpy as np
import pytest
from helpers import TARGET, assert_same_bits, changed, isolated, write_toml

import raydomd
from raydomd.base.spelling import without_credentials


def test_a_run_in_s3_outlives_its_driver_and_its_disk(tmp_path):
    (tmp_path / "sites").mkdir()
    for site, rows in enumerate(np.random.default_rng(0).normal(size=(8, 20, 3))):
        np.savez(tmp_path / "sites" / f"{site}.npz", X=rows, y=rows[:, 0] > 0)
    data = {"sites": str(tmp_path / "sites" / "*.npz"), "batch": 1}
    experiment = changed(
        TARGET, rounds=3000, data=data, loss__l2=0.1, runtime__checkpoint_seconds=0
    )
    write_toml(tmp_path / "experiment.toml", experiment)
    printed = isolated(tmp_path, "object_store.py", json.dumps(experiment))
    found = json.loads((tmp_path / "found.json").read_text())

    assert found["killed"] == "running"
    assert_same_bits(raydomd.load(tmp_path / "killed"), raydomd.run(experiment, quiet=True))
    assert len(list((tmp_path / "killed").glob("checkpoints/*/manifest.json"))) == 2
    assert {"report.html", "comparison.csv"} <= {
        path.name for path in (tmp_path / "killed").iterdir()
    }
    assert (
        found["used"].startswith("s3://results/killed?") and "already holds a run" in found["used"]
    )
    assert "may still be writing" in found["active"]

    assert (
        "second-disk" in found["cut off"] and "Nothing is lost" in printed and found["tries"] >= 3
    )
    assert found["uploaded later"] == [10, 2] and found["study"] == 24
    assert found["replaced"] == ["notes.txt", "report.html", "runs", "study.json"]
    assert not found["left on disk"]
    files = [path.read_bytes() for path in (tmp_path / "killed").rglob("*") if path.is_file()]
    assert not any(b"hunter2" in each for each in [*files, printed.encode(), str(found).encode()])


@pytest.mark.parametrize(
    ("text", "clean"),
    [
        ("at s3://id:a/b+c@bucket/x.", "at s3://bucket/x."),
        ("gs://bucket/x?access_token=abc&retry=1", "gs://bucket/x?retry=1"),
        ("abfs://container@account/x, by a@b", "abfs://container@account/x, by a@b"),
    ],
)
def test_credentials_are_left_out(text, clean):
    assert without_credentials(text) == clean


def test_a_file_uri_is_a_path_and_an_unknown_scheme_is_refused(tmp_path):
    raydomd.run(TARGET, (tmp_path / "a b").as_uri(), quiet=True)
    assert raydomd.load(tmp_path / "a b").status == "done"
    with pytest.raises(raydomd.InputError, match="Cannot open nowhere://x"):
        raydomd.run(TARGET, "nowhere://me:secret@x")
