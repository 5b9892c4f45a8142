"""The rates of Vogels, Hendrikx and Jaggi, "Beyond Spectral Gap": step, then mix, on ½(aᵀx)².

python examples/theory/isotropic_rates.py [SEEDS]

E‖x‖² falls by 1 − r a round. Runs are heavy-tailed, so they are short, and there are many.
"""

import sys

import numpy as np

import raydomd

# It takes a few rounds for the learners' disagreement to settle.
SETTLED, ROUNDS = 10, 30
PUBLISHED = {"alone": 0.01500, "ring": 0.05747, "complete": 0.05772}


class Isotropic(raydomd.Problem):
    dimension, convex = 48, False  # which spares the solver: only the figure is wanted

    def value(self, t, learners, x):
        return 0.5 * np.vecdot(self.normal("a", t, learners, 48), x) ** 2

    def gradient(self, t, learners, x):
        a = self.normal("a", t, learners, 48)
        return np.vecdot(a, x)[:, None] * a

    def start(self, learners):
        return np.ones(48)

    def figures(self, t, learners, x):
        return {"square": np.vecdot(x, x)}


def rate(name, seeds):
    """With its standard error."""
    experiment = {
        "rounds": ROUNDS,
        "seeds": range(seeds),
        "problem": {"name": Isotropic},
        "geometry": {"set": "none"},
        "network": {"learners": 32, "graph": "ring" if name == "alone" else name},
        "metrics": {"evaluation": "local", "sample": 32},
        "runtime": {"actors": 0},
        "algorithms": [{"name": "alone" if name == "alone" else "local-steps", "step": 0.03}],
    }
    squares = np.reshape(raydomd.run(experiment, quiet=True).metrics["square"], (seeds, -1))
    before, after = squares[:, SETTLED:-1].sum(axis=1), squares[:, SETTLED + 1 :].sum(axis=1)
    ratio = after.mean() / before.mean()
    return 1 - ratio, np.std(after - ratio * before) / before.mean() / seeds**0.5


if __name__ == "__main__":
    for name, published in PUBLISHED.items():
        found, error = rate(name, int(sys.argv[1]) if sys.argv[1:] else 200)
        print(f"{name}: r = {found:.5f} ± {error:.5f}, against {published:.5f}")
