"""Properties that need no oracle, over seeded combinations of the experiment's keys."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import TARGET, UNCONSTRAINED, assert_close_metrics, changed, trial_of, workload_of
from hypothesis import given, reject, settings
from hypothesis import strategies as st

import raydomd
from raydomd.checks.properties import require_heard_was_sent, with_another
from raydomd.checks.trial import trial
from raydomd.experiment.parsing import known_keys
from raydomd.runtime import launch

pytestmark = pytest.mark.filterwarnings("ignore:.* no effect on", "ignore:The step")

RANDOM = np.random.default_rng(0)
LABELS = np.arange(90) % 3
ROWS = RANDOM.normal(size=(90, 3)) + np.eye(3)[LABELS]
APART = RANDOM.uniform(-0.1, 0.1, (8, 3, 3))


class Jamming(raydomd.Fault):
    def awake(self, t, learners):
        return (t + learners) % 5 > 0

    def arrives(self, t, step, senders, receivers):
        return self.uniform("jam", t, step, senders, receivers) > 0.2


class Size(raydomd.Metric):
    over_learners, running = "max", True

    def of_learners(self, state, local):
        return np.abs(state["x"]).sum(axis=(1, 2))


# One of each list is drawn, or none.
FAULTS = [
    [{"network.drop": 0.3}, {"network.drop": 0.3, "network.burst": 2}],
    [{"network.link_failure": 0.3}],
    [{"network.sleep": 0.3}, {"network.sleep": 0.3, "network.away": 2}],
    [{"network.delay": 1}, {"network.delay": 3}],
    [{"network.noise": 0.01}],
    [{"network.bits": 8}, {"network.top_k": 5}],
    [{"network.participants": 0.6}],
    [{"network.faults": [Jamming]}],
    [
        {"network.byzantine": 0.25, "network.attack": each, "network.attack_size": 0.1}
        for each in ("noise", "alie")
    ],
]
CHOICES = [
    [{"seed": 5}],
    [{"rounds": 9}],
    [{"start": APART}],
    [{"data.partition": "by-label"}, {"data.partition": "dirichlet", "data.concentration": 2.0}],
    [{"data.shuffle": False}],
    [{"data.batch": 1}],
    [{"data.scale": "standard", "data.test_fraction": 0.2}, {"data.intercept": True}],
    [{"data.sparse": True}],
    [{"loss.name": "softmax"}, {"loss.name": "squared", "loss.reduction": "sum"}],
    [{"loss.l2": 0.5}, {"loss.l1": 0.01}],
    [
        {"geometry.mirror": "entropy"},
        {"geometry.set": "box", "geometry.radius": 0.2},
        {"geometry.lower": -0.1, "geometry.upper": 0.3},
    ],
    [
        {"network.graph": "ring", "network.weights": "lazy-metropolis"},
        {"network.graph": "one-way", "network.degree": 2},
        {
            "network.graph": "erdos-renyi",
            "network.probability": 0.3,
            "network.connectivity": "joint",
        },
        {"network.schedule": "moving", "network.speed": 0.1, "network.radius": 0.6},
        {"network.schedule": "random", "network.pool": 3},
        {"network.graph": "base"},
        {"network.graph": "matching"},
    ],
    [{"network.learners": 5}],
    [{"network.latency": 0.1, "network.bandwidth": 1e3}],
    [{"metrics.evaluation": "sampled", "metrics.sample": 3}, {"metrics.evaluation": "local"}],
    [{"metrics.static_regret": True}],
    [{"metrics.follow": [1, 4]}],
    [{"metrics.every": 4}, {"metrics.among": "awake"}, {"metrics.comparator": "none"}],
    [
        {"metrics.add": ["gradient-norm", "worst-loss", Size]},
        {"metrics.rank_by": "squared_distance"},
    ],
    [{"metrics.objective": "personal"}],
    [{"algorithms.compressor": each} for each in ("sign", {"name": "qsgd", "bits": 8})],
    [{"algorithms.step_schedule": "inverse"}, {"algorithms.step_schedule": "cosine"}],
    [{"algorithms.warmup": 3}],
    [{"algorithms.feedback_delay": [0, 2]}],
    [{"algorithms.privacy": {"clip": 1.0, "epsilon": 50.0, "link_noise": k}} for k in (0.0, 1.0)],
    [{"network.rates": "log-normal"}, {"network.rates": 2.0, "network.waits": "fixed"}],
    [{"algorithms.feedback": "two-point", "algorithms.exploration": 0.01}],
    [{"algorithms.step": "tune"}, {"algorithms.step": "auto"}],
]
SOURCES = [
    {},
    {},
    {"data": {"name": "moving-target", "features": 3, "path_length": 2.0, "moves": 3}},
    {"data": {"name": "moving-target", "spread": 0.5, "condition": 2.0}},
    {"problem": {"name": "drifting-ridge"}, "data": {}, "loss": {}, "metrics.comparator": "given"},
    {"problem": {"name": "boxed-regression"}, "data": {}, "loss": {}},
]
BASE = changed(TARGET, rounds=6, data={"batch": 3}, loss={"l2": 0.1}, network__pool=1)
BASE = changed(BASE, metrics__static_regret=False, algorithms=[{"label": "own", "step": 0.1}])


def some_of(choices, most):
    lists = st.lists(st.sampled_from(range(len(choices))), max_size=most, unique=True)
    picked = lists.flatmap(lambda places: st.tuples(*(st.sampled_from(choices[k]) for k in places)))
    return picked.map(lambda each: {key: value for keys in each for key, value in keys.items()})


def test_every_key_is_drawn_or_is_spent_before_the_learners_are_placed():
    drawn = {key for each in [*FAULTS, *CHOICES, SOURCES] for keys in each for key in keys}
    drawn |= {f"data.{key}" for keys in SOURCES for key in keys.get("data", ())}
    of_files = """path sites format url task test_path labels_path test_labels_path relabel missing
        missing_marks label site columns drop categories header skip_lines delimiter decimal
        encoding sheet array image_size directed largest_component window source target time
        coordinates comments module_path start_path date_order"""
    # These have placement tests of their own, or are the placement.
    elsewhere = ("runtime", "model", "problem", "dtype", "data.stream", "algorithms.name")
    left = [
        key
        for key in set(known_keys()) - drawn - {"geometry", "network", "metrics", "algorithms"}
        if key.rpartition(".")[2] not in of_files.split() and not key.startswith(elsewhere)
    ]
    assert not left


@settings(max_examples=50)
@given(
    name=st.sampled_from(sorted({*UNCONSTRAINED} - {"domd-dynamics", "admm"})),
    source=st.sampled_from(SOURCES),
    keys=some_of(CHOICES, 6),
    faults=some_of(FAULTS, 3),
    blocks=st.integers(2, 5),
    consensus=st.sampled_from(["routed", "fused"]),
)
def test_neither_placement_nor_another_algorithm_changes_a_result(
    name, source, keys, faults, blocks, consensus
):
    overrides = {**source, **keys, **faults, "algorithms.name": name}
    data = None if source else (ROWS, LABELS)
    try:
        alone = raydomd.run(BASE, data=data, overrides=overrides, quiet=True)
    except raydomd.InputError:
        reject()
    experiment = changed(BASE, **overrides, runtime__consensus=consensus)
    experiment["algorithms"].insert(0, {"name": "alone", "step": "tune" if blocks % 2 else 0.3})
    make_plan = launch.make_plan
    with pytest.MonkeyPatch.context() as patch:  # blocks in this process, as actors would be
        patch.setattr("raydomd.planning.plan.Plan.uses_ray", False)
        patch.setattr(launch, "make_plan", lambda *given: replace(make_plan(*given), actors=blocks))
        placed = raydomd.run(experiment, data=data, quiet=True)
    assert placed.record["plan"]["steps"]["own"] == alone.record["plan"]["steps"]["own"]
    numbers = [field.name for field in alone.metrics.schema if not field.type.num_fields]
    metrics = placed.metrics.filter(np.array(placed.metrics["label"]) == "own")
    assert_close_metrics(metrics, alone.metrics.select(numbers), 1e-7)


@settings(max_examples=60)
@given(faults=some_of(FAULTS, 5), seed=st.integers(0, 99), blocks=st.integers(1, 4))
def test_what_is_heard_was_sent_and_counted(faults, seed, blocks):
    keys = {"seed": seed, "rounds": 12, "metrics.evaluation": "local", "network.pool": 1, **faults}
    workload = workload_of(changed(TARGET, algorithms=[{"name": "alone"}], **keys))
    found = trial(with_another(workload), blocks, pause=5)
    assert require_heard_was_sent(workload, found) is None
    assert not np.isnan(found.states["other"]["heard"]).all()


@pytest.mark.parametrize("name", UNCONSTRAINED)
def test_on_a_resting_target_learners_that_start_apart_agree_there(name):
    resting = changed(TARGET, rounds=200, data__path_length=0.0, data__spread=0.0, network__pool=1)
    algorithm = {"name": name, "step": 1.0 if name in ("admm", "frank-wolfe") else 0.1}
    algorithm |= {
        "ad-ftgl": {"step": 0.02, "block": 4},
        "amsgrad": {"step": 0.01, "beta1": 0.5},
    }.get(name, {})
    first = np.random.default_rng(0).uniform(-0.5, 0.5, (8, 4))
    keys = {"start": first, "algorithms": [algorithm], "geometry": {"radius": 1.0}}
    experiment = changed(resting, metrics={"evaluation": "local"}, **keys)
    x = trial_of(experiment).states[name]["x"]
    misses = np.linalg.norm(x - workload_of(experiment).problem.targets(range(1, 2)), axis=1)
    # Frank-Wolfe moves by radius / √t in every round, and triggering leaves threshold / √t.
    assert misses.max() < {"frank-wolfe": 2 / 200**0.5, "event-triggered": 0.1 / 200**0.5}.get(
        name, 1e-6
    )
