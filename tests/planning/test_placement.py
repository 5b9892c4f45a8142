"""What actors = "auto" chooses, and what the planner refuses."""

import pytest
from helpers import DIGITS, TARGET, assert_close_metrics, changed, trial_of, workload_of

from raydomd import InputError
from raydomd.planning.capacity import Capacity
from raydomd.planning.plan import make_plan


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


MACHINE, CLUSTER = Capacity(1, 2, 1.5e9), Capacity(1, 2, 1.5e9, is_cluster=True)
ROUTED = {"runtime.consensus": "routed"}
STATIC = {"metrics.static_regret": True}


def plan_of(experiment, changes, capacity=MACHINE):
    return make_plan(workload_of(changed(experiment, **changes)), capacity)


@pytest.mark.parametrize(
    ("changes", "message", "remedy"),
    [
        (
            {"runtime.actors": 2, "runtime.cpus_per_actor": 2},
            "2 learner actors of 2 CPUs each do not fit into this machine's 2",
            {"runtime.cpus_per_actor": "auto"},
        ),
        (
            {"runtime.actors": 8},
            'there is 1.5 GB. Set runtime.actors = 1 and .* metrics.evaluation = "auto"',
            {"runtime.actors": 1, "runtime.consensus": "fused", "metrics.evaluation": "auto"},
        ),
        (
            ROUTED | {"algorithms": [{"consensus_steps": 100_000}]},
            'route up to 200,000 consensus steps.*runtime.consensus = "fused"',
            {"runtime.consensus": "fused"},
        ),
        (
            {"network.drop": 0.1, "algorithms": [{"consensus_steps": 100_000}]},
            "imperfect network needs that, so set consensus_steps",
            {"algorithms.consensus_steps": 5},
        ),
        (
            {"metrics": {"evaluation": "sampled", "sample": 9}},
            "metrics.sample is 9, but there are only 8",
            {"metrics.sample": 8},
        ),
        (
            STATIC | {"network.byzantine": 0.2},
            "not found with Byzantine learners",
            {"metrics.static_regret": "auto"},
        ),
    ],
)
def test_a_refusal_names_a_setting_that_works(changes, message, remedy):
    with pytest.raises(InputError, match=message):
        plan_of(TARGET, changes)
    plan_of(changed(TARGET, **changes), remedy)


def test_arrays_that_no_placement_fits_are_refused():
    with pytest.raises(InputError, match=r'fewer learners.*dtype = "float32" halves'):
        plan_of(TARGET, {}, Capacity(1, 2, 1000))
    with pytest.raises(InputError, match=r"or a larger cluster\.$"):
        plan_of(TARGET, {"dtype": "float32"}, Capacity(1, 2, 1000))


def test_a_cluster_may_be_asked_for_more_than_it_has_so_that_it_grows():
    assert plan_of(TARGET, {"runtime": {"actors": 8, "cpus_per_actor": 1}}, CLUSTER).actors == 8
    with pytest.raises(InputError, match="of memory"):
        plan_of(TARGET, {"runtime.actors": 8}, CLUSTER)


def test_steps_that_one_block_can_route_are_too_many_for_eight():
    steps, roomy = ROUTED | {"algorithms": [{"consensus_steps": 40_000}]}, Capacity(1, 2, 1e10)
    assert plan_of(TARGET, steps | {"runtime.actors": 1}, roomy).consensus == "routed"
    with pytest.raises(InputError, match="route up to 80,000"):
        plan_of(TARGET, steps | {"runtime.actors": 8}, roomy)


def test_hopeless_mixing_is_refused(monkeypatch):
    monkeypatch.setattr("raydomd.planning.plan.HOPELESS_MIXING_SECONDS", 0)
    with pytest.raises(InputError, match=r"Mixing \d+ times a round.*better connected graph"):
        plan_of(TARGET, {})


def test_static_regret_is_refused_where_it_cannot_be_found(tmp_path):
    for site in "abc":
        (tmp_path / f"{site}.csv").write_text("u,v,label\n" + "1,2,x\n2,1,y\n" * 5)
    sites = changed(DIGITS, data={"sites": str(tmp_path / "*.csv")}, network={"graph": "complete"})
    own = {key: value for key, value in TARGET.items() if key != "data"}
    own["problem"] = {"name": "drifting-ridge"}
    with pytest.raises(InputError, match=r"with data\.sites"):
        plan_of(sites, STATIC)
    assert plan_of(own, STATIC).evaluation.static  # a problem has it on request
    assert not any(plan_of(each, {}).evaluation.static for each in (sites, own))


@pytest.mark.parametrize("geometry", [{"set": "none"}, {"mirror": "entropy"}])
def test_large_blocks_find_their_spread_several_rounds_at_a_time(geometry):
    experiment = changed(
        TARGET,
        rounds=12,
        data__features=6000,
        geometry=geometry,
        network__learners=24,
        metrics__evaluation="local",
        algorithms=[{"name": name, "step": 0.01} for name in ("domd", "alone", "dual-averaging")],
    )
    whole, cut = trial_of(experiment), trial_of(experiment, blocks=3, pause=11)
    assert whole.column("consensus_error", "alone")[1:].min() > 0
    assert_close_metrics(cut.metrics, whole.metrics)


def test_what_is_evaluated_does_not_depend_on_the_machine():
    keys = {"rounds": 20_000, "data": {"name": "moving-target", "features": 2000}}
    workload = workload_of(keys | {"network": {"learners": 300}})
    one, *larger = (make_plan(workload, Capacity(1, cpus, 1e11)).evaluation for cpus in (1, 2, 16))
    assert (one.mode, one.minimiser) == ("exact", True)
    assert larger == [one, one]
