"""Results at a URI."""

import itertools
import json
import shutil
import threading
import time

import numpy as np
import pyarrow.parquet as pq
import pytest
from helpers import TARGET, assert_same_bits, changed, cli, isolated, wait_until, write_toml
from mock_store import Store

import raydomd
from raydomd.base import errands, uris
from raydomd.base.spelling import without_credentials
from raydomd.storage import checkpoints, remote
from raydomd.storage.run_folder import RunFolder


@pytest.mark.deployment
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

    assert "second-disk" in found["cut off"] and "no route" in found["cut off"]
    assert "no bucket 'absent'" in found["no bucket"]
    assert found["tries"] >= 3
    assert found["uploaded later"] == [10, 2] and found["study"] == 24
    assert found["replaced"] == ["notes.txt", "report.html", "runs", "study.json"]
    assert not found["left on disk"]
    files = [path.read_bytes() for path in (tmp_path / "killed").rglob("*") if path.is_file()]
    assert not any(b"hunter2" in each for each in [*files, printed.encode(), str(found).encode()])


@pytest.mark.deployment
def test_a_silent_s3_server_holds_up_neither_a_signal_nor_the_exit(tmp_path):
    write_toml(tmp_path / "experiment.toml", TWO_SAVES)
    isolated(tmp_path, "silent_store.py")
    found = json.loads((tmp_path / "found.json").read_text())
    assert {case: status for case, (status, _) in found.items()} == {
        "read, Ctrl-C": 130,
        "read, time limit": 2,
        "upload, SIGTERM": 130,
        "upload, time limit, in a script": 7,
    }
    assert "has not answered" in found["read, time limit"][1]
    for case in ("upload, SIGTERM", "upload, time limit, in a script"):
        assert "on this machine uploads the rest" in found[case][1]
    assert not any("hunter2" in printed for _, printed in found.values())
    kept = [raydomd.load(path) for path in tmp_path.glob("cache/remote/*/upload-*")]
    assert [run.status for run in kept] == ["done", "done"]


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
TWO_SAVES = changed(SHORT, rounds=2, runtime__checkpoint_seconds=0)
STUDY = changed(SHORT, rounds=1, seeds=[0, 1])


@pytest.fixture
def store(tmp_path, monkeypatch):
    return Store(tmp_path, monkeypatch)


@pytest.mark.parametrize(("after", "machine"), [("", "first"), (".parquet", "second")])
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


def runs_in(folder):
    return [RunFolder(record.parent) for record in sorted(folder.rglob("run.json"))]


def rounds_in(run):
    """As plain Arrow reads them."""
    has_parts = any(run.metrics.folder.glob("*"))
    return pq.read_table(run.metrics.folder)["round"].to_pylist() if has_parts else []


def saved_round(run):
    sound = filter(None, map(checkpoints._verified, run.path.glob("checkpoints/round-*")))
    return max((each.round for each in sound if each.round <= run.metrics.whole_until()), default=0)


def assert_sound(folder):
    for run in runs_in(folder):
        rounds, record = rounds_in(run), run.read()
        assert rounds == run.metrics.read()["round"].to_pylist() == [*range(1, len(rounds) + 1)]
        if record["status"] == "done":
            assert len(rounds) == saved_round(run) == record["experiment"]["rounds"]
            assert raydomd.load(run.path).decisions
    if (folder / "study.json").exists() and raydomd.load(folder).status == "done":
        assert [run.read()["status"] for run in runs_in(folder)] == ["done", "done"]


def assert_same_results(result, reference):
    assert result.metrics.drop("seconds").equals(reference.metrics.drop("seconds"))
    assert result.status == "done"


def add_part(folder, metrics, first, last):
    rows = metrics.slice(first - 1, last - first + 1)
    pq.write_table(rows, folder / "metrics" / f"rounds-{first:010d}-{last:010d}.parquet")


def killed_past_its_checkpoint(store):
    """Saved at round 4, with parts up to round 9. Returns what it should become."""
    raydomd.run(changed(SHORT, rounds=4), "store://a", quiet=True)
    run = RunFolder(store.folder / "a")
    whole = raydomd.resume(shutil.copytree(run.path, store.folder / "whole"), rounds=10, quiet=True)
    add_part(run.path, whole.metrics, 5, 7)
    add_part(run.path, whole.metrics, 8, 9)
    run.update(status="running", experiment=whole.record["experiment"])
    return whole


def has_record(folder):
    return (folder / "run.json").exists() or (folder / "study.json").exists()


