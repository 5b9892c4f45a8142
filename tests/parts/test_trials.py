"""What is refused before a run, and whom an error names."""

import functools
import itertools

import networkx as nx
import numpy as np
import pytest
from helpers import TARGET, changed, column, workload_of

import raydomd
from raydomd.runtime import launch

SHORT = changed(TARGET, rounds=5, algorithms=[{"name": "domd", "step": 0.1}])
ROWS = np.random.default_rng(0).normal(size=(40, 3))


def keys_with(number):
    """A part of each kind, whose answers depend on `number(t)`, which lies between 0 and 1."""

    class Coin(raydomd.Fault):
        def arrives(self, t, step, senders, receivers):
            return self.uniform("coin", t, senders, receivers) > number(t)

    class Shrunk(raydomd.Compressor):
        def compress(self, values, local):
            return values * number(local.t)

        def bytes(self, entries, itemsize):
            return entries

    class Descent(raydomd.Algorithm):
        def round(self, state, local, net):
            y = yield net.mix(state["x"])
            return {"x": local.mirror_step(y, number(local.t) * local.gradient(y))}

    class Gauge(raydomd.Metric):
        def of_learners(self, state, local):
            return np.full(len(state["x"]), number(local.t))

    class Lazy(raydomd.GraphSchedule):
        def graph(self, t, learners, random):
            return (share := number(t)) * np.eye(learners) + (1 - share) / learners

    class Flat(raydomd.Stream):
        features, batch = 2, 1

        def examples(self, t, learners):
            return np.full((len(learners), 1, 2), number(t)), np.ones((len(learners), 1))

    class Damped(raydomd.Geometry):
        def step(self, y, gradient, step, out):
            out[...] = self.feasible.project(y - number(1) * step * gradient)

    class Scaled(raydomd.Loss):
        def value(self, scores, targets):
            return number(1) * np.square(scores - targets) / 2

        def slope(self, scores, targets):
            return number(1) * (scores - targets)

    def factor(t, rounds):
        return number(t)

    return {
        "Coin.arrives": {"network.faults": [Coin]},
        "Shrunk.compress": {"algorithms.compressor": Shrunk},
        "Descent.round": {"algorithms.name": Descent},
        "Gauge.of_learners": {"metrics.add": [Gauge]},
        "Lazy.graph": {"network": {"learners": 4, "schedule": Lazy, "pool": 1}},
        "Flat.examples": {"data": {"stream": Flat}},
        "Damped.step": {"geometry.mirror": Damped},
        "Scaled.value": {"data": {}, "loss.name": Scaled},
        "factor": {"algorithms.step_schedule": factor},
    }


def built(method, number):
    data = (ROWS, ROWS[:, 0]) if method == "Scaled.value" else None
    return workload_of(changed(SHORT, **keys_with(number)[method]), data)


@pytest.mark.parametrize("method", keys_with(None))
def test_every_kind_is_refused_for_hidden_state_and_not_for_a_cache(method):
    calls = itertools.count()
    with pytest.raises(raydomd.InputError, match=rf"^{method}\(\) gives another answer"):
        built(method, lambda t: 0.1 + next(calls) % 7 / 10)
    assert built(method, functools.cache(lambda t: 1 / (t + 1))).own_parts


class Walk(raydomd.Fault):
    """It catches up from wherever it was last asked, so it has a memory but hides nothing."""

    last, place = 0, 0

    def awake(self, t, learners):
        while self.last < t:
            self.last += 1
            self.place += int(3 * self.uniform("walk", self.last).item())
        return learners != self.place % self.learner_count


class CountsRounds(Walk):
    def awake(self, t, learners):
        self.last, self.place = t, self.place + (t != self.last)
        return learners != self.place


class ByPosition(raydomd.Fault):
    def awake(self, t, learners):
        return np.arange(len(learners)) > 0


class SilentUnlessConcerned(raydomd.Fault):
    def awake(self, t, learners):
        return learners != 0 if learners[0] == 0 or 0 in learners else None


class Misspelt(raydomd.Fault):
    def arrive(self, t, step, senders, receivers):
        return receivers > 2


@pytest.mark.parametrize(
    ("kind", "message"),
    [
        (CountsRounds, "starts afresh"),
        (ByPosition, "with other learners"),
        (Misspelt, "Misspelt, which would do nothing.*Should 'arrive' be 'arrives'"),
    ],
)
def test_faults_that_are_refused(kind, message):
    with pytest.raises(raydomd.InputError, match=message):
        workload_of(changed(SHORT, network__faults=[kind]))


