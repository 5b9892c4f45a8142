"""[model]: PyTorch modules, against torch.optim."""

import random
import subprocess
import sys
import warnings

import numpy as np
import pytest
from helpers import (
    DIGITS,
    assert_close_metrics,
    assert_same_bits,
    changed,
    column,
    last_decisions,
    torch_or_skip,
    trial_of,
    workload_of,
)
from sklearn.datasets import load_digits

import raydomd
from raydomd import InputError

torch = torch_or_skip()
nn = torch.nn
pytestmark = pytest.mark.filterwarnings("ignore:.*which is slower")

MLP = {
    "rounds": 5,
    "data": {"name": "digits", "scale": "max-abs", "batch": 4},
    "model": {"name": "mlp", "hidden": [12, 8]},
    "network": {"learners": 6, "graph": "complete"},
    "algorithms": [{"label": "net", "consensus_steps": 1, "step": 0.3}],
}


def cnn(outputs, dropout=0.0):
    return nn.Sequential(
        nn.Unflatten(1, (1, 8, 8)),
        nn.Conv2d(1, 4, 3),
        nn.GroupNorm(2, 4),
        nn.ReLU(),
        nn.Dropout2d(dropout),
        nn.MaxPool2d(2),
        nn.Flatten(),
        nn.Dropout(dropout),
        nn.Linear(36, outputs),
    )


def plain_mlp(outputs):
    return nn.Sequential(
        nn.Linear(64, 12), nn.ReLU(), nn.Linear(12, 8), nn.ReLU(), nn.Linear(8, outputs)
    )


def partly_frozen(outputs):
    module = plain_mlp(outputs)
    module[0].requires_grad_(False)
    return module


class Recurrent(nn.Module):
    def __init__(self, outputs, dropout=0.0):
        super().__init__()
        self.cell, self.head = nn.LSTM(8, 4, batch_first=True), nn.Linear(4, outputs)
        self.dropout = nn.Dropout(dropout)

    def forward(self, rows):
        return self.head(self.dropout(self.cell(rows.reshape(-1, 8, 8))[0][:, -1]))


class Branching(nn.Module):
    """Some learners leave a layer unused."""

    def __init__(self, outputs):
        super().__init__()
        self.dark, self.light = nn.Linear(64, outputs), nn.Linear(64, outputs)

    def forward(self, rows):
        return self.dark(rows) if rows[0, 20] > 0.5 else self.light(rows)


class Scaled(nn.Linear):
    """Its rows are multiplied by `factor(self, rows)`."""

    def __init__(self, factor):
        super().__init__(64, 10)
        nn.init.zeros_(self.weight)
        self.register_buffer("level", torch.ones(()))
        self.factor, self.calls, self.seen = factor, 0, []
        self.numpys, self.torchs = np.random.default_rng(0), torch.Generator()

    def forward(self, rows):
        self.calls += 1
        return super().forward(rows * self.factor(self, rows))


@pytest.mark.parametrize(
    ("model", "make"),
    [
        (MLP["model"], plain_mlp),
        *(({"name": make}, make) for make in (cnn, partly_frozen, Recurrent)),
    ],
)
def test_on_a_complete_graph_it_is_sgd_on_the_pooled_batch(model, make):
    experiment = changed(MLP, model=model, loss__l2=0.01)
    torch.manual_seed(0)
    module, stream = make(10).double(), workload_of(experiment).problem.stream
    optimiser, losses = torch.optim.SGD(module.parameters(), 0.3, weight_decay=0.01), []
    for t in range(1, 6):
        rows, labels = map(torch.tensor, stream.examples(t, range(6)))
        loss = nn.functional.cross_entropy(module(rows.flatten(0, 1)), labels.flatten())
        losses.append(
            loss.item() + 0.005 * sum(each.square().sum().item() for each in module.parameters())
        )
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
    expected = nn.utils.parameters_to_vector(module.parameters()).detach()
    np.testing.assert_allclose(last_decisions(experiment), np.tile(expected, (6, 1)), atol=1e-12)
    metrics = trial_of(experiment).metrics
    np.testing.assert_allclose([metrics["loss"], metrics["local_loss"]], [losses, losses])
    assert metrics["regret"].null_count == 5


