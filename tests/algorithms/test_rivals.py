"""AD-FTGL, AMSGrad, delayed feedback and diffusion LMS, against their invariants and limits."""

import math
import runpy
from dataclasses import dataclass

import numpy as np
import pytest
from helpers import ROOT, TARGET, changed, column, last_decisions, trial_of, workload_of

import raydomd

PLAIN = {"geometry": {"set": "none"}, "metrics": {"evaluation": "local"}}


class Halves(raydomd.Problem):
    """Linear losses, with the gradients (±0.9, 0.3)."""

    dimension = 2

    def gradient(self, t, learners, x):
        signs = np.where(learners < self.learner_count // 2, 1, -1)
        return np.column_stack([0.9 * signs, np.full(len(x), 0.3)])

    def value(self, t, learners, x):
        return np.vecdot(self.gradient(t, learners, x), x)


def test_ad_ftgl_agrees_on_the_earlier_blocks_gradients():
    """A lazy ring of 64 has B = 290. Its proof has the learners' z within 3BG of their mean."""
    experiment = PLAIN | {
        "rounds": 3 * 290,
        "problem": {"name": Halves},
        "network": {"learners": 64, "graph": "ring", "weights": "lazy-metropolis"},
        "algorithms": [{"name": "ad-ftgl", "step": 1e-3}],
    }
    found = trial_of(experiment)
    assert [*np.flatnonzero(np.diff(column(found.metrics, "local_loss")))] == [2 * 290 - 1]
    z = -found.states["ad-ftgl"]["x"][..., 0] / 1e-3
    np.testing.assert_allclose(z.mean(axis=0), [0, 0.3 * 2 * 290], atol=1e-8)
    assert np.abs(z[:, 0]).max() < 3 * 290 * 0.95


def test_ad_ftgl_against_its_formulas():
    entry = {"name": "ad-ftgl", "step": 0.05, "block": 3}
    experiment = changed(TARGET, **PLAIN, network__pool=1, algorithms=[entry])
    workload = workload_of(experiment)
    w = workload.schedule.at(1).weights.toarray()
    theta = 1 / (1 + math.sqrt(1 - np.linalg.svd(w)[1][1] ** 2))
    x, z, before, d, g = np.zeros((5, 8, 4))
    for t in range(1, 21):
        workload.problem.gradient(t, range(8), x[..., None], g[..., None])
        d, z, before = d + g, (1 + theta) * w @ z - theta * before, z
        if t % 3 == 0:
            x, z, before, d = -0.05 * z, z + d, before + d, 0 * d
    np.testing.assert_allclose(last_decisions(experiment, blocks=3, pause=4), x, atol=1e-12)


class Capped(raydomd.Problem):
    """2x² and (x − 1)², with slopes of at most 4 and 2."""

    dimension = 1

    def value(self, t, learners, x):
        miss = np.abs(x[:, 0] - learners)
        return (2 - learners) * np.where(miss < 1, miss**2, 2 * miss - 1)

    def gradient(self, t, learners, x):
        return 2 * (2 - learners[:, None]) * np.clip(x - learners[:, None], -1, 1)


def test_amsgrad_reaches_the_minimiser_where_scales_of_their_own_would_not():
    experiment = PLAIN | {
        "rounds": 16_000,
        "start": [-1.0],
        "problem": {"name": Capped},
        "network": {"learners": 2, "graph": "complete"},
        "algorithms": [{"name": "amsgrad", "step": 5e-4}],
    }
    state = trial_of(experiment).states["amsgrad"]
    assert state["x"].ravel() == pytest.approx([1 / 3] * 2, abs=1e-3)
    assert state["s"].mean() == pytest.approx(state["h"].mean(), 1e-9)


@pytest.mark.parametrize("share", [0.97, 1.03])
def test_a_fixed_delay_is_stable_below_its_known_step(share):
    entry = {"name": "alone", "step": share * 2 * math.sin(math.pi / 22), "feedback_delay": 5}
    keys = {"data__condition": 1.0, "data__path_length": 0.0, "algorithms": [entry]}
    losses = column(trial_of(changed(TARGET, **PLAIN, rounds=400, **keys)).metrics, "local_loss")
    assert (losses[-50:].max() < losses[:50].max()) == (share < 1)


@dataclass(frozen=True)
class Stamps(raydomd.Problem):
    """Round t's gradient is the t-th unit vector."""

    dimension = 12

    def gradient(self, t, learners, x):
        return np.tile(np.eye(12)[t - 1], (len(x), 1))

    def value(self, t, learners, x):
        return x[:, t - 1]


class Notes(raydomd.Algorithm):
    def round(self, state, local, net):
        yield from ()
        return {"x": state["x"] + local.t * local.gradient(state["x"])}


def test_each_gradient_arrives_once_after_an_evenly_drawn_delay():
    experiment = PLAIN | {
        "rounds": 12,
        "problem": {"name": Stamps},
        "network": {"learners": 200},
        "algorithms": [{"name": Notes, "step": 0.1, "feedback_delay": [1, 3]}],
    }
    delays = last_decisions(experiment, blocks=3, pause=5)[:, :9] - np.arange(1, 10)
    values, counts = np.unique(delays, return_counts=True)
    assert [*values] == [1, 2, 3] and np.abs(counts - 600).max() < 4 * 20
    assert delays.std(axis=0).min() > 0 and delays.std(axis=1).mean() > 0.5
    with pytest.raises(raydomd.InputError, match=r"\[least, most\]"):
        workload_of(changed(experiment, algorithms__feedback_delay=[3, 1]))


@pytest.mark.parametrize(("drift", "decibels"), [(0.0, -37.08), (1e-5, -31.42)])
def test_diffusion_lms_reaches_its_exact_steady_state(drift, decibels):
    example = runpy.run_path(ROOT / "examples/methods/diffusion_lms.py")
    assert 10 * np.log10(example["exact_deviation"](0.05, drift)) == pytest.approx(
        decibels, abs=0.01
    )
    experiment = changed(example["EXPERIMENT"], rounds=4000, problem__drift=drift, seeds=[0])
    run = raydomd.run(experiment, overrides={"algorithms.step": 0.05}, quiet=True)
    # 3,500 rounds, in which five weights forget in ten, leave an error of about 0.13 dB.
    found = 10 * np.log10(column(run.metrics, "deviation")[500:].mean())
    assert found == pytest.approx(decibels, abs=0.5)