def test_a_trial_leaves_the_runs_own_part_as_it_was():
    workload = workload_of(changed(SHORT, network__faults=[Walk, SilentUnlessConcerned]))
    assert workload.faults.parts[0].last == 0


class Momentum(raydomd.Algorithm):
    def start(self, x):
        self.velocity = 0
        return {"x": x}

    def round(self, state, local, net):
        y = yield net.mix(state["x"])
        self.velocity = 0.9 * self.velocity + local.gradient(y)
        return {"x": local.mirror_step(y, self.velocity)}


def test_state_that_start_resets_is_hidden_too():
    with pytest.raises(raydomd.InputError, match=r"Momentum.round.*memory in the state"):
        workload_of(changed(SHORT, algorithms__name=Momentum))


class Ternary(raydomd.Compressor):
    def compress(self, values, local):
        size = np.abs(values).max(axis=1, keepdims=True)
        return np.round(values / size) * size

    def bytes(self, entries, itemsize):
        return entries


def test_a_compressor_is_refused_for_nan_only_where_it_would_make_one():
    experiment = changed(SHORT, algorithms__compressor=Ternary)
    with pytest.raises(raydomd.InputError, match=r"Ternary.compress\(\) gives NaN.*all zeros"):
        raydomd.run(experiment, quiet=True)
    assert raydomd.run(changed(experiment, start=[0.1] * 4), quiet=True).status == "done"


@pytest.mark.parametrize("method", ["Coin.arrives", "Shrunk.compress", "Descent.round"])
def test_an_exception_in_mid_run_names_the_part(method):
    keys = keys_with(lambda t: 0.5 + 0 / (t - 4))[method]
    message = rf"^{method}\(\) failed with ZeroDivisionError.*test_trials.py, line \d+"
    with pytest.raises(raydomd.RunError, match=message):
        raydomd.run(changed(SHORT, **keys), quiet=True)


def test_an_exception_before_the_run_names_the_part():
    class Needy(Momentum):
        def needs(self):
            return {}["absent"]

    with pytest.raises(raydomd.InputError, match=r"KeyError.*in Needy.needs"):
        workload_of(changed(SHORT, algorithms__name=Needy))


@pytest.mark.parametrize(("over", "expected"), [("mean", 2), ("sum", 6), ("max", 3), ("min", 1)])
def test_masked_learners_are_left_out_of_a_metric(over, expected):
    class Some(raydomd.Metric):
        over_learners = over

        def of_learners(self, state, local):
            return np.ma.masked_outside(np.asarray(local.learners), local.t, 3.5)

    found = raydomd.run(changed(SHORT, rounds=1, metrics__add=[Some]), quiet=True)
    assert column(found.metrics, "some").tolist() == [expected]


ASYNCHRONOUS = {"algorithms.name": "ad-psgd"}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"network.learners": 2 * 10**6}, "at least 256 MB.*network.learners or data.features"),
        ({"data.features": 10**6}, "data.features"),
        ({"network.learners": 1000, "network.pool": 10_000}, "network.pool"),
        ({"data": {"name": "digits", "batch": 10**6}}, "data.batch"),
        ({"data": {}, "problem": {"name": "portfolio", "dimension": 10**6}}, "problem.dimension"),
        (ASYNCHRONOUS | {"network.rates": 1e6}, "firings.*network.rates"),
        ({"network.rates": {"name": "log-normal", "sigma": 1e4}}, "network.rates.*infinity"),
        ({"network.rates": np.inf}, "must be a finite number or a valid list or a table"),
    ],
)
def test_a_size_that_cannot_fit_is_refused_by_its_key(keys, message, monkeypatch):
    monkeypatch.setattr(launch, "process_memory", lambda: 100e6)
    with pytest.raises(raydomd.InputError, match=message):
        raydomd.run(changed(SHORT, **keys), quiet=True)


def test_rates_take_no_room_where_nothing_fires():
    experiment = changed(SHORT, network={"rates": 1e9})
    assert raydomd.run(experiment, network=nx.cycle_graph(4), quiet=True).status == "done"


class FailsLate(Ternary):
    def compress(self, values, local):
        return values * (np.nan if local.t == 4 else 1)


def test_a_compressors_late_nan_is_not_called_divergence():
    with pytest.raises(raydomd.InputError, match=r"FailsLate.compress\(\) gives NaN in round 4"):
        raydomd.run(changed(SHORT, algorithms__compressor=FailsLate), quiet=True)


def test_a_label_may_have_a_no_break_space():
    run = raydomd.run(changed(SHORT, algorithms__label="plain\xa0method"), quiet=True)
    assert [*run.decisions] == ["plain\xa0method"]
