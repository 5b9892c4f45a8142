"""The everyday experiment as a researcher would write it: the baseline of everyday.py.

python benchmarks/everyday_script.py elec.csv SETUP.npz

SETUP holds the learners' rows, the graphs and the steps, so that both sides solve one problem.
"""

import math
import sys
from functools import cache

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

L2, RADIUS, ROUNDS = 0.01, 10.0, 2000


def loss_and_gradient(w, signed):
    margins = signed @ w
    loss = np.logaddexp(0, -margins).mean() + L2 / 2 * w @ w
    return loss, L2 * w - expit(-margins) @ signed / len(signed)


def gradients(x, signed):
    return L2 * x - expit(-np.vecdot(signed, x))[:, None] * signed


def project(x):
    return x * (RADIUS / np.maximum(np.sqrt(np.vecdot(x, x)), RADIUS))[:, None]


def regrets(table, order, graphs, steps):
    """Of DOMD-MADGC, DOMD and gradient tracking. `order` is [rounds, learners] of row numbers."""
    batches = (table[:, :-1] * (2 * table[:, -1:] - 1))[order]
    sigma2 = [np.linalg.svd(graph, compute_uv=False)[1] for graph in graphs]
    power = cache(lambda which, k: np.linalg.matrix_power(graphs[which], k))
    x = np.zeros((3, *batches.shape[1:]))
    best, regret, tracker, last = np.zeros(x.shape[2]), np.zeros(3), None, None
    for t, signed in enumerate(batches, 1):
        found = minimize(loss_and_gradient, best, (signed,), "L-BFGS-B", jac=True)
        best = found.x
        losses = np.logaddexp(0, -x @ signed.T).mean(axis=(1, 2))
        regret += losses + L2 / 2 * np.vecdot(x, x).mean(axis=1) - found.fun

        which = (t - 1) % len(graphs)
        once = graphs[which]
        many = power(which, math.ceil(-2 * math.log(t) / math.log(sigma2[which])))
        y = many @ x[0]
        x[0] = project(y - steps[0] * (many @ gradients(y, signed)))
        x[1] = project(once @ x[1] - steps[1] * gradients(x[1], signed))
        g = gradients(x[2], signed)
        tracker, last = g if t == 1 else once @ (tracker + g - last), g
        x[2] = once @ project(x[2] - steps[2] * tracker)
    return regret


def read(path):
    return np.loadtxt(path, delimiter=",", skiprows=1)


if __name__ == "__main__":
    print(*regrets(read(sys.argv[1]), **np.load(sys.argv[2])))