@pytest.mark.parametrize(
    ("case", "is_in_step"),
    [("new", True), ("resumed", True), ("extended", False), ("study", False)],
)
def test_a_driver_may_die_after_any_operation_on_the_store(store, case, is_in_step):
    experiment = {"new": TWO_SAVES, "study": STUDY}.get(case)
    if case == "resumed":
        killed_past_its_checkpoint(store)
    elif case == "extended":  # until one of its two checkpoints is deleted
        raydomd.run(changed(TWO_SAVES, rounds=4), "store://a", quiet=True)
    with store.every_state(is_in_step) as states:
        if experiment:
            reference = raydomd.run(experiment, "store://a", quiet=True)
        else:
            calm = {"runtime.checkpoint_seconds": 1000}
            reference = raydomd.resume("store://a", rounds=10, overrides=calm, quiet=True)
    assert len(states) > 8
    store.on("second")
    saved, resumed = [0 if experiment else 4], set()
    for state in states:
        assert_sound(state)
        saved.append(sum(map(saved_round, runs_in(state))))
        # States that differ only in how much they have of a checkpoint's arrays resume alike.
        outline = frozenset(
            (path.relative_to(state), path.suffix == ".json" and path.read_bytes())
            for path in state.rglob("*")
            if not path.match("checkpoints/*/*.npy")
        )
        if outline in resumed:
            continue
        resumed.add(outline)
        address, rounds = f"store://{state.name}", reference.record["experiment"]["rounds"]
        if has_record(state):
            result = raydomd.resume(address, rounds=rounds, quiet=True)
        else:
            result = raydomd.run(experiment, address, quiet=True)
        assert_sound(state)
        assert_same_results(result, reference)
    assert saved == sorted(saved)


@pytest.mark.parametrize(("old", "new"), [(SHORT, OTHER), (STUDY, OTHER)])
def test_an_overwrite_never_shows_two_runs_at_once(store, old, new):
    before = raydomd.run(old, "store://a", quiet=True).metrics["loss"].to_pylist()
    with store.every_state(is_in_step=True) as states:
        after = raydomd.run(new, "store://a", overwrite=True, quiet=True)
    is_new = False
    for state in states:
        assert_sound(state)
        if not (records := [*state.glob("run.json"), *state.glob("study.json")]):
            assert not any(state.rglob("*.parquet")) and not any(state.rglob("*.npy"))
            is_new = True
            continue
        losses = after.metrics["loss"].to_pylist() if is_new else before
        assert len(records) == 1 and set(raydomd.load(state).metrics["loss"].to_pylist()) <= {
            *losses
        }
    assert is_new
    assert_same_results(raydomd.load("store://a"), after)


@pytest.mark.parametrize(("experiment", "stride"), [(SHORT, 3), (STUDY, 9)])
def test_a_second_driver_at_any_stage_stops_the_first(store, experiment, stride):
    reference = raydomd.run(experiment, quiet=True)
    store.keep_in_step()
    for count in itertools.count(1, stride):
        folder, address, left = store.folder / f"a{count}", f"store://a{count}", {}

        def second_driver(folder=folder, address=address, left=left):
            store.on("second")
            if has_record(folder):
                raydomd.resume(address, quiet=True)
            else:
                raydomd.run(experiment, address, quiet=True)
            left |= store.contents(folder)

        store.on("first")
        store.after_change(count, second_driver)
        try:
            raydomd.run(experiment, address, quiet=True)
        except raydomd.RunError as error:
            [aside] = store.folder.glob(f"first/remote/*/a{count}-*")
            assert "Another driver" in str(error) and str(aside) in str(error)
        else:
            assert not left and count > 10
            break
        assert store.contents(folder) == left
        assert_sound(folder)
        assert_same_results(raydomd.load(address), reference)
    assert_same_results(raydomd.resume(aside, quiet=True), reference)


def test_a_driver_that_was_taken_over_plays_no_further(store):
    store.save_often()
    store.keep_in_step()
    store.after_change(3, lambda: (store.folder / "a" / ".writer").write_text("another"))
    with pytest.raises(raydomd.RunError, match="Another driver"):
        raydomd.run(changed(SHORT, rounds=100_000), "store://a", quiet=True)
    [aside] = store.folder.glob("first/remote/*/a-*")
    assert 0 < len(raydomd.load(aside).metrics) < 100_000


