"""Attacks that see the honest messages, against dense loops."""

import numpy as np
import pytest
from helpers import TARGET, changed, trial_of, workload_of

import raydomd

START = np.random.default_rng(0).normal(size=(8, 4))
ATTACKED = changed(
    TARGET,
    rounds=3,
    start=START,
    geometry={"set": "none"},
    network={"learners": 8, "graph": "ring", "byzantine": 0.25},
    metrics={"evaluation": "local"},
    algorithms=[{"label": "own", "consensus_steps": 2, "averages": "decisions", "step": 0}],
)


class Shifted(raydomd.Attack):
    def forge(self, values, mean, deviation, local):
        return values + mean * deviation + local.t * local.learners[:, None]


@pytest.mark.parametrize("blocks", [1, 3, 8])
@pytest.mark.parametrize(
    ("keys", "forged"),
    [
        ({"attack": "alie"}, lambda x, mean, deviation, t: mean + 1.5 * deviation),
        (
            {"attack": "alie", "attack_size": 0.5},
            lambda x, mean, deviation, t: mean + deviation / 2,
        ),
        ({"attack": "inner-product"}, lambda x, mean, deviation, t: -2 * mean),
        ({"attack": {"name": "flip", "size": 3.0}}, lambda x, mean, deviation, t: -3 * x),
        ({"attack": Shifted}, lambda x, mean, s, t: x + mean * s + t * np.arange(8)[:, None]),
    ],
)
def test_each_step_forges_from_the_honest_who_are_awake(keys, forged, blocks):
    experiment = changed(ATTACKED, network=ATTACKED["network"] | keys | {"sleep": 0.2})
    workload, x = workload_of(experiment), START
    attacks = ~np.isin(np.arange(8), workload.honest)
    for t in (1, 1, 2, 2, 3, 3):
        awake = workload.faults.awake(t, np.arange(8))
        w = workload.schedule.at(t).weights.toarray() * np.outer(awake, awake) * (1 - np.eye(8))
        honest = x[awake & ~attacks]
        sent = np.where(attacks[:, None], forged(x, honest.mean(axis=0), honest.std(axis=0), t), x)
        x = x + w @ sent - w.sum(axis=1, keepdims=True) * x
    found = trial_of(experiment, blocks=blocks, pause=1).states["own"]["x"]
    np.testing.assert_allclose(found[..., 0], x, 1e-11, 1e-12)


class Listens(raydomd.Algorithm):
    """Each link carries its own value, and only the first six learners speak."""

    def round(self, state, local, net):
        own = np.asarray(local.learners)
        values = 1.0 * own[:, None] + 10 * np.arange(net.neighbours.shape[1])
        heard, _ = yield net.exchange(values, own < 6, per_link=True)
        return {"x": state["x"], "heard": heard}


@pytest.mark.parametrize("blocks", [1, 3])
def test_an_exchange_forges_from_what_is_sent(blocks):
    keys = {"network.attack": "inner-product", "network.graph": "star", "network.byzantine": 0.4}
    experiment = changed(ATTACKED, algorithms=[{"name": Listens, "step": 0}], **keys)
    honest = workload_of(experiment).honest
    sent = [i + 10 * k for i in honest[honest < 6] for k in range(7 if i == 0 else 1)]
    heard = trial_of(experiment, blocks=blocks).states["Listens"]["heard"][0]
    attackers = np.setdiff1d(range(1, 6), honest)
    assert len(attackers) and heard[attackers - 1] == pytest.approx(-2 * np.mean(sent))


class OneRow(raydomd.Attack):
    def forge(self, values, mean, deviation, local):
        return mean


class Unkeyed(raydomd.Attack):
    def forge(self, values, mean, deviation, local):
        return np.random.default_rng().normal(size=values.shape)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"attack": OneRow}, r"OneRow.forge\(\) gives float64 of the shape \[4\]"),
        ({"attack": Unkeyed}, "Unkeyed.forge.*local.normal"),
        ({"attack": "ali"}, "Did you mean 'alie'"),
        ({"attack": Shifted, "attack_size": 1.0}, "network.attack.size"),
    ],
)
def test_mistakes_are_named(keys, words):
    with pytest.raises(raydomd.InputError, match=words):
        raydomd.run(changed(ATTACKED, network=ATTACKED["network"] | keys), quiet=True)


class Jitter(raydomd.Attack):
    def forge(self, values, mean, deviation, local):
        return mean + deviation * (local.normal(values.shape[1]) - local.normal(values.shape[1]))


def test_an_attack_of_ones_own_conforms():
    assert raydomd.checks.check(Jitter) is None
