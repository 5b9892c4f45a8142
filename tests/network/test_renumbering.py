"""Blocks that are cut from another order of the learners give the same results."""

import math

import networkx as nx
import numpy as np
import pytest
from helpers import TARGET, assert_close_metrics, changed, trial_of, workload_of

import raydomd
from raydomd.planning import costs
from raydomd.planning.capacity import Capacity
from raydomd.planning.plan import make_plan

N = 72


def scattered(graph):
    order = np.random.default_rng(0).permutation(len(graph))
    return nx.from_scipy_sparse_array(nx.to_scipy_sparse_array(graph)[order][:, order])


@pytest.mark.parametrize(
    "keys",
    [
        {"metrics": {"evaluation": "sampled", "sample": 5}},
        {"start": np.random.default_rng(1).random((N, 4)).tolist()},
        {"data": {}, "problem": {"name": "drifting-ridge"}, "metrics": {"evaluation": "local"}},
        {"data": {"name": "digits", "partition": "dirichlet"}, "metrics": {"evaluation": "local"}},
    ],
)
def test_results_and_checkpoints_keep_the_files_numbers(keys):
    experiment = changed(TARGET, rounds=6, network={}, algorithms__step=0.001, **keys)
    graph = scattered(nx.grid_2d_graph(4, N // 4))
    assert (workload_of(experiment, network=graph).renumbering.numbers != range(N)).any()
    whole = trial_of(experiment, network=graph)
    cut = trial_of(experiment, network=graph, blocks=3, pause=2, renumbers=True)
    assert_close_metrics(cut.metrics, whole.metrics)
    for label, state in whole.states.items():
        np.testing.assert_allclose(cut.states[label]["x"], state["x"], 1e-12, 1e-12)


def test_on_actors_the_decisions_are_in_the_files_order(monkeypatch):
    monkeypatch.setattr(costs, "FEWEST_BYTES_TO_RENUMBER", 0)
    experiment = changed(TARGET, rounds=4, network={}, algorithms=[{"name": "domd", "step": 0.1}])
    graph, placement = scattered(nx.path_graph(N)), {"actors": 2, "consensus": "fused"}
    run = raydomd.run(experiment | {"runtime": placement}, network=graph, quiet=True)
    assert run.record["plan"]["renumbers"]
    expected = raydomd.run(experiment, network=graph, quiet=True).decisions["domd"]
    np.testing.assert_allclose(run.decisions["domd"], expected, 0, 1e-14)


def test_only_a_scattered_numbering_is_replaced():
    experiment = changed(TARGET, network={}, data__features=200, algorithms=[{"name": "domd"}])
    experiment = changed(experiment, runtime={"actors": 2, "consensus": "fused"})
    grid = nx.convert_node_labels_to_integers(nx.grid_2d_graph(100, 10))
    tidy, untidy = (workload_of(experiment, network=each) for each in (grid, scattered(grid)))
    plans = [make_plan(each, Capacity(1, 2, math.inf)) for each in (tidy, untidy)]
    assert [plan.renumbers for plan in plans] == [False, True]
    # A diagonal cut through a strip of width 10 has at most 11 nodes on either side.
    assert untidy.renumbering.schedule.at(1).border_rows(2, 0.8) <= 22
