"""A study of a user's own problem and algorithm, against the NumPy loop that they would write.

python benchmarks/own_problem.py

Clustered multitask diffusion LMS, after Chen, Richard and Sayed (2014): 10 learners, 500 rounds and
three methods, on a fixed graph and on the default random ones. Ours writes a folder for each seed,
and the loop writes nothing and is given its graphs. One seed is also timed against commit ee20421.
"""

import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from itertools import cycle
from pathlib import Path

import networkx as nx
import numpy as np
from measure import print_machine, released, require_same, workload_of

import raydomd

SEEDS, ROUNDS, STEP, PULL, NOISE = 100, 500, 0.02, 0.1, 0.3
GRAPH, CLUSTERS = nx.circulant_graph(10, [1, 2]), np.repeat(range(4), [3, 3, 2, 2])
TRUTH = ((0.5, -0.4) + 0.03 * np.array([[1, 0], [0, 1], [-1, 0], [0, -1]]))[CLUSTERS]


@dataclass(frozen=True)
class Readings(raydomd.Problem):
    dimension = 2

    def misses(self, t, learners, x):
        inputs = self.normal("inputs", t, learners, 2)
        noise = NOISE * self.normal("noise", t, learners)
        return inputs, (inputs * (x - TRUTH[learners])).sum(axis=1) - noise

    def value(self, t, learners, x):
        return 0.5 * self.misses(t, learners, x)[1] ** 2

    def gradient(self, t, learners, x):
        inputs, misses = self.misses(t, learners, x)
        return inputs * misses[:, None]

    def figures(self, t, learners, x):
        return {"deviation": ((x - TRUTH[learners]) ** 2).sum(axis=1)}


class Multitask(raydomd.Algorithm):
    """It is drawn towards other clusters, and then averages within its own."""

    def round(self, state, local, net):
        x, is_link = state["x"], net.neighbours >= 0
        is_alike = CLUSTERS[net.neighbours] == CLUSTERS[np.asarray(local.learners)][:, None]
        within, across = is_link & is_alike, is_link & ~is_alike
        heard, arrived = yield net.exchange(x)
        shares = (across & arrived) / np.maximum(1, across.sum(axis=1, keepdims=True))
        pull = np.einsum("ld,ldfo->lfo", shares, heard - x[:, None])
        y = x - local.step * (local.gradient(x) - PULL * pull)
        heard, arrived = yield net.exchange(y)
        counted = 1.0 * (within & arrived)
        total = y + np.einsum("ld,ldfo->lfo", counted, heard)
        return {"x": total / (1 + counted.sum(axis=1))[:, None, None]}


def ours(out=None, graph=GRAPH, **keys):
    experiment = {
        "rounds": ROUNDS,
        "problem": {"name": Readings},
        "geometry": {"set": "none"},
        "metrics": {"evaluation": "local"},
        "algorithms": [{"name": each, "step": STEP} for each in (Multitask, "alone", "domd")],
    }
    experiment |= {} if graph else {"network": {"learners": 10}}
    started = time.perf_counter()
    run = raydomd.run(experiment | keys, out, network=graph, quiet=True)
    return run, time.perf_counter() - started


def graphs_of(seed, graph):
    """The links of the graphs that take turns."""
    if graph:
        return [nx.to_numpy_array(graph)]
    experiment = {"seed": seed, "data": {"name": "moving-target"}, "network": {"learners": 10}}
    pool = workload_of(experiment).schedule.pool
    return [(each.weights.toarray() > 0) - np.eye(10) for each in pool]


def loop(normal, graphs):
    """Each method's last decisions. `normal` gives a round's inputs and noise."""
    is_alike, own = CLUSTERS[:, None] == CLUSTERS, np.eye(10)
    weights = [
        [
            each / each.sum(axis=1, keepdims=True)
            for each in (links * is_alike + own, links * ~is_alike, links + own)
        ]
        for links in graphs
    ]
    for update in (
        lambda x, g, within, across, _: within @ (x - STEP * (g - PULL * (across @ x - x))),
        lambda x, g, *_: x - STEP * g,
        lambda x, g, _, __, everyone: everyone @ x - STEP * g,
    ):
        x, deviations = np.zeros(TRUTH.shape), []
        for t, now in zip(range(1, ROUNDS + 1), cycle(weights)):
            deviations.append(((x - TRUTH) ** 2).sum(axis=1).mean())
            inputs, noise = normal(t)
            misses = (inputs * (x - TRUTH)).sum(axis=1) - NOISE * noise
            x = update(x, inputs * misses[:, None], *now)
        yield x


def loop_seconds(graph):
    by_seed, started = [graphs_of(seed, graph) for seed in range(SEEDS)], time.perf_counter()
    for seed, graphs in enumerate(by_seed):
        normal = np.random.default_rng(seed).normal
        list(loop(lambda _, normal=normal: (normal(size=(10, 2)), normal(size=10)), graphs))
    return time.perf_counter() - started


def with_our_draws(seed, graph=GRAPH):
    problem, everyone = Readings(), np.arange(10)
    vars(problem)["seed"] = seed

    def normal(t):
        return problem.normal("inputs", t, everyone, 2), problem.normal("noise", t, everyone)

    return np.array([*loop(normal, graphs_of(seed, graph))])


def decisions(run):
    return np.array([*run.decisions.values()])[..., 0]


def one_seed():
    """The quickest of three calls after a first."""
    ours(rounds=3)
    run, seconds = min((ours() for _ in range(3)), key=lambda each: each[1])
    require_same(decisions(run), with_our_draws(0), 1e-12)
    return seconds


if __name__ == "__main__":
    if sys.argv[1:] == ["--one"]:
        print(one_seed())
        sys.exit()
    print_machine()
    with tempfile.TemporaryDirectory() as folder:
        command, place = [sys.executable, Path(__file__).resolve(), "--one"], Path(folder)
        said = subprocess.check_output(command, env=released(place, "ee20421"), cwd=folder)
    before, now = float(said.split()[-1]), one_seed()
    print(f"one seed: {now:.2f} s, {before / now:.1f}× as fast as ee20421 (target ≥ 4)")
    for name, graph in (("a fixed graph", GRAPH), ("random graphs", None)):
        study, seconds = ours(graph=graph, seeds=range(SEEDS))
        require_same(decisions(study.runs["0077"]), with_our_draws(77, graph), 1e-12)
        theirs = loop_seconds(graph)
        print(
            f"{SEEDS} seeds on {name}: {seconds:.1f} s, {theirs / seconds:.2f}× as fast as the "
            f"loop's {theirs:.1f} s (target ≥ 1.5)"
        )
        with tempfile.TemporaryDirectory() as folder:
            seconds = ours(folder, graph, seeds=range(SEEDS))[1]
        print(f"with a lasting folder and its report: {seconds:.1f} s, {theirs / seconds:.2f}×")
