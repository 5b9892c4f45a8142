"""How a run uses the nodes of a cluster."""

import math

import pytest
from helpers import TARGET, changed, workload_of

from raydomd.planning.capacity import Capacity, scoring_places
from raydomd.planning.plan import make_plan

EIGHT = Capacity(8, 8, 1e12, is_cluster=True, has_ray=True)


@pytest.mark.parametrize(("graph", "spreads"), [("grid", True), ("complete", False)])
def test_more_nodes_are_used_where_little_crosses_between_them(graph, spreads):
    experiment = changed(
        TARGET,
        rounds=10_000,
        data__features=10_000 if spreads else 40_000,
        network={"learners": 400 if spreads else 100, "graph": graph},
        metrics__evaluation="local",
        runtime={},
        algorithms=[{"name": "domd", "step": 0.1}],
    )
    assert (make_plan(workload_of(experiment), EIGHT).actors > 1) == spreads


def test_scorers_take_nodes_without_learners_first_and_keep_to_a_studys_share():
    offered, held = {"a": 4.0, "b": 4.0, "c": 2.0}, {"a": 3}
    everywhere = [("b", 4, 4), ("c", 2, 2), ("a", 4, 1)]
    assert [*scoring_places(offered, held, 99, math.inf)] == everywhere
    assert [*scoring_places(offered, held, 5, math.inf)] == [("b", 4, 4), ("c", 1, 1)]
    assert [*scoring_places(offered, held, 3, 0)] == [("a", 3, 0)]