@pytest.mark.parametrize("operation", ["list", "put"])
def test_of_two_drivers_that_find_an_address_empty_the_slower_yields(store, operation):
    def quicker(kind, _):
        if kind == operation:
            store.after = store.before = lambda *_: None
            store.on("second")
            raydomd.run(OTHER, "store://a", quiet=True)

    store.keep_in_step()
    # After the slower one has looked, or just before its token arrives.
    setattr(store, "after" if operation == "list" else "before", quicker)
    with pytest.raises(raydomd.RunError, match="Another driver"):
        raydomd.run(SHORT, "store://a", quiet=True)
    assert_same_bits(raydomd.load("store://a"), raydomd.run(OTHER, quiet=True))


def test_the_last_change_of_a_driver_that_lost_is_undone_but_a_users_file_stays(store):
    folder = store.folder / "a"

    def late():
        add_part(folder, raydomd.run(SHORT, quiet=True).metrics, 2, 9)
        (folder / "checkpoints").mkdir(exist_ok=True)
        (folder / "checkpoints" / "notes.txt").write_text("mine")

    store.keep_in_step()
    store.after_change(5, late)
    raydomd.run(SHORT, "store://a", quiet=True)
    assert_sound(folder)
    assert (folder / "checkpoints" / "notes.txt").exists()


def test_a_folder_that_changes_while_it_is_fetched_can_be_read_but_not_resumed(store):
    killed_past_its_checkpoint(store)

    def deleting(kind, _):
        if kind == "list":
            max(store.folder.glob("a/metrics/*")).unlink()

    store.after = deleting
    assert len(raydomd.load("store://a").metrics) == 7
    with pytest.raises(raydomd.InputError, match="Another driver is writing"):
        raydomd.resume("store://a")


@pytest.mark.parametrize("place", ["store://a", "local"])
@pytest.mark.parametrize(
    ("spans", "readable"),
    [
        ([(1, 2), (1, 4), (3, 6), (5, 7)], 7),
        ([(1, 3), (1, 4), (2, 9), (4, 8)], 8),
        ([(1, 2), (3, 6), (3, 8)], 8),  # none ends at the checkpoint
    ],
)
def test_parts_that_overlap_count_once_and_cost_no_checkpoint(store, place, spans, readable):
    folder, whole = store.folder / "a", killed_past_its_checkpoint(store)
    shutil.rmtree(folder / "metrics")
    (folder / "metrics").mkdir()
    marked = whole.metrics.set_column(
        whole.metrics.schema.get_field_index("seconds"), "seconds", [np.full(10, -1.0)]
    )
    for span in spans:
        add_part(folder, marked, *span)
    place = str(folder) if place == "local" else place
    assert raydomd.load(place).metrics["round"].to_pylist() == [*range(1, readable + 1)]
    resumed = raydomd.resume(place, quiet=True)
    assert [each < 0 for each in resumed.metrics["seconds"].to_pylist()].count(True) == 4
    assert_same_bits(resumed, whole)
    assert_sound(folder)


@pytest.fixture
def silence(store, monkeypatch):
    """A hook that does not return until the test lets it."""
    monkeypatch.setattr(errands, "SILENT_SECONDS", 1.0)
    ended = threading.Event()

    def hang(*_):
        ended.wait()

    hang.end = ended.set
    yield hang
    ended.set()


def test_a_silent_store_holds_up_no_round_and_loses_nothing(store, silence, monkeypatch):
    store.after_change(2, silence)
    with pytest.raises(raydomd.RunError, match=r"not answered for 1 s.*uploads the rest"):
        raydomd.run(TWO_SAVES, "store://a", quiet=True)
    [copy] = store.folder.glob("first/remote/*/a")
    assert raydomd.load(copy).status == "done"
    before = store.contents(store.folder / "a")
    silence.end()
    wait_until(lambda: not any(isinstance(each, errands.Errand) for each in threading.enumerate()))
    assert store.contents(store.folder / "a") == before  # what was given up stays so
    monkeypatch.setattr(errands, "SILENT_SECONDS", 120.0)
    raydomd.resume("store://a", quiet=True)
    assert_sound(store.folder / "a")
    assert_same_bits(raydomd.load("store://a"), raydomd.run(TWO_SAVES, quiet=True))


