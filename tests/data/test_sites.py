"""data.sites gives what one file with a column of sites gives, and so does a file that is large."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from helpers import TARGET, assert_close_metrics, assert_same_bits, changed, workload_of
from hypothesis import given
from hypothesis import strategies as st

import raydomd
from raydomd import InputError
from raydomd.checks.trial import trial
from raydomd.data.scaling import Moments
from raydomd.data.sites import Sites

NAMES = ["north", "south", "east", "west"]
BASE = changed(
    TARGET,
    rounds=9,
    data={"batch": 3, "shuffle": False, "scale": "standard", "intercept": True},
    loss={"l2": 0.1},
    network={"degree": 2},
    metrics={"static_regret": False},
    algorithms=[{"label": "log"}, {"name": "gradient-tracking"}],
)


@pytest.fixture
def frame(tmp_path, monkeypatch):
    """Sites of different sizes, of which one has a single class and one its columns reversed."""
    monkeypatch.chdir(tmp_path)
    random, sites = np.random.default_rng(0), np.repeat(NAMES, [5, 9, 14, 12])
    frame = pd.DataFrame(random.normal(size=(40, 3)) * [1, 20, 0.1] + 4, columns=["a", "b", "c"])
    frame["label"] = np.where(sites == "north", "7", random.choice(["7", "cat", "dog"], 40))
    frame.assign(site=sites).to_csv("whole.csv", index=False)
    frame.to_csv("test.csv", index=False)
    (tmp_path / "sites").mkdir()
    for name in NAMES:
        frame[sites == name].iloc[:, :: -1 if name == "west" else 1].to_csv(
            f"sites/{name}.csv", index=False
        )
    return frame


def with_data(experiment=BASE, **keys):
    return changed(experiment, data=experiment["data"] | keys)


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"metrics__evaluation": "sampled", "metrics__sample": 2},
        {"metrics__evaluation": "local"},
    ],
)
@pytest.mark.parametrize("blocks", [1, 3])
def test_sites_equal_one_file(frame, keys, blocks):
    experiment = with_data(changed(BASE, **keys), test_path="test.csv")
    whole = workload_of(with_data(experiment, path="whole.csv", site="site", test_path="whole.csv"))
    sites = workload_of(with_data(experiment, sites="sites/*.csv"))
    assert (sites.source.classes, sites.source.names) == (["7", "cat", "dog"], sorted(NAMES))
    assert_close_metrics(trial(sites, blocks, pause=4).metrics, trial(whole).metrics)


@pytest.mark.deployment
def test_on_ray_the_driver_reads_no_site_and_a_changed_one_is_named(
    frame, ray, monkeypatch, tmp_path
):
    experiment = with_data(sites="sites/*.csv", shuffle=True, test_fraction=0.2)
    network = nx.cycle_graph(NAMES)
    here = raydomd.run(changed(experiment, rounds=12), network=network, quiet=True)
    with monkeypatch.context() as patch:
        patch.setattr("raydomd.data.sites.read_rows", lambda *_: pytest.fail("read in the driver"))
        run = raydomd.run(
            changed(experiment, runtime__actors=2), "out", network=network, quiet=True
        )
    assert run.record["learners"] == NAMES and list(run.predict(frame[:1], learner="north")) == [
        "7"
    ]
    (tmp_path / "sites").rename("moved")
    keys = {"data.sites": "moved/*.csv", "runtime.actors": 0}
    assert_close_metrics(
        raydomd.resume("out", rounds=12, overrides=keys, quiet=True).metrics, here.metrics
    )
    frame[:6].to_csv("moved/east.csv", index=False)
    with pytest.raises(InputError, match=r"site 'east' in data\.sites has changed"):
        raydomd.resume("out", rounds=13)


def test_mistakes_are_named_before_round_1(frame, tmp_path, monkeypatch):
    experiment = with_data(sites="sites/*.csv")
    with pytest.raises(InputError, match="matches no file"):
        raydomd.run(with_data(sites="sites/*.parquet"))
    with pytest.raises(InputError, match="Leave out site and partition"):
        raydomd.run(with_data(experiment, partition="by-label"))

    loaded = Sites.loaded
    with monkeypatch.context() as patch:  # as on a node that lacks what the others have
        patch.setattr(
            Sites, "loaded", lambda self: (tmp_path / "sites/west.csv").unlink() or loaded(self)
        )
        with pytest.raises(InputError, match=r"west\.csv, of data\.sites, is missing on the node"):
            raydomd.run(experiment, "out", quiet=True)
    assert not len(raydomd.load("out").metrics)
    frame.rename(columns={"b": "z"}).to_csv("sites/west.csv", index=False)
    with pytest.raises(InputError, match=r"west\.csv does not .* lacks \[b\] and adds \[z\]"):
        raydomd.run(experiment)


def test_libsvm_sites_share_one_numbering_and_a_study_one_survey(tmp_path):
    for site, text in {"10": "1.5 1:1\n2.5 2:1\n", "9": "0.25 3:2\n"}.items():
        (tmp_path / f"{site}.txt").write_text(text)
    experiment = changed(BASE, data={"sites": tmp_path / "*.txt", "shuffle": False}, network={})
    workload = workload_of(experiment)
    assert workload.source.names == ["9", "10"]
    assert workload.problem.stream.loaded().rows.tolist() == [[0, 0, 2], [1, 0, 0], [0, 1, 0]]
    study = raydomd.run(experiment | {"sweep": {"step": [0.1, "tune"]}}, quiet=True)
    assert len(raydomd.resume(study.path, rounds=10, quiet=True).metrics) == 40


@pytest.mark.parametrize("static", [False, True])
@pytest.mark.deployment
def test_a_large_file_is_sent_in_pieces_with_the_same_result(frame, ray, monkeypatch, static):
    experiment = with_data(
        changed(BASE, metrics__static_regret=static), path="whole.csv", site="site", shuffle=True
    )
    small = raydomd.run(experiment, quiet=True)
    monkeypatch.setattr("raydomd.sources.file.LARGE_BYTES", 0)
    monkeypatch.setattr("raydomd.data.shards.PIECE_ELEMENTS", 30)
    for actors in (0, 1):
        assert_same_bits(
            raydomd.run(changed(experiment, runtime__actors=actors), quiet=True), small
        )


@given(cut=st.integers(1, 29), offset=st.sampled_from([0, 1e9]), seed=st.integers(0, 99))
def test_moments_add_up(cut, offset, seed):
    rows = np.random.default_rng(seed).normal(size=(30, 2)) + offset
    both = Moments.of(rows, np.arange(cut)) + Moments.of(rows, np.arange(cut, 30))
    np.testing.assert_allclose([both.mean, both.squares / 30], [rows.mean(0), rows.var(0)], 1e-6)
