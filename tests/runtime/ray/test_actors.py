"""Runs on a Ray that the caller has started."""

import os
import time
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from helpers import TARGET, actors_under, changed, column, wait_until, workload_of

import raydomd
from raydomd.algorithms.catalogue import ALGORITHMS
from raydomd.algorithms.domd import Domd
from raydomd.engine.transport import opened
from raydomd.planning.capacity import Capacity
from raydomd.planning.plan import make_plan
from raydomd.runtime import actor_group
from raydomd.runtime.interrupts import Interrupts
from raydomd.runtime.ray import actors
from raydomd.runtime.ray.actor_group import RayActorGroup
from raydomd.runtime.ray.transport import RayTransport

pytestmark = [pytest.mark.deployment, pytest.mark.usefixtures("ray")]


def test_each_learner_is_a_process_that_hears_from_that_rounds_neighbours_only(ray):
    experiment = changed(TARGET, rounds=4, runtime={"actors": "per-learner", "consensus": "routed"})
    workload = workload_of(changed(experiment, network={"learners": 6, "degree": 2, "pool": 3}))
    calls = []

    class Tap(RayTransport):
        def call(self, actor, method, *arguments):
            calls.append((actor, method, arguments))
            return super().call(actor, method, *arguments)

    tap = Tap(False, 1 << 18)

    class TappedGroup(RayActorGroup):
        """The coordinator works here, where its calls to the real actors can be seen."""

        def _coordinate(self, coordinator, done, last):
            self.learners = coordinator.learners
            coordinator.transport, coordinator.longest_stretch = tap, 1
            return actor_group.ActorGroup._coordinate(self, coordinator, done, last)

    tapped = TappedGroup(
        [(workload, make_plan(workload, Capacity(1, 2, 1e10)))], False, Interrupts(), print, 2
    )
    try:
        list(tapped.events(None))
        pids = ray.get([learner.ping.remote() for learner in tapped.learners])
    finally:
        tapped.close()
    assert len({*pids, os.getpid()}) == 7
    steps = 0
    for actor, method, arguments in calls:
        assert method != "deliver_total"
        if method == "play":
            [t], k = arguments[0].rounds, arguments[0].steps[0, 0]
            steps += 2 * k + 1
        elif method == "deliver":
            me, weights = tapped.learners.index(actor), workload.schedule.at(t).weights
            assert set(inbox := opened(arguments[0])) == set(weights[[me]].indices) - {me}
            assert {tap.unpack(payload).shape for payload in inbox.values()} == {(1, 4)}
            steps -= 1
    assert steps == 0 and t == 4


def test_a_slow_reader_slows_the_run_and_loses_no_row(ray, tmp_path, monkeypatch):
    log, driver = tmp_path / "rounds", os.getpid()

    @dataclass(frozen=True, kw_only=True)
    class Logged(Domd):
        def round(self, state, local, net):
            with log.open("a") as stream:
                stream.write("." * (os.getpid() != driver))  # which tries the rule first
            return super().round(state, local, net)

    monkeypatch.setitem(ALGORITHMS, "logged", Logged)
    monkeypatch.setattr(actor_group, "LONGEST_STRETCH", 1)
    experiment = changed(TARGET, rounds=60, runtime__actors=1, algorithms=[{"name": "logged"}])
    tables = raydomd.stream(experiment, tmp_path / "run")
    seen = [next(tables)]
    time.sleep(1.5)
    # Beside the queue: the round that was read, and one waiting.
    assert len(log.read_text()) <= actors.CHANNEL_CAPACITY + 2
    seen.append(next(tables))
    assert 1 <= len(pq.read_table(tmp_path / "run" / "metrics")) <= 2
    rows = pa.concat_tables([*seen, *tables])
    assert rows["round"].to_pylist() == list(range(1, 61))
    assert rows.equals(pq.read_table(tmp_path / "run" / "metrics"))
    assert ray.is_initialized()
    wait_until(lambda: not actors_under(os.getpid()), 10)


def test_an_exception_in_one_actor_ends_the_run(tmp_path, monkeypatch):
    @dataclass(frozen=True, kw_only=True)
    class Broken(Domd):
        def round(self, state, local, net):
            if local.t == 3 and local.learners.start:
                raise ZeroDivisionError("on purpose")
            if local.t == 3:
                time.sleep(10_000)  # the error must not wait for this actor
            return super().round(state, local, net)

    monkeypatch.setitem(ALGORITHMS, "broken", Broken)
    experiment = changed(TARGET, runtime__actors=2, algorithms=[{"name": "broken"}])
    with pytest.raises(raydomd.RunError, match="ZeroDivisionError: on purpose") as failure:
        raydomd.run(experiment, tmp_path, quiet=True)
    assert "\n" not in str(failure.value)
    assert "in round" in (tmp_path / "error.txt").read_text()
    assert raydomd.load(tmp_path).status == "failed"
    wait_until(lambda: not actors_under(os.getpid()), 10)


@pytest.mark.parametrize(
    ("learners", "graph", "actors"), [(2000, "grid", 2), (5000, "random-regular", 3)]
)
def test_thousands_of_learners_match_plain_numpy(learners, graph, actors, tmp_path):
    random = np.random.default_rng(0)
    rows, targets = random.normal(size=(2 * learners, 24)), random.normal(size=2 * learners)
    experiment = {
        "rounds": 4,
        "data": {"batch": 2, "partition": "contiguous", "shuffle": False},
        "geometry": {"set": "none"},
        "network": {"learners": learners, "graph": graph, "pool": 2},
        "metrics": {"evaluation": "local"},
        "runtime": {"actors": actors, "consensus": "fused"},
        "algorithms": [{"label": "log", "step": 0.3}],
    }
    run = raydomd.run(experiment, tmp_path, data=(rows, targets), quiet=True)

    schedule = workload_of(experiment, data=(rows, targets)).schedule
    rows, targets, x = rows.reshape(-1, 2, 24), targets.reshape(-1, 2), np.zeros((learners, 24))

    def mixed(values, t):
        for _ in range(column(run.metrics, "consensus_steps")[t - 1]):
            values = schedule.at(t).weights @ values
        return values

    for t in range(1, 5):
        loss = np.mean((np.einsum("nbd,nd->nb", rows, x) - targets) ** 2)
        spread = np.linalg.norm(x - x.mean(axis=0), axis=1).mean()
        row = run.metrics.to_pylist()[t - 1]
        assert [row["local_loss"], row["consensus_error"]] == pytest.approx([loss, spread])
        y = mixed(x, t)
        errors = np.einsum("nbd,nd->nb", rows, y) - targets
        x = y - 0.3 * mixed(np.einsum("nbd,nb->nd", rows, errors), t)
    np.testing.assert_allclose(run.decisions["log"][..., 0], x, rtol=0, atol=1e-10)
