"""Three published experiments, each against the NumPy loop that a researcher would write.

python benchmarks/papers/compare.py [trace_norm] [coin_betting] [cournot]

Ours is a whole `raydomd.run` in this process, which writes its folder. The loop writes nothing.
"""

import sys
import time

import coin_betting
import cournot
import loops
import numpy as np
import trace_norm

import raydomd

REPEATS = 5


def ours(paper, **overrides):
    return raydomd.run(paper.experiment, overrides={"runtime.actors": 0} | overrides, quiet=True)


def last(run, column):
    return run.metrics.to_pandas().groupby("label", sort=False)[column].last().to_numpy()


def trace_norm_figures():
    """Over 90 rounds: later on, D-OCG's leading singular vectors magnify the rounding."""
    steps = {"algorithms.Bocg.step": 10 * 90**-0.75, "algorithms.frank-wolfe.step": 100 * 90**-0.75}
    run = ours(trace_norm, rounds=90, **steps)
    return last(run, "worst_loss"), [*loops.trace_norm_loop(T=90)]


def coin_betting_figures():
    """Our problem is given the loop's own draws."""
    draw = np.random.default_rng(0)
    draws = {("truth", 0): draw.normal(size=(1, 10)), ("origin", 0): draw.normal(size=(20, 10))}
    for t in range(1, 301):
        draws["base", t], draws["noise", t] = draw.normal(size=(1, 10)), draw.normal(size=20)

    class Replayed(coin_betting.Regression):
        def normal(self, name, t, learners, *shape):
            return draws[name, t][learners]

    runs = ours(coin_betting, **{"problem.name": Replayed}).runs.values()
    totals = [run.metrics.to_pandas().groupby("label", sort=False)["loss"].sum() for run in runs]
    found = [totals[0]["DECO-i"], totals[0]["DECO-ii"], *(each["DGD"] for each in totals)]
    return found, [*loops.coin_betting_loop()]


def cournot_figures():
    run, [(regrets, violation)] = ours(cournot), loops.cournot_loop()
    found = [last(run, f"regret_of_{firm}")[0] for firm in range(cournot.N)]
    return [*found, last(run, "net_violation")[0]], [*regrets, violation]


def seconds(work):
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def compare(name):
    paper, loop = globals()[name], getattr(loops, f"{name}_loop")
    found, expected = globals()[f"{name}_figures"]()
    apart = np.abs(np.divide(found, expected) - 1).max()
    if not apart < 1e-6:
        sys.exit(f"In {name}, the figures differ: {found} against {expected}.")
    pairs = [(seconds(lambda: ours(paper)), seconds(lambda: [*loop()])) for _ in range(REPEATS)]
    own, theirs = np.median(pairs, axis=0)
    print(
        f"{name}: {own:.3f} s against {theirs:.3f} s, {own / theirs:.2f}× the time "
        f"(target 1.5 at most); the figures agree to {apart:.0e}"
    )


if __name__ == "__main__":
    for name in sys.argv[1:] or ("trace_norm", "coin_betting", "cournot"):
        compare(name)
