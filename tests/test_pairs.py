"""Every pair of features is refused with a reason, or each of the two takes effect and no more.

A feature joins by an entry in FEATURES, and the first test fails until each one in the catalogues
has its entry.
"""

import itertools
import math
from dataclasses import dataclass, field
from functools import cache, reduce

import numpy as np
import pytest
from helpers import assert_close_metrics, changed, torch_or_skip, workload_of

import raydomd
from raydomd.algorithms.catalogue import ALGORITHMS
from raydomd.base.randomness import uniform
from raydomd.checks.trial import trial
from raydomd.experiment.settings import SharedOptions
from raydomd.faults.catalogue import ATTACKS, COMPRESSORS, FAULTS
from raydomd.faults.faults import Faults
from raydomd.parts.tables import keys_of

N, D, T, DELTA = 6, 6, 6, 0.2
START = np.random.default_rng(0).normal(size=(N, D))
EXAMPLES = np.random.default_rng(1).normal(size=(36, 2)), np.arange(36) % 2
ASKED, STATES = [], []


class Bowls(raydomd.Problem):
    """Every Hessian is the identity. It records what it is asked."""

    dimension, convex = D, False  # so that no minimiser is sought

    def centres(self, t, learners):
        return self.normal("centre", t, learners, D)

    def value(self, t, learners, x):
        return 0.5 * np.square(x - self.centres(t, learners)).sum(axis=1)

    def gradient(self, t, learners, x):
        ASKED.append((t, learners.copy()))
        return x - self.centres(t, learners)


class WalledBowls(Bowls):
    def constraints(self, t, learners, x):
        return x[:, :1] + 0.5

    def jacobian(self, t, learners, x):
        return np.eye(1, D)[None].repeat(len(x), axis=0)


def layer(freezes):
    module = torch_or_skip().nn.Linear(2, 2)
    module.bias.requires_grad_(not freezes)
    return module


class Diarist(raydomd.Metric):
    def of_learners(self, state, local):
        STATES.append({name: values.copy() for name, values in state.items()})


class Server(raydomd.Algorithm):
    def round(self, state, local, net):
        y = local.mirror_step(state["x"], local.gradient(state["x"]))
        return {"x": (yield net.average(y))}


@dataclass(frozen=True, kw_only=True)
class Shifts(raydomd.Fault):
    period: int = 3

    def first_memory(self):
        return {"rounds": 1}

    def next_memory(self, t, memory):
        return {"rounds": memory["rounds"] + 1}

    def awake(self, t, learners):
        return (self.memory["rounds"] + learners) % self.period > 0


@dataclass(frozen=True)
class Feature:
    on: dict
    neutral: dict | None = None  # at which its code runs, where there is such a value, to no effect
    off: dict = field(default_factory=dict)  # what a run without it needs in order to be compared
    rule: dict = field(default_factory=dict)  # that it is used with, unless the other names one
    shifts_mean: bool = False
    message_bytes: int = 8 * D


def keyed(key, on, neutral=None, **others):
    return Feature({key: on}, None if neutral is None else {key: neutral}, **others)


def compressor(name, on, neutral, size):
    parts = [each if each is None else {"name": name} | each for each in (on, neutral)]
    return keyed("algorithms.compressor", *parts, message_bytes=size)


def bandit(name):
    return Feature({"algorithms.feedback": name, "algorithms.exploration": DELTA})


def attack(name):
    return Feature({"network.byzantine": 0.2, "network.attack": name}, shifts_mean=True)


def rule(name, **options):
    options = {f"algorithms.{key}": value for key, value in options.items()}
    return Feature({"algorithms.name": name} | options)


def neural(freezes):
    return {"model": {"name": layer, "freezes": freezes}, "loss.l1": 0.05, "data.batch": 2}


