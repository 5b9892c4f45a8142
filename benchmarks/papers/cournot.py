"""Meng, Li, Hong, Chen, Wang (2021), after Lu, Li, Wang: a Cournot game with a shared capacity."""

import numpy as np

import raydomd

N = 5
FIRM = np.arange(1, N + 1)


def margin(t):  # price intercept less unit cost
    return 22 + FIRM / 9 - 0.5 * FIRM * np.sin(t / 12) - (np.sin(t / 12) + 1)


class Cournot(raydomd.Problem):  # a row of x is one firm's estimate of all N quantities
    dimension, convex, coupled, geometry = N, False, True, {"lower": 0, "upper": 30}

    def minimiser(
        self, t
    ):  # the variational equilibrium by hand: x_i = [margin_i - s]+, s = total + multiplier
        best, k = np.sort(margin(t))[::-1].cumsum(), FIRM
        s = max((best / (k + 1)).max(), ((best - N * (2 + np.sin(t / 12))) / k).max())
        return np.tile(np.maximum(margin(t) - s, 0), (N, 1))

    def value(self, t, learners, x):  # J_i(x_i, x*_-i), so that "regret" is the paper's
        own, star = x[np.arange(len(x)), learners], self.minimiser(t)[0]
        return own * (own + star.sum() - star[learners] - margin(t)[learners])

    def gradient(self, t, learners, x):  # the pseudo-gradient at the firm's estimate
        return np.eye(N)[learners] * (x + x.sum(1, keepdims=True) - margin(t))

    def constraints(self, t, learners, x):
        return x[np.arange(len(x)), learners, None] - 2 - np.sin(t / 12)

    def jacobian(self, t, learners, x):
        return np.eye(N)[learners, None]


class Seek(raydomd.Algorithm):
    def start(self, x):
        return {"x": x, "price": np.zeros((len(x), 1))}

    def round(self, state, local, net):
        x, a, own = state["x"], local.step, np.eye(N)[local.learners][..., None]
        others, price = yield net.mix((x, state["price"]))
        target = local.mirror_step(x, local.gradient(x) + own * price[..., None])
        price = np.maximum(
            price + local.t**-0.3 * (local.constraints(x) - local.t**-0.7 * price), 0
        )
        return {"x": np.where(own, (1 - a) * x + a * target, others), "price": price}


experiment = {
    "rounds": 1000,
    "problem": {"name": Cournot},
    "network": {"learners": N, "graph": "ring"},
    "metrics": {"comparator": "given", "evaluation": "exact", "follow": list(range(N))},
    "algorithms": [{"name": Seek, "step": 1.0, "step_schedule": lambda t, rounds: t**-0.2}],
}
