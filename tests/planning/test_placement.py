"""What actors = "auto" chooses."""

import pytest
from helpers import TARGET, changed, workload_of

from raydomd.planning.plan import Capacity, make_plan


@pytest.mark.parametrize(
    ("has_ray", "rounds", "actors", "consensus"),
    [
        (False, 20, 0, "fused"),
        (False, 1_000_000, 1, "fused"),
        (True, 20, 8, "routed"),
        (True, 2000, 1, "fused"),
    ],
)
def test_auto(has_ray, rounds, actors, consensus):
    workload = workload_of(changed(TARGET, rounds=rounds, runtime={}))
    plan = make_plan(workload, Capacity(1, 2, 1e10, has_ray=has_ray))
    assert (plan.actors, plan.consensus) == (actors, consensus)
