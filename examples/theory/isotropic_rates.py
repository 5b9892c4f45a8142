"""The rates of Vogels, Hendrikx and Jaggi, "Beyond Spectral Gap": step, then mix, on ½(aᵀx)².

python examples/theory/isotropic_rates.py [SEEDS]

E‖x‖² falls by 1 − r a round. Runs are heavy-tailed, so they are short, and there are many.
On the ring the rate is still settling then, so what these rounds should give is worked out too.
"""

import sys

import numpy as np

import raydomd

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


def expected(name, first):
    """Over as many rounds from `first` on, by the recursion for E⟨xᵢ, xⱼ⟩."""
    own = np.eye(32)
    ring = (own + np.roll(own, 1, 0) + np.roll(own, -1, 0)) / 3
    weights = {"alone": own, "ring": ring, "complete": np.full((32, 32), 1 / 32)}[name]
    products, squares = np.ones((32, 32)), []
    for _ in range(first + ROUNDS - SETTLED):
        squares.append(products.trace())
        products = weights @ (0.97**2 * products + 0.03**2 * 49 * own * products) @ weights
    return 1 - sum(squares[first + 1 :]) / sum(squares[first:-1])


if __name__ == "__main__":
    for name, published in PUBLISHED.items():
        found, error = rate(name, int(sys.argv[1]) if sys.argv[1:] else 200)
        print(
            f"{name}: r = {found:.5f} ± {error:.5f}. Expected {expected(name, SETTLED):.5f} in "
            f"these rounds and {expected(name, 2000):.5f} in the limit; published {published:.5f}."
        )