FEATURES = {
    "one-point": bandit("one-point"),
    "two-point": bandit("two-point"),
    "privacy": keyed("algorithms.privacy", {"clip": 1, "noise": 1}, {"clip": 1e6, "noise": 1e-15}),
    "feedback_delay": keyed("algorithms.feedback_delay", 2, 0),
    "drop": keyed("network.drop", 0.3, 1e-15, shifts_mean=True),
    "link_failure": keyed("network.link_failure", 0.3, 1e-15),
    "sleep": keyed("network.sleep", 0.3, 1e-15),
    "delay": keyed("network.delay", 2, 0, shifts_mean=True),
    "noise": keyed("network.noise", 0.1, 1e-15, shifts_mean=True),
    "flip": keyed("network.byzantine", 0.2, 0.0, shifts_mean=True),
    "noise attack": attack("noise"),
    "alie": attack("alie"),
    "inner-product": attack("inner-product"),
    "participants": keyed("network.participants", 4, N),
    "own fault": keyed("network.faults", [Shifts], [{"name": Shifts, "period": 99}]),
    "top-k": compressor("top-k", {"k": 2}, {"k": D}, math.ceil(2 * (64 + 3) / 8)),
    "random-k": compressor("random-k", {"k": 2}, {"k": D}, math.ceil(2 * (64 + 3) / 8)),
    "bits": compressor("bits", {"bits": 4}, {"bits": 24}, 8 + D * 4 // 8),
    "qsgd": compressor("qsgd", {"bits": 4}, {"bits": 24}, 8 + D * 4 // 8),
    "sign": compressor("sign", {}, None, 8 + 1),
    # One rule for each kind of request, beside the plain mix of the others' runs.
    "ad-psgd": rule("ad-psgd"),
    "exchange": rule("event-triggered", threshold=0.0),
    "two mixes": rule("domd-madgc", consensus_steps=2),
    "server": rule(Server),
    "constraints": Feature(
        {"problem.name": WalledBowls}, rule={"algorithms.name": "long-term-penalty"}
    ),
    "personal": keyed("metrics.objective", "personal", "shared"),
    "frozen": Feature(neural(True), off=neural(False)),
}
# A server is reached by exact messages that are never lost.
PAST_A_SERVER = {"drop", "link_failure", "delay", "noise", *COMPRESSORS}
# A copy of a neighbour's value goes stale when a message is not sent.
STALE_COPIES = {"link_failure", "sleep", "own fault", "participants"}
REFUSED = {
    ("one-point", "privacy"): "values of the loss",
    ("two-point", "privacy"): "values of the loss",
    ("privacy", "constraints"): "reads the constraints",
    ("feedback_delay", "ad-psgd"): "its own clock",
    ("constraints", "frozen"): "gives the losses",
    **{(name, "ad-psgd"): "in one instant" for name in ("delay", "noise attack", *ATTACKS)},
    **{(name, "ad-psgd"): "exact messages" for name in COMPRESSORS},
}
PAIRS = [
    pair
    for pair in itertools.combinations(FEATURES, 2)
    if not FEATURES[pair[0]].on.keys() & FEATURES[pair[1]].on.keys()
]
BASE = {
    "rounds": T,
    "start": START,
    "geometry": {"radius": 1e4},
    "network": {"learners": N, "graph": "ring", "waits": "fixed"},
    "metrics": {"evaluation": "exact", "add": [Diarist]},
    "runtime": {"actors": 0},
    "algorithms": [{"name": "local-steps", "label": "own", "step": 0.05}],
}


def test_all_that_the_catalogues_hold_is_listed():
    keys = {key.rpartition(".")[2] for each in FEATURES.values() for key in each.on}
    details = {"warmup"}  # of the step, which no request and no filter reads
    assert {next(iter(keys_of(kind))) for kind in FAULTS} | {*SharedOptions.model_fields} <= (
        keys | details
    )
    pairwise = {name for name, kind in ALGORITHMS.items() if issubclass(kind, raydomd.Pairwise)}
    assert ({*COMPRESSORS} - {"none"}) | pairwise | {*ATTACKS} <= FEATURES.keys()


def experiment_with(settings, **more):
    """`settings` are pairs of a feature's name and "on", "neutral" or "off"."""
    keys = {}
    for name, setting in settings:
        keys = (FEATURES[name].rule if setting == "on" else {}) | keys
        keys |= getattr(FEATURES[name], setting)
    keys = keys if "model" in keys else {"problem.name": Bowls} | keys
    return changed(BASE, **keys, **more), EXAMPLES if "model" in keys else None


@dataclass
class Outcome:
    workload: object
    metrics: dict
    states: list  # as each round begins, and at the end
    asked: list  # for gradients

    @property
    def numbers(self):
        return np.append(self.states[-1]["x"], [self.metrics["loss"], self.violations])

    @property
    def violations(self):
        return self.metrics.get("hard_violation", np.zeros(T))

    def awake(self, t):
        faults = reduce(Faults.after, range(1, t), self.workload.faults)
        mask = faults.awake(t, np.arange(N))
        return np.ones(N, bool) if mask is None else mask


def outcome(*settings, step=0.05):
    return _outcome(tuple(each for each in settings if getattr(FEATURES[each[0]], each[1])), step)


@cache
def _outcome(settings, step):
    workload = workload_of(*experiment_with(settings, algorithms__step=step))
    found = trial(workload)
    metrics = {name: np.asarray(found.metrics[name]) for name in found.metrics.column_names}
    # Rounds 1 and 2 are also tried before the run.
    asked = [each for each in ASKED if each[0] > 2]
    states = [*STATES[-T:], found.states["own"]]
    ASKED.clear(), STATES.clear()
    return Outcome(workload, metrics, states, asked)


def is_same(one, other):
    return np.allclose(one.numbers, other.numbers, 1e-5, 1e-5)  # 24 bits round at 1e-7


def messages_of(found, pair, t):
    """Counted from the ring and the faults' masks."""
    awake, own = found.awake(t), np.arange(N)
    if "server" in pair:
        return 2 * awake.sum()
    neighbours = np.sort([(own - 1) % N, (own + 1) % N], axis=0)
    senders, receivers = np.tile(own, 2), neighbours.ravel()
    if "ad-psgd" in pair:  # with fixed waits, everyone who is there fires once
        partners = neighbours[(2 * uniform(0, "partner", own, t)).astype(int), own][awake]
        senders, receivers = np.append(own[awake], partners), np.append(partners, own[awake])
    is_up = found.workload.faults.connected(t, senders, receivers)
    sent = (awake[senders] & (True if is_up is None else is_up)).sum()
    return sent * (4 if "two mixes" in pair else 1)


def require_effects(pair, both):
    for name in pair:

        def with_it(setting, name=name):
            return outcome(*((each, setting if each == name else "on") for each in pair))

        is_idle = "server" in pair and name in PAST_A_SERVER
        assert is_same(both, with_it("off")) == is_idle, f"the effect of {name}"
        if FEATURES[name].neutral:
            assert is_same(with_it("neutral"), with_it("off")), f"{name} at its neutral value"


def require_conserved(pair, both, still):
    goes_stale = "exchange" in pair and STALE_COPIES & {*pair}
    if not (goes_stale or any(FEATURES[name].shifts_mean for name in pair)):
        means = still.states[-1]["x"][..., 0].mean(axis=0)
        np.testing.assert_allclose(means, START.mean(axis=0), 0, 1e-12, err_msg="the mean")
    if "frozen" in pair:
        np.testing.assert_array_equal(both.states[-1]["x"][:, 4:, 0], START[:, 4:], "frozen")
    for t, (before, after) in enumerate(itertools.pairwise(both.states), 1):
        for name, values in before.items():
            away = ~both.awake(t)
            np.testing.assert_array_equal(after[name][away], values[away], f"{name} while away")


def require_only_its_feedback(pair, both, still):
    if {"one-point", "two-point"} & {*pair}:
        assert not both.asked, "a bandit was given gradients"
    assert all(both.awake(t)[rows].all() for t, rows in both.asked), "the absent computed"
    if "two-point" in pair and "frozen" not in pair:
        # Two points about the committed decision cost δ²/2 more than it, whatever comes after.
        extra = both.metrics["played_loss"] - both.metrics["loss"]
        judged = np.arange(N) if both.workload.honest is None else both.workload.honest
        shares = [both.awake(t)[judged].mean() for t in range(1, T + 1)]
        np.testing.assert_allclose(extra, np.multiply(shares, DELTA**2 / 2), 0, 1e-9)
    if "feedback_delay" in pair and "constraints" not in pair and "frozen" not in pair:
        np.testing.assert_array_equal(both.states[2]["x"], still.states[2]["x"], "early gradients")
    if "privacy" in pair and "frozen" not in pair:
        taken = sum(np.bincount(rows, minlength=N) for _, rows in both.asked)
        [tally] = (name for name in both.states[0] if "noisy" in name)
        noised = both.states[-1][tally][:, 0] - both.states[2][tally][:, 0]
        np.testing.assert_array_equal(noised, taken, "gradients without noise")


def require_counted(pair, both):
    messages = [messages_of(both, pair, t) for t in range(1, T + 1)]
    size = 8 * D if "server" in pair else min(FEATURES[name].message_bytes for name in pair)
    assert both.metrics["messages"].tolist() == messages
    assert both.metrics["bytes"].tolist() == [size * each for each in messages]


@pytest.mark.parametrize("pair", PAIRS, ids=" and ".join)
def test_a_pair_is_refused_or_both_take_effect(pair):
    if "frozen" in pair:
        torch_or_skip()
    settings = [(name, "on") for name in pair]
    if pair in REFUSED:
        with pytest.raises(raydomd.InputError, match=REFUSED[pair]):
            outcome(*settings)
        return
    both, still = outcome(*settings), outcome(*settings, step=0.0)
    require_effects(pair, both)
    require_conserved(pair, both, still)
    require_only_its_feedback(pair, both, still)
    require_counted(pair, both)


@pytest.mark.parametrize("name", FEATURES)
def test_scoring_less_changes_only_what_is_scored(name):
    if name == "frozen":
        torch_or_skip()
    usual = outcome((name, "on"))

    def scored(**keys):
        found = trial(workload_of(*experiment_with([(name, "on")], **keys)))
        ASKED.clear(), STATES.clear()
        np.testing.assert_array_equal(found.states["own"]["x"], usual.states[-1]["x"])
        np.testing.assert_array_equal(found.column("bytes", "own"), usual.metrics["bytes"])
        return lambda column: found.column(column, "own")

    loss, rounds = usual.metrics["loss"], np.arange(1, T + 1)
    expected = np.where(np.isin(rounds, [4, T]), loss, np.nan)
    np.testing.assert_allclose(scored(metrics__every=4)("loss"), expected, 1e-9)
    is_whole = [usual.awake(t).all() for t in rounds]
    assert np.isclose(scored(metrics__among="awake")("loss"), loss, 1e-9).tolist() == is_whole
    worst = scored(metrics__add=["worst-loss"])("worst_loss")
    assert (worst > loss.cumsum() / rounds).all()


STACKED = {"one-point", "two-point", "privacy", "feedback_delay", "constraints", "personal"}
STACKED |= {"exchange", "two mixes", "server", "frozen", "drop", "link_failure", "delay", "noise"}


@pytest.mark.parametrize("name", FEATURES)
def test_stacking_changes_nothing(name):
    if name == "frozen":
        torch_or_skip()
    experiment, data = experiment_with([(name, "on")])
    STATES.clear()
    study = raydomd.run(experiment | {"seeds": [3, 2, 0, 1]}, data=data, quiet=True)
    assert (max(len(state["x"]) for state in STATES) > N) == (name in STACKED)
    member, alone = study.runs["0001"], raydomd.run(experiment | {"seed": 2}, data=data, quiet=True)
    np.testing.assert_allclose(member.decisions["own"], alone.decisions["own"], 1e-9, 1e-12)
    assert_close_metrics(member.metrics, alone.metrics)
