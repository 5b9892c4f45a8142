"""step = "auto" is stable, or refused, for every algorithm on every kind of graph."""

from contextlib import suppress
from dataclasses import replace
from typing import get_args

import networkx as nx
import numpy as np
import pytest
from helpers import TARGET, UNCONSTRAINED, changed, column, real_data, workload_of
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st

from raydomd import InputError
from raydomd.checks.trial import trial
from raydomd.network.settings import OVER_TIME, Family

ENTRIES = [
    *({"name": name} for name in UNCONSTRAINED if name != "frank-wolfe"),  # which needs a set
    *(
        {
            "name": "local-steps",
            "label": f"{momentum} {steps}",
            "momentum": momentum,
            "local_steps": steps,
        }
        for momentum in ("heavy-ball", "quasi-global")
        for steps in (1, 4)
    ),
    *(
        {
            "label": f"{mixing} {k} {averages}",
            "mixing": mixing,
            "consensus_steps": k,
            "averages": averages,
        }
        for mixing in ("plain", "chebyshev")
        for k in (1, 2, 3)
        for averages in ("both", "decisions", "gradients")
    ),
]
# All the learners' losses are least at one resting point, and no set hides a drift from it.
RESTING = changed(
    TARGET,
    rounds=300,
    data__path_length=0.0,
    data__spread=0.0,
    geometry={"set": "none"},
    metrics={"evaluation": "local"},
)


def growing(experiment, network=None, entries=ENTRIES):
    """The labels of the algorithms that accept it, and those of them whose loss grows."""
    accepted = []
    for entry in entries:
        with suppress(InputError):
            accepted += workload_of(
                experiment | {"algorithms": [entry]}, network=network
            ).algorithms
    if not accepted:
        return [], []
    workload = workload_of(experiment | {"algorithms": [{"name": "alone"}]}, network=network)
    metrics = trial(replace(workload, algorithms=accepted, is_trial=True)).metrics
    losses = {each.label: column(metrics, "local_loss", each.label) for each in accepted}
    # Past the first rounds, a stable method stays below its start, and does not turn back up.
    turned = [
        label
        for label, own in losses.items()
        if not own[len(own) // 2 :].max()
        <= min(own[0], 1e-20 + 100 * own[: len(own) // 2].max()) * 1.001
        or own[-len(own) // 5 :].mean() > 1e-20 + 3 * own[len(own) // 2 : -len(own) // 5].mean()
    ]
    return list(losses), turned


def cycle(learners, own_weight):
    return own_weight * np.eye(learners) + (1 - own_weight) * np.roll(np.eye(learners), 1, axis=0)


@settings(max_examples=8, phases=[Phase.explicit, Phase.generate])  # shrinking takes minutes
@given(
    graph=st.sampled_from([each for each in get_args(Family) if each not in OVER_TIME]),
    learners=st.sampled_from([4, 16, 32]),
    weights=st.sampled_from([None, "lazy-metropolis", "best-constant", "sinkhorn", "out-degree"]),
    pool=st.sampled_from([1, 3]),
    condition=st.sampled_from([1.05, 4.0, 30.0]),
    seed=st.integers(0, 99),
)
@example(graph="ring", learners=50, weights=None, pool=1, condition=4.0, seed=0)
def test_on_the_families(graph, learners, weights, pool, condition, seed):
    weights = "sinkhorn" if graph == "one-way" and weights not in (None, "out-degree") else weights
    network = {"graph": graph, "learners": learners, "weights": weights, "pool": pool}
    if graph in ("random-regular", "doubly-stochastic", "one-way"):
        network["degree"] = 2
    entries = [each for each in ENTRIES if each.get("name") not in ("domd-madgc", "proximal")]
    accepted, unstable = growing(
        changed(RESTING, network=network, seed=seed, data__condition=condition), None, entries
    )
    assert "push-sum" in accepted and not unstable


@pytest.mark.parametrize("graph", OVER_TIME)
def test_on_graphs_that_connect_over_time(graph):
    accepted, unstable = growing(changed(RESTING, network={"graph": graph, "learners": 10}))
    assert "domd" in accepted and not unstable


@pytest.mark.parametrize(("learners", "own_weight"), [(20, 0.5), (3, 0.02), (5, 0.1)])
def test_on_directed_cycles(learners, own_weight):
    accepted, unstable = growing(changed(RESTING, network={}), cycle(learners, own_weight))
    assert {"gradient-tracking", "domd-madgc"} <= set(accepted) and not unstable


def test_push_sum_where_some_learners_are_left_with_little_mass():
    def chain(length):
        """Each passes half of what it sends on back to the first."""
        graph = nx.path_graph(length, nx.DiGraph)
        graph.add_edges_from((node, 0) for node in range(1, length))
        return graph

    experiment = changed(RESTING, network={"directed": True})
    assert growing(experiment, chain(9), [{"name": "push-sum"}]) == (["push-sum"], [])
    with pytest.raises(InputError, match=r'No safe step.*"tune"'):
        workload_of(experiment | {"algorithms": [{"name": "push-sum"}]}, network=chain(40))


def test_push_sum_on_the_wiki_vote_graph():
    network = {
        "path": real_data("graphs/wiki-Vote.txt"),
        "directed": True,
        "largest_component": True,
    }
    assert not growing(changed(RESTING, network=network), None, [{"name": "push-sum"}])[1]