@pytest.mark.parametrize("make", [Recurrent, Branching])
def test_looped_gradients_are_each_learners_own(make):
    problem = workload_of(changed(MLP, model={"name": make})).problem
    weights = np.random.default_rng(0).normal(0, 0.3, (6, problem.features, 1))
    problem.gradient(1, range(6), weights, found := np.empty_like(weights))
    module, examples = make(10).double(), problem.stream.examples(1, range(6))
    for own, rows, labels, gradient in zip(weights, *examples, found, strict=True):
        nn.utils.vector_to_parameters(torch.tensor(own[:, 0]), module.parameters())
        loss = nn.functional.cross_entropy(module(torch.tensor(rows)), torch.tensor(labels))
        expected = torch.autograd.grad(loss, [*module.parameters()], materialize_grads=True)
        np.testing.assert_allclose(
            gradient[:, 0], nn.utils.parameters_to_vector(expected), atol=1e-12
        )


@pytest.mark.deployment
def test_a_loop_is_called_slower_once_and_resumes_on_ray(ray, tmp_path):
    def lstm(outputs):
        return Recurrent(outputs, 0.3)

    experiment = changed(MLP, model={"name": lstm}, dtype="float32", runtime__actors=0)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        workload_of(changed(MLP, model={"name": cnn, "dropout": 0.5}))
        whole = raydomd.run(experiment, quiet=True)
        raydomd.run(experiment | {"rounds": 2}, tmp_path, quiet=True)
        resumed = raydomd.resume(tmp_path, rounds=5, overrides={"runtime.actors": 1}, quiet=True)
    [said] = [str(each.message) for each in caught if "slower" in str(each.message)]
    assert "lstm is run for one learner after another" in said
    np.testing.assert_allclose(resumed.decisions["net"], whole.decisions["net"], atol=1e-5)


@pytest.mark.parametrize(
    ("factor", "message"),
    [
        (lambda m, _: m.level.add_(1), "buffer 'level'"),
        (lambda m, rows: setattr(m, "level", m.level + rows.mean()) or 1, "buffer 'level'"),
        (lambda m, _: m.training or m.level.mul_(0.9), "buffer 'level'"),
        (lambda *_: np.random.rand(), "from numpy.random"),  # noqa: NPY002
        (lambda *_: random.random() > 1e-6, "from Python's random"),
        (lambda m, _: m.training or torch.rand(()), "from PyTorch"),
        (lambda _, rows: nn.functional.dropout(rows, training=True), "from PyTorch"),
        (lambda m, _: m.numpys.random() > 1e-6, "generator 'numpys'"),
        (lambda m, _: torch.rand((), generator=m.torchs), "generator 'torchs'"),
        (lambda *_: np.random.default_rng().random(), "other scores"),
        (lambda m, _: m.calls, "other scores"),
        (lambda m, _: m.calls % 2, "other scores"),
        (lambda m, _: m.level.neg_().abs(), "buffer 'level'"),
        (lambda m, _: m.calls % 1000 == 0, "depend on 'calls'"),
        (lambda m, rows: m.seen.append(rows.max()) or max(m.seen), "other scores"),
        (lambda m, _: 1 + (m.calls > 500), "depend on 'calls'"),
        (
            lambda m, rows: nn.functional.dropout(rows, 0.5, m.training) if rows.any() else 1,
            "same ones",
        ),
    ],
)
def test_a_module_that_does_not_repeat_itself_is_refused(factor, message):
    with pytest.raises(InputError, match=message):
        workload_of(changed(MLP, model={"name": lambda: Scaled(factor)}))


def test_constant_buffers_and_notes_that_change_nothing_are_fine():
    def factor(module, rows):
        module.seen.append(rows.mean())
        return module.level * nn.functional.one_hot(rows.long(), 2)[..., 0]

    def make():
        module = Scaled(factor)
        module.level += np.random.rand() + random.random()  # noqa: NPY002
        return module

    experiment, before = changed(MLP, model={"name": make}), random.getstate()
    module = workload_of(experiment).problem.module
    assert random.getstate() == before and np.isfinite([*map(float, module.module.seen)]).all()
    np.random.rand(), random.random()  # noqa: NPY002
    assert workload_of(experiment).problem.module.module.level == module.module.level > 1
    assert np.ptp(column(trial_of(experiment).metrics, "loss")) > 0


