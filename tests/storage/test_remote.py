"""Results at a URI."""

import json
import os

import numpy as np
import pytest
from helpers import TARGET, assert_same_bits, changed, isolated, write_toml
from pyarrow import fs

import raydomd
from raydomd.base import uris
from raydomd.base.spelling import without_credentials
from raydomd.storage import remote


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
        ("xy://:pw@account/a and s3://id:12/3@b", "xy://account/a and s3://b"),
        (
            "eta=1&sigma=2 hdfs://host:8020/a@b&design=2",
            "eta=1&sigma=2 hdfs://host:8020/a@b&design=2",
        ),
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


SHORT = changed(TARGET, rounds=10, algorithms=[{"label": "log", "step": 0.2}])
OTHER = changed(SHORT, algorithms=[{"label": "log", "step": 0.01}])


class Store:
    """A local folder behind store://, whose uploads can be cut off."""

    def __init__(self, folder, patch):
        self.folder, self.patch, self.last = folder, patch, None
        put = remote.RemoteFolder.put

        def unreliable(place, file, name):
            if self.last == "":
                raise OSError("down")
            put(place, file, name)
            self.last = "" if name == self.last else self.last

        patch.setattr(remote.RemoteFolder, "put", unreliable)
        patch.setattr(remote, "RETRY_SECONDS", ())
        patch.setattr(raydomd.Run, "report", lambda *_: None)
        patch.setattr(uris, "filesystem", lambda uri: (fs.LocalFileSystem(), f"{folder}/{uri[8:]}"))
        self.on("first")

    def on(self, machine):
        self.patch.setitem(os.environ, "RAYDOMD_CACHE", str(self.folder / machine))

    def cut_off(self, experiment, after=""):
        self.last = after
        with pytest.raises(raydomd.RunError, match="uploads the rest"):
            raydomd.run(experiment, "store://a", overwrite=True, quiet=True)
        self.last = None


@pytest.fixture
def store(tmp_path, monkeypatch):
    return Store(tmp_path, monkeypatch)


@pytest.mark.parametrize(("after", "machine"), [("", "first"), ("run.json", "second")])
def test_an_overwrite_that_was_cut_off_resumes_as_the_new_run(store, after, machine):
    raydomd.run(SHORT, "store://a", quiet=True)
    store.cut_off(OTHER, after)
    store.on(machine)
    raydomd.resume("store://a", quiet=True)
    assert_same_bits(raydomd.load("store://a"), raydomd.run(OTHER, quiet=True))


def test_a_copy_left_behind_neither_replaces_a_later_run_nor_is_lost(store):
    store.cut_off(SHORT)
    store.on("second")
    later = raydomd.run(OTHER, "store://a", quiet=True)
    store.on("first")
    raydomd.resume("store://a", quiet=True)
    assert_same_bits(raydomd.load("store://a"), later)
    [aside] = store.folder.glob("first/remote/*/a-*")
    assert_same_bits(raydomd.load(aside), raydomd.run(SHORT, quiet=True))


def test_a_study_leaves_other_runs_alone_and_only_sites_take_a_uri(store):
    raydomd.run(SHORT, "store://a/runs/0001", quiet=True)
    with pytest.raises(raydomd.InputError, match="already has runs"):
        raydomd.run(SHORT | {"seeds": [0, 1]}, "store://a")
    with pytest.raises(raydomd.InputError, match="must be a local file") as refusal:
        raydomd.run(changed(SHORT, data={"path": "store://id:hunter2@a/rows.npz"}))
    assert "hunter2" not in str(refusal.value)


def test_sites_in_a_store_are_those_of_a_folder_and_labels_keep_their_spelling(store):
    for name, last in {"a": "01", "x/b": "02", "x/y/c": "X"}.items():
        (file := store.folder / "e[1]" / f"{name}.csv").parent.mkdir(parents=True, exist_ok=True)
        file.write_text(f"x,label\n1e40,01\n2e40,02\n3e40,{last}\n")
    (store.folder / "e").symlink_to("e[1]")
    for sites in (f"{store.folder}/e[1]/**/*.csv", "store://e/**/*.csv"):
        data = {"sites": sites, "scale": "max-abs", "batch": 1}
        keys = {"data": data, "dtype": "float32", "network": {"graph": "ring"}}
        run = raydomd.run(SHORT | keys, quiet=True)
        assert (run.record["learners"], run.record["classes"]) == ([*"abc"], ["01", "02", "X"])
