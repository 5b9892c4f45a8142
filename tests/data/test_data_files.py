"""The other formats, downloads, test sets and sites."""

import bz2
import functools
import gzip
import hashlib
import http.server
import io
import tarfile
import threading
import tracemalloc
from contextlib import contextmanager

import networkx as nx
import numpy as np
import pytest
from helpers import DIGITS, changed, column, real_data, workload_of
from PIL import Image

import raydomd
from raydomd import InputError
from raydomd.base import files
from raydomd.checks.trial import trial
from raydomd.data import downloads
from raydomd.data.loading import load_rows
from raydomd.data.settings import DataSettings

PIXELS = np.random.default_rng(0).integers(0, 256, (6, 3072), np.uint8)
CLASSES = np.array([3, 0, 9, 3, 1, 0], np.uint8)
BATCH = np.column_stack([CLASSES, PIXELS]).tobytes()


def load(path, **settings):
    return load_rows(DataSettings(path=path, **settings))[0]


def write(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content)
    return path


def tar(path, members):
    with tarfile.open(path, "w:gz") as archive:
        for name, content in members.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
    return path


def png(pixels):
    content = io.BytesIO()
    Image.fromarray(pixels).save(content, "png")
    return content.getvalue()


def test_libsvm_files_share_one_numbering(tmp_path):
    train = write(tmp_path / "train.bz2", bz2.compress(b"+1 1:0.5 2:2\r\n-1\r\n-1 2:1 # note\r\n"))
    test = write(tmp_path / "test", b"1 3:7\n")
    rows, held = load_rows(DataSettings(path=train, test_path=test))
    assert rows.features.tolist() == [[0.5, 2, 0], [0, 0, 0], [0, 1, 0]]
    assert (rows.labels.tolist(), held.features.tolist()) == ([1, -1, -1], [[0, 0, 7]])
    assert load(train, drop=[1]).features.tolist() == [[2], [0], [1]]


@pytest.mark.parametrize("line", [b"1 1000000000000:1", b"1 2000000000:1", b"1 2:x", b"1 3:1 2:1"])
def test_a_bad_libsvm_line_is_named(tmp_path, line):
    with pytest.raises(InputError, match="line 8, cannot be read as LIBSVM"):
        load(write(tmp_path / "rows", b"1 1:1\n" * 7 + line + b"\n" + b"0 1:1\n" * 3))


def test_idx(tmp_path):
    images = b"\0\0\x08\3" + np.array([6, 48, 64], ">u4").tobytes() + PIXELS.tobytes()
    path = write(tmp_path / "train-images-idx3-ubyte.gz", gzip.compress(images))
    with pytest.raises(InputError, match=r"data\.labels_path"):
        load(path)
    write(
        tmp_path / "train-labels-idx1-ubyte.gz",
        gzip.compress(b"\0\0\x08\1\0\0\0\6" + CLASSES.tobytes()),
    )
    assert (load(path).features == PIXELS).all() and (load(path).labels == CLASSES).all()
    with pytest.raises(InputError, match="does not match its header"):
        load(write(path, images[:4] + b"\xff" * 12 + images[16:]))


def test_cifar_batches_in_a_file_a_folder_or_a_tar(tmp_path):
    halves = {"b/data_batch_2.bin": BATCH[3 * 3073 :], "b/data_batch_1.bin": BATCH[: 3 * 3073]}
    for name, content in halves.items():
        write(tmp_path / name, content)
    for path in (
        write(tmp_path / "all.bin", BATCH),
        tmp_path / "b",
        tar(tmp_path / "c.tgz", halves),
    ):
        assert (load(path).features == PIXELS).all() and (load(path).labels == CLASSES).all()


def test_images_in_folders_or_a_tar_skip_and_count_the_unreadable(tmp_path):
    grey = PIXELS[:, :12].reshape(6, 3, 4)
    members = {f"set/{'AB'[i // 3]}/{i}.png": png(grey[i]) for i in (5, 0, 3, 1, 4, 2)}
    members |= {"set/A/empty.png": b"", "set/B/cut.png": png(grey[0])[:45], "set/A/._0.png": b"x"}
    for name, content in members.items():
        write(tmp_path / name, content)
    for path in (tmp_path / "set", tar(tmp_path / "set.tar.gz", members)):
        with pytest.warns(UserWarning, match="Skipped 2 unreadable images"):
            rows = load(path)
        assert (rows.features == PIXELS[:, :12]).all() and "".join(rows.labels) == "AAABBB"


def test_images_of_differing_sizes_need_a_size(tmp_path):
    write(tmp_path / "A/a.png", png(np.full((4, 4), 7, np.uint8)))
    write(tmp_path / "B/b.png", png(np.full((5, 3, 3), 9, np.uint8)))
    with pytest.raises(InputError, match=r"data\.image_size"):
        load(tmp_path)
    assert load(tmp_path, image_size=2).features.tolist() == [[7] * 12, [9] * 12]


@pytest.mark.parametrize("name", ["rows.csv.gz", "images.tar.gz"])
def test_what_unpacks_without_end_is_refused_in_bounded_memory(tmp_path, name, monkeypatch):
    monkeypatch.setattr(files, "FREE_UNPACKED_BYTES", 5_000_000)
    member = tarfile.TarInfo(".hidden")
    member.size = 8_000_000_000
    start = gzip.compress(member.tobuf() if "tar" in name else b"a,target\n")
    bomb = write(tmp_path / name, start + gzip.compress(b"0" * 10_000_000) * 800)
    tracemalloc.start()
    with pytest.raises(InputError, match="unpacks to more than"):
        load(bomb)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50_000_000