@pytest.mark.parametrize("make", [cnn, Recurrent])
def test_dropout_belongs_to_the_learner_and_the_round(make):
    experiment = changed(MLP, model={"name": make, "dropout": 0.5}, network__drop=0.2)
    whole = trial_of(experiment).metrics
    assert_close_metrics(trial_of(experiment, blocks=4, pause=2).metrics, whole)
    without = column(trial_of(changed(experiment, model__dropout=0.0)).metrics, "loss")
    assert without[0] == column(whole, "loss")[0] and without[1] != column(whole, "loss")[1]


def test_dropout_keeps_its_share_and_its_mean():
    def dropped_inputs(features):
        return nn.Sequential(nn.Dropout(0.25), nn.Linear(features, 1, bias=False))

    experiment = changed(
        MLP,
        data={"batch": 1, "task": "regression"},
        model={"name": dropped_inputs},
        loss__name="squared",
    )
    problem = workload_of(experiment, (np.ones((12, 2000)), np.full(12, 0.5))).problem
    gradients = np.empty((2, 6, 2000, 1))
    for t in (1, 2):
        problem.gradient(t, range(6), np.zeros((6, 2000, 1)), gradients[t - 1])
    assert np.mean(gradients == 0) == pytest.approx(0.25, abs=0.01)
    assert gradients.mean() == pytest.approx(-1, abs=0.02)
    assert len(np.unique(gradients.reshape(12, -1), axis=0)) == 12


@pytest.mark.deployment
def test_on_ray_it_learns_resumes_and_predicts(ray, tmp_path):
    rows, labels = load_digits(return_X_y=True)
    names = np.array([*"abcdefghij"])[labels]
    data = {"scale": "max-abs", "test_fraction": 0.2, "batch": 10}
    experiment = changed(
        MLP, rounds=30, data=data, dtype="float32", model={"name": cnn}, runtime__actors=2
    )
    experiment = changed(
        experiment,
        algorithms=[{"name": "domd", "step": 0.3}],
        metrics={"evaluation": "sampled", "sample": 2},
    )
    raydomd.run(experiment, tmp_path / "run", data=(rows, names), quiet=True)
    run = raydomd.resume(tmp_path / "run", rounds=100, overrides={"runtime.actors": 0}, quiet=True)
    assert (
        run.decisions["domd"].shape == (6, 418, 1)
        and run.record["experiment"]["geometry"]["set"] == "none"
    )
    assert column(run.metrics, "test_accuracy")[-1] > 0.8
    assert np.mean(run.predict(rows) == names) > 0.85


def test_conformance_and_a_tuned_study():
    def small(features, outputs):
        return nn.Sequential(
            nn.Linear(features, 5), nn.Tanh(), nn.Dropout(0.3), nn.Linear(5, outputs)
        )

    assert raydomd.checks.check(small) is None
    experiment = changed(MLP, rounds=8, algorithms__step="tune", runtime__actors=0)
    study = raydomd.run(experiment | {"sweep": {"hidden": [4, 8]}}, quiet=True)
    assert [run.decisions["net"].shape[1] for run in study.runs.values()] == [310, 610]


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ({"name": lambda: nn.Sequential(nn.Linear(64, 10), nn.BatchNorm1d(10))}, "GroupNorm"),
        ({"name": lambda: nn.Sequential(nn.Linear(64, 10), nn.AlphaDropout())}, "random numbers"),
        ({"name": lambda: nn.Linear(64, 3)}, "last layer 10 outputs"),
        ({"name": lambda: nn.Linear(5, 10)}, r"rows of \[batch, 64\]"),
        ({"name": lambda: 3}, "return a torch.nn.Module"),
        ({"name": nn.Linear(64, 10)}, "function that makes it"),
        ({"name": "mlp", "hiden": 3}, "'hidden'"),
        ({"name": "mlp", "dropout": 1.0}, "model.dropout is 1.0"),
        ({"name": "MLP"}, "not known"),
        ({"hidden": 3}, "linear model has no hidden"),
    ],
)
def test_mistakes_are_named(model, message):
    with pytest.raises(InputError, match=message):
        raydomd.run(MLP | {"model": model}, quiet=True)


