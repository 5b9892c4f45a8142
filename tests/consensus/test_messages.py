"""Several arrays in one message, and what sleepers leave on their way."""

from dataclasses import dataclass

import networkx as nx
import numpy as np
import pytest
from helpers import TARGET, changed, column, trial_of, workload_of

import raydomd

BASE = changed(
    TARGET, rounds=5, network__pool=1, network__latency=0.5, metrics={"evaluation": "local"}
)


@dataclass(frozen=True, kw_only=True)
class Sends(raydomd.Algorithm):
    how: str
    twice: bool = False

    def round(self, state, local, net):
        one = np.sin(np.outer(np.array(local.learners) + local.t, [1, 2, 3]))
        values = (one, one[:, :, None].astype("f4"), one) if self.twice else one
        if self.how == "mix":
            heard = yield net.mix(values, 2, overwrite=True)
        else:
            heard, _ = yield net.exchange(values)
        return state | dict(zip("abc", heard if self.twice else [heard], strict=False))


@pytest.mark.parametrize("how", ["mix", "exchange"])
@pytest.mark.parametrize("faults", [{}, {"drop": 0.3, "delay": 2, "sleep": 0.2}, {"top_k": 2}])
def test_several_arrays_have_one_latency_one_fate_and_one_count(how, faults):
    algorithms = [{"name": Sends, "how": how, "label": str(k), "twice": k == 3} for k in (1, 3)]
    experiment = changed(BASE, network=BASE["network"] | faults, algorithms=algorithms)
    found = trial_of(experiment, blocks=3, pause=2)
    for name in ("messages", "lost_messages", "simulated_seconds"):
        assert found.column(name, "3").tolist() == found.column(name, "1").tolist()
    # Three numbers, or two with two bits each for their places.
    sizes = found.column("bytes", "3") / found.column("messages", "3")
    assert set(sizes) == {17 + 9 + 17 if "top_k" in faults else 24 + 12 + 24}
    alone, together = found.states["1"]["a"], found.states["3"]
    np.testing.assert_allclose([together["a"], together["c"]], [alone, alone], 0, 1e-12)
    np.testing.assert_allclose(together["b"][..., 0], alone, 0, 1e-6)
    assert together["b"].dtype == "f4"


@pytest.mark.parametrize("how", ["mix", "exchange"])
@pytest.mark.parametrize("fault", [{"noise": 0.1}, {"byzantine": 0.25, "attack": "noise"}])
def test_each_array_has_noise_of_its_own(how, fault):
    algorithms = [{"name": Sends, "how": how, "twice": True}]
    state = trial_of(changed(BASE, network=BASE["network"] | fault, algorithms=algorithms)).states[
        "Sends"
    ]
    assert np.abs(state["a"] - state["c"]).max() > 0.01


@pytest.mark.parametrize(("name", "numbers"), [("push-sum", 5), ("push-diging", 9)])
def test_a_round_of_pushing_is_one_message_a_link(name, numbers):
    algorithms = [{"name": name, "step": 0.05}]
    metrics = trial_of(
        changed(BASE, algorithms=algorithms, network={"latency": 0.5}), network=nx.cycle_graph(8)
    ).metrics
    found = [set(column(metrics, each)) for each in ("simulated_seconds", "messages", "bytes")]
    assert found == [{0.5}, {16}, {16 * 8 * numbers}]


class Stamps(raydomd.Algorithm):
    """Mixes a mark of who speaks in which round, and keeps all the marks that reach it."""

    def start(self, x):
        return {"x": x, "spoke": np.zeros((len(x), 8, 20)), "heard": np.zeros((len(x), 8, 20))}

    def round(self, state, local, net):
        mark = np.zeros_like(state["spoke"])
        mark[range(len(mark)), local.learners, local.t - 1] = 1
        mixed = yield net.mix(mark)
        return state | {"spoke": state["spoke"] + mark, "heard": state["heard"] + np.abs(mixed)}


def test_a_late_mix_carries_nothing_from_a_round_that_its_sender_slept_through():
    faults = {"network__sleep": 0.4, "network__delay": 2, "rounds": 20}
    found = trial_of(changed(BASE, algorithms=[{"name": Stamps}], **faults), blocks=2, pause=1)
    spoke, heard = (found.states["Stamps"][name].sum(axis=0) > 0 for name in ("spoke", "heard"))
    assert not spoke[:, 0].all() and (heard == spoke).all()


@pytest.mark.parametrize("name", ["centralised", "multiple-gradient"])
def test_a_centralised_reference_learns_the_losses_that_it_is_scored_on(name):
    keys = {"data__path_length": 0.0, "network__byzantine": 0.25, "rounds": 80}
    experiment = changed(TARGET, algorithms=[{"name": name, "step": 0.3}], **keys)
    metrics, workload = trial_of(experiment, blocks=3).metrics, workload_of(experiment)
    assert len(workload.honest) == 6
    assert column(metrics, "loss")[-1] == pytest.approx(
        column(metrics, "optimal_loss")[-1], abs=1e-12
    )


def test_choco_averages_compressed_values():
    first = np.random.default_rng(0).normal(size=(8, 4))
    algorithms = [{"name": "choco", "gossip_step": 0.3, "step": 1e-300}]
    keys = {"start": first, "rounds": 400, "network__top_k": 2, "geometry": {"set": "none"}}
    x = trial_of(changed(BASE, algorithms=algorithms, **keys)).states["choco"]["x"][..., 0]
    np.testing.assert_allclose(x, np.tile(first.mean(axis=0), (8, 1)), 0, 1e-6)


def test_a_rule_that_cannot_draw_starts_together_says_so():
    keys = {"start": np.eye(8, 4), "algorithms": [{"averages": "gradients", "step": 0.1}]}
    assert "start apart" in raydomd.run(changed(BASE, **keys), quiet=True).record["cautions"][0]
