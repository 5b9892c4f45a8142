"""Diffusion LMS on a ring, against its exact steady state.

python examples/methods/diffusion_lms.py OUT
"""

import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import raydomd

LEARNERS, WEIGHTS, NOISE, ROUNDS = 20, 5, 0.01, 4000


@dataclass(frozen=True)
class Readings(raydomd.Problem):
    """Each learner reads aᵀθ with noise, while θ takes random steps of the variance `drift`."""

    drift: float = 1e-5
    dimension = WEIGHTS

    def __post_init__(self):
        steps = self.normal("walk", 0, np.arange(ROUNDS + 1), WEIGHTS)
        vars(self)["path"] = 0.1 + np.sqrt(self.drift) * steps.cumsum(axis=0)

    def misses(self, t, learners, x):
        a = self.normal("inputs", t, learners, WEIGHTS)
        return a, np.vecdot(a, x - self.path[t]) - NOISE**0.5 * self.normal("noise", t, learners)

    def value(self, t, learners, x):
        return 0.5 * self.misses(t, learners, x)[1] ** 2

    def gradient(self, t, learners, x):
        a, misses = self.misses(t, learners, x)
        return a * misses[:, None]

    def figures(self, t, learners, x):
        return {"deviation": np.square(x - self.path[t]).sum(axis=1)}


def exact_deviation(step, drift):
    """The mean squared deviation at the fixed point of the errors' covariance between learners."""
    eye = np.eye(LEARNERS)
    w, s = (eye + np.roll(eye, 1, 0) + np.roll(eye, -1, 0)) / 3, 0 * eye
    for _ in range(ROUNDS):
        own = step**2 * ((WEIGHTS + 1) * np.diag(s) + NOISE) * eye
        s = w @ ((1 - step) ** 2 * s + own) @ w.T + drift
    return WEIGHTS * np.trace(s) / LEARNERS


EXPERIMENT = {
    "rounds": ROUNDS,
    "seeds": range(5),
    "problem": {"name": Readings},
    "geometry": {"set": "none"},
    "network": {"learners": LEARNERS, "graph": "ring"},
    "metrics": {"evaluation": "local", "sample": LEARNERS, "rank_by": "deviation"},
    "algorithms": [{"name": "local-steps", "label": "diffusion LMS", "step": "tune"}],
}

if __name__ == "__main__":
    study = raydomd.run(EXPERIMENT, out := Path(sys.argv[1]))
    step, rounds = study.summary["step"][0].as_py(), study.metrics["round"].to_numpy()
    found = study.metrics["deviation"].to_numpy()[rounds > rounds.max() // 8].mean()
    exact = exact_deviation(step, Readings.drift)
    ours, theirs = 10 * np.log10([found, exact])
    print(f"At the step {step:g} the deviation is {ours:.2f} dB, and should be {theirs:.2f} dB.")
    axes = study.plot("deviation")
    axes.axhline(exact, color="black", linestyle="--", linewidth=1)
    axes.set(yscale="log", title="")
    axes.figure.savefig(out / "deviation.png")
