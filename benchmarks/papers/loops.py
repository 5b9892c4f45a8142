"""The NumPy loops that a researcher would write for the three papers beside this file."""

import cournot
import numpy as np
from scipy.special import betaln, logsumexp, softmax
from sklearn.datasets import load_digits


def ring(n):
    return (np.eye(n) + np.roll(np.eye(n), 1, 0) + np.roll(np.eye(n), -1, 0)) / 3


def trace_norm_loop(T=900, L=30):
    X, y = load_digits(return_X_y=True)
    X, W, own = X / np.maximum(abs(X).max(0), 1e-300), ring(9), np.arange(9)
    shards = [np.arange(i, len(y), 9) for i in own]

    def lowest(direction):
        u, _, vt = np.linalg.svd(direction, full_matrices=False)
        return -50 * u[:, :, :1] * vt[:, :1]

    for in_blocks, eta in ((True, 10 * T**-0.75), (False, 100 * T**-0.75)):
        x, z, summed, total = np.zeros((9, 64, 10)), np.zeros((9, 64, 10)), 0, 0
        for t in range(1, T + 1):
            rows = [shard[(t - 1) % len(shard)] for shard in shards]
            scores = X[rows] @ x
            total += (logsumexp(scores, 2) - scores[:, own, y[rows]]).mean(1)
            slopes = softmax(scores[own, own], 1)
            slopes[own, y[rows]] -= 1
            g = X[rows][:, :, None] * slopes[:, None]
            if not in_blocks:
                x, z = x + (lowest(eta * z + 2 * x) - x) / t**0.5, np.tensordot(W, z, 1) + g
                continue
            summed += g
            if t % L == 0:
                for _ in range(L):
                    d = lowest(slope := eta * z + 2 * x) - x
                    x = (
                        x
                        + np.clip(
                            -(slope * d).sum((1, 2)) / (2 * (d * d).sum((1, 2)) + 1e-300), 0, 1
                        )[:, None, None]
                        * d
                    )
                z, summed = np.tensordot(W, z, 1) + summed, 0
        yield total.max() / T


def coin_betting_loop(T=300, n=20):
    for version, eta in [(1, 0), (2, 0), *((0, eta) for eta in np.logspace(-3, 3, 7))]:
        draw, W = np.random.default_rng(0), ring(n)
        truth, origin = draw.normal(size=10), 2 * draw.normal(size=(n, 10))
        x, G, wealth, total = np.zeros((n, 10)), np.zeros((n, 10)), np.ones((n, 1)), 0
        for t in range(1, T + 1):
            a = draw.normal(size=10) + origin
            a /= np.linalg.norm(a, axis=1, keepdims=True)
            miss = (x - truth) @ a.T - 0.1 * draw.normal(size=n)
            total, g = total + abs(miss).mean(), a * np.sign(miss.diagonal())[:, None]
            if not version:
                x = W @ (x - eta / t**0.5 * g)
                continue
            G, wealth = W @ (G - g), W @ (wealth - (g * x).sum(1, keepdims=True))
            size = np.linalg.norm(G, axis=1, keepdims=True)
            x = (
                G
                / (t + 1)
                * (
                    wealth
                    if version == 1
                    else np.exp(t * np.log(2) + betaln((t + 1 + size) / 2, (t + 1 - size) / 2))
                    / np.pi
                )
            )
        yield total


def cournot_loop(T=1000, n=5):
    x, price, regret, violation, i, W, game = (
        np.zeros((n, n)),
        np.zeros(n),
        0,
        0,
        np.arange(n),
        ring(n),
        cournot.Cournot(),
    )
    for t in range(1, T + 1):
        margin, star, own, a = cournot.margin(t), game.minimiser(t)[0], x[i, i], t**-0.2
        regret += own * (own + star.sum() - star - margin) - star * (star.sum() - margin)
        excess, price = own - 2 - np.sin(t / 12), W @ price
        violation += excess.sum()
        target = np.clip(own - a * (own + x.sum(1) - margin + price), 0, 30)
        x = W @ x
        x[i, i], price = (
            (1 - a) * own + a * target,
            np.maximum(price + t**-0.3 * (excess - t**-0.7 * price), 0),
        )
    yield regret, violation