def test_a_stream_says_once_that_the_store_is_silent(store, silence, monkeypatch, capsys):
    store.save_often()
    hanging = threading.Event()
    store.after_change(2, lambda: (hanging.set(), silence()))
    monkeypatch.setattr(errands, "SILENT_SECONDS", 120.0)
    tables = raydomd.stream(changed(SHORT, rounds=100_000), "store://a")
    next(tables)
    assert hanging.wait(60)
    monkeypatch.setattr(errands, "SILENT_SECONDS", 0.0)
    for _ in itertools.islice(tables, 8):
        pass
    with pytest.raises(raydomd.RunError, match="uploads the rest"):
        tables.close()
    assert capsys.readouterr().err.count("Nothing is lost") == 1


def test_reading_a_silent_store_has_a_time_limit(store, silence):
    store.before = silence
    for command in ("report", "resume"):
        result = cli(command, "store://a")
        assert result.exit_code == 2 and "has not answered for 1 s" in result.stderr


def test_the_time_limit_is_on_silence_and_not_on_size(store, silence, monkeypatch):
    monkeypatch.setattr(errands, "SILENT_SECONDS", 2.0)
    monkeypatch.setattr(uris, "PIECE_BYTES", 1)
    store.before = lambda kind, _: time.sleep(0.05 if kind == "piece" else 0)
    uris.write(store, str(store.folder / "large"), bytes(60))
    assert (store.folder / "large").stat().st_size == 60


def test_a_checkpoint_arrives_whole_though_it_is_deleted_on_the_way(store, silence, monkeypatch):
    monkeypatch.setattr(errands, "SILENT_SECONDS", 120.0)
    store.save_often()
    begun = []

    def slow(kind, path):
        if kind == "put" and path.endswith(".npy") and not begun:
            begun.append(path.split("/")[-2])
            silence()

    store.before = slow
    with store.every_state() as states:
        tables = raydomd.stream(changed(SHORT, rounds=100_000), "store://a")
        for _ in tables:
            if begun and not any(store.folder.glob(f"first/remote/*/a/checkpoints/{begun[0]}")):
                break
        silence.end()
        tables.close()
    saved = {saved_round(run) for state in states for run in runs_in(state)}
    assert int(begun[0].removeprefix("round-")) in saved


def test_a_file_from_before_the_record_is_uploaded_and_a_new_study_looks_once(store):
    listings = []
    store.before = lambda kind, path: listings.append(path) if kind == "list" else None
    store.keep_in_step()
    with remote.WorkingCopy("store://a", print).opened(print, False, for_study=True) as path:
        assert len(listings) == 1
        (path / "scaling.npz").write_text("early")
        remote.upload(path)
        assert (store.folder / "a" / "scaling.npz").read_text() == "early"


def test_a_stopped_run_waits_only_briefly_and_keeps_its_copy(store, silence, monkeypatch):
    monkeypatch.setattr(errands, "SILENT_SECONDS", 1000.0)
    monkeypatch.setattr(remote, "BRIEF_SECONDS", 0.2)
    with (
        pytest.raises(KeyboardInterrupt, match="uploads the rest"),
        remote.WorkingCopy("store://a", print).opened(print, False, False) as path,
    ):
        store.before = silence
        (path / "run.json").write_text('{"status": "running"}')
        raise KeyboardInterrupt
    store.before = lambda *_: None
    with remote.WorkingCopy("store://a", print).opened(print, False, False):
        pass
    assert (store.folder / "a" / "run.json").exists()


@pytest.mark.parametrize(("cause", "tries"), [("SLOW_DOWN", 3), ("ACCESS_DENIED", 1)])
def test_only_a_busy_store_is_asked_again(store, monkeypatch, cause, tries):
    monkeypatch.setattr(uris, "RETRY_SECONDS", (0, 0))
    raydomd.run(SHORT, "store://a", quiet=True)
    asked, failures = [], [100]

    def failing(kind, path):
        if kind == "get" and path.endswith(".writer") and len(asked) < failures[0]:
            asked.append(path)
            raise OSError(f"AWS Error {cause} during GetObject operation")

    store.before = failing
    with pytest.raises(raydomd.InputError, match=cause):
        raydomd.resume("store://a", quiet=True)
    assert len(asked) == tries
    failures[0] = 2 * tries - 1  # it fails for all but the last try
    assert len(raydomd.resume("store://a", rounds=11, quiet=True).metrics) == 11


def test_a_cache_that_cannot_be_written_names_its_setting(store, tmp_path):
    (tmp_path / "first").touch()
    with pytest.raises(raydomd.InputError, match="Set RAYDOMD_CACHE"):
        raydomd.run(SHORT, "store://a", quiet=True)