def test_nothing_else_needs_pytorch():
    script = f"""
import sys, raydomd
raydomd.run({MLP | {"model": {}}}, quiet=True).report()
assert "torch" not in sys.modules
sys.modules["torch"] = None
raydomd.run({MLP}, quiet=True)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "pip install '.[torch]'" in done.stderr.splitlines()[-1]


def test_a_module_may_edit_its_rows_and_a_bandit_leaves_frozen_weights_alone():
    class Shifted(nn.Linear):
        def __init__(self, in_place=False):
            super().__init__(64, 10)
            self.in_place = in_place

        def forward(self, rows):
            return super().forward(rows.sub_(0.5) if self.in_place else rows - 0.5)

    edited, kept = (
        trial_of(changed(MLP, model={"name": Shifted, "in_place": each})).metrics
        for each in (True, False)
    )
    assert_close_metrics(edited, kept)
    bandit = changed(MLP, model={"name": partly_frozen}, algorithms__feedback="two-point")
    moved = abs(last_decisions(bandit) - workload_of(bandit).problem.module.first)
    assert moved[:, :780].max() < 1e-12 < moved[:, 780:].min()


def test_chunks_of_learners_change_nothing_on_any_number_of_threads(monkeypatch):
    from raydomd.problems.neural import module

    experiment = changed(DIGITS, rounds=2, model={"name": "mlp", "hidden": 5, "dropout": 0.3})
    whole = raydomd.run(experiment, quiet=True)
    monkeypatch.setattr(module, "CHUNK_PRODUCTS", 40_000)
    alone, shared = (
        raydomd.run(changed(experiment, runtime__cpus_per_actor=count), quiet=True)
        for count in (1, 2)
    )
    assert_same_bits(shared, alone)
    np.testing.assert_allclose(alone.decisions["log"], whole.decisions["log"], 0, 1e-13)


def test_firings_and_privacy_at_any_placement():
    entry = {"name": "ad-psgd", "step": 0.1, "privacy": {"clip": 1.0, "noise": 0.1}}
    model = {"name": "mlp", "hidden": 4, "dropout": 0.2}
    keys = {"model": model, "metrics": {"evaluation": "local"}, "algorithms": [entry]}
    experiment = changed(DIGITS, rounds=3, **keys)
    whole, cut = last_decisions(experiment), last_decisions(experiment, blocks=3, pause=1)
    np.testing.assert_allclose(cut, whole, 1e-9, 1e-12)


@pytest.mark.parametrize("name", ["domd", "proximal", "frank-wolfe", "gradient-tracking"])
def test_frozen_weights_are_outside_the_set_and_the_penalty(name):
    keys = {"loss.l1": 0.05, "network.noise": 0.01, "network.bits": 8, "geometry.radius": 5.0}
    entry = {"name": name, "step": 10.0}
    experiment = changed(MLP, model={"name": partly_frozen}, algorithms=[entry], **keys)
    x, first = last_decisions(experiment, blocks=2), workload_of(experiment).problem.module.first
    np.testing.assert_array_equal(x[:, :780], [first[:780]] * len(x))
    assert np.linalg.norm(x[:, 780:], axis=1).max() <= 5 + 1e-9 and (x != first).any()
    with pytest.raises(raydomd.InputError, match=r"frozen parameters.*rescale"):
        workload_of(changed(experiment, geometry={"mirror": "entropy", "radius": 1e4}))


def twins(kind):
    one, other = nn.Linear(64, 64), nn.Linear(64, 64)
    if kind == "data":
        other.weight.data = one.weight.data
    else:
        other.weight = nn.Parameter(one.weight.t())
    return nn.Sequential(one, other, nn.Linear(64, 10))


@pytest.mark.parametrize("kind", ["data", "transposed"])
def test_a_tie_that_would_be_lost_is_refused(kind):
    with pytest.raises(raydomd.InputError, match=r"0.weight and 1.weight.*same memory"):
        workload_of(changed(MLP, model={"name": twins, "kind": kind}))


def convolutions(layout):
    layers = nn.Unflatten(1, (4, 4, 4)), nn.Conv2d(4, 10, 4), nn.Flatten()
    return nn.Sequential(*layers).to(memory_format=getattr(torch, layout))


def test_the_layout_of_a_parameter_changes_nothing():
    models = [{"name": convolutions, "layout": k} for k in ("channels_last", "contiguous_format")]
    np.testing.assert_allclose(*(last_decisions(changed(MLP, model=each)) for each in models))