@contextmanager
def serving(folder):
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=folder)
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


@pytest.mark.parametrize("name", ["aloi", "cifar10", "notmnist"])
def test_downloads_are_checked_and_cached(tmp_path, name, monkeypatch, capsys):
    monkeypatch.setenv("RAYDOMD_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    published = downloads.PUBLISHED[name]
    file = tmp_path / published.url.rpartition("/")[2]
    images = {f"n/{i % 2}/{i}.png": png(PIXELS[i].reshape(48, 64)) for i in range(6)}
    if name == "aloi":
        write(file, bz2.compress(b"0 1:1\n1 2:1\n" * 3))
    else:
        tar(file, images if name == "notmnist" else {"c/data_batch_1.bin": BATCH})

    def fetched(**settings):
        return len(load_rows(DataSettings(name=name, **settings))[0].labels)

    with serving(tmp_path) as address:
        url = f"{address}/{file.name}"
        monkeypatch.setitem(downloads.PUBLISHED, name, downloads.Published(url, published.checksum))
        with pytest.raises(InputError, match=r"404.*data\.path"):
            fetched(url=f"{address}/absent")
        if published.checksum:
            with pytest.raises(InputError, match="published checksum"):
                fetched()
            assert not list((tmp_path / "cache").iterdir())
            digest = "sha256:" + hashlib.sha256(file.read_bytes()).hexdigest()
            monkeypatch.setitem(downloads.PUBLISHED, name, downloads.Published(url, digest))
        assert fetched() == 6
        assert "100%" in capsys.readouterr().err
    assert fetched() == fetched(path=file) == 6


def test_held_out_rows_are_scored_and_never_learned():
    from sklearn.datasets import load_digits

    rows, labels = load_digits(return_X_y=True)
    settings = {"test_fraction": 0.25, "shuffle": False, "scale": "max-abs", "intercept": True}
    experiment = changed(DIGITS, data=settings, loss__name="softmax", rounds=15)
    workload = workload_of(experiment, data=(rows, labels))
    assert len(workload.problem.stream.rows) == 1348
    weights = trial(workload).states["log"]["x"]
    metrics = trial(workload_of(changed(experiment, rounds=16), data=(rows, labels))).metrics
    test = np.column_stack([rows[1348:] / np.maximum(rows[:1348].max(axis=0), 1), np.ones(449)])
    expected = np.mean((test @ weights).argmax(axis=-1) == labels[1348:])
    assert column(metrics, "test_accuracy", "log")[-1] == pytest.approx(expected) and expected > 0.7
    local = changed(experiment, metrics={"evaluation": "local"})
    assert not trial(workload_of(local, data=(rows, labels))).metrics["test_accuracy"].null_count


def test_a_stream_in_time_order_gives_each_round_the_next_rows():
    times = np.arange(160.0)
    settings = {"partition": "round-robin", "shuffle": False, "batch": 2}
    problem = workload_of(changed(DIGITS, data=settings), data=(times[:, None], times % 2)).problem
    assert sorted(problem.stream.examples(3, range(8))[0].ravel()) == list(range(32, 48))


def test_sites_meet_the_nodes_of_the_same_name(tmp_path):
    table = write(tmp_path / "rows.csv", b"a,site,target\n1,oslo,0\n2,bern,1\n3,rome,0\n4,oslo,1\n")
    experiment = changed(DIGITS, data={"path": str(table), "site": "site"}, network={})
    graph = nx.path_graph(["rome", "oslo", "bern"])
    run = raydomd.run(experiment, tmp_path / "out", network=graph, quiet=True)
    assert run.record["learners"] == ["rome", "oslo", "bern"]
    stream = workload_of(experiment, network=graph).problem.stream
    assert [set(own.ravel()) for own in stream.examples(1, range(3))[0]] == [{3}, {1, 4}, {2}]
    assert (
        raydomd.resume(run.path, rounds=5, quiet=True).record["learners"] == run.record["learners"]
    )
    with pytest.raises(InputError, match="names 3 sites"):
        workload_of(changed(experiment, network__learners=2))


@pytest.mark.filterwarnings("ignore:.*read as Windows-1252")
def test_an_experiment_file_from_windows(tmp_path):
    write(tmp_path / "data" / "größe.csv", b"a,target\n1,0\n2,1\n")
    text = "[data]\r\npath = 'data\\größe.csv'\r\n[network]\r\nlearners = 2\r\n"
    for encoding in ("utf-8-sig", "utf-16", "cp1252"):
        assert workload_of(write(tmp_path / "e.toml", text.encode(encoding))).problem.learners == 2


@pytest.mark.filterwarnings("ignore:Skipped 2 unreadable")
@pytest.mark.parametrize(
    ("name", "settings", "shape", "classes"),
    [
        ("notmnist/notmnist-small-images-idx3-ubyte.gz", {}, (18724, 784), 10),
        ("notmnist/notMNIST_small.repacked.tar.gz", {}, (18724, 784), 10),
        ("cifar10/cifar10_test_jpeg.npz", {}, (10000, 3072), 10),
        ("libsvm/heart_scale", {}, (270, 13), 2),
        ("libsvm/w1a", {}, (2477, 300), 2),
        ("libsvm/dna.scale", {}, (2000, 180), 3),
        ("tables/elec.csv", {}, (45312, 6), 2),
        ("tables/letter-recognition.data", {"label": "letter"}, (20000, 16), 26),
    ],
)
def test_published_data(name, settings, shape, classes):
    rows = load(real_data(name), **settings)
    assert (rows.features.shape, len(set(rows.labels))) == (shape, classes)
