"""Small experiments with regret, against the script that a researcher would write instead.

python benchmarks/everyday.py elec.csv [call] [command] [study] [solver]

Everything is at its default settings. Run it in a clone: `solver` compares with the first release.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import everyday_script as script
import numpy as np
import tomli_w
from measure import RELEASE, print_machine, released, workload_of
from sklearn.datasets import load_breast_cancer

import raydomd

NAMES = ("domd-madgc", "domd", "gradient-tracking")
STEPS, SEEDS = [0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0, 2.0], [0, 1, 2, 3, 4]
REPEATS = 5


def experiment(path, **keys):
    return {
        "rounds": script.ROUNDS,
        "data": {"path": str(path), "batch": 1},
        "loss": {"name": "logistic", "l2": script.L2},
        "network": {"learners": 20},
        "algorithms": [{"name": name} for name in NAMES],
    } | keys


def setup(path, seed=0):
    """The run's own partition, graphs and steps. Row numbers are dealt in place of the rows."""
    settings, table = experiment(path, seed=seed), script.read(path)
    workload = workload_of(settings)
    numbered = workload_of(settings, (np.arange(len(table))[:, None], table[:, -1]))
    order = numbered.problem.stream.stretch(range(1, script.ROUNDS + 1), range(20))[0]
    return {
        "order": order[..., 0, 0].astype(int),
        "graphs": np.array([each.weights.toarray() for each in workload.schedule.pool]),
        "steps": [each.step for each in workload.algorithms],
    }


def timed(work):
    started = time.perf_counter()
    result = work()
    return time.perf_counter() - started, result


def in_turns(ours, theirs, repeats=REPEATS):
    """Median times, and the last results. The two take turns, so that both feel any noise."""
    pairs = [(timed(ours), timed(theirs)) for _ in range(repeats)]
    seconds = np.median([[one[0], other[0]] for one, other in pairs], axis=0)
    return *seconds, pairs[-1][0][1], pairs[-1][1][1]


def last_regrets(run):
    return np.array(run.summary["regret"])


def require_same(ours, theirs):
    apart = np.abs(np.divide(ours, theirs) - 1).max()
    if not apart < 1e-5:
        sys.exit(f"The regrets differ: {ours} against {theirs}.")
    return f"regrets agree to {apart:.0e}"


def process(*arguments, **options):
    done = subprocess.run([sys.executable, *map(str, arguments)], capture_output=True, **options)
    if done.returncode:
        sys.exit(done.stderr.decode())
    return done.stdout


def run_command(settings, folder, **options):
    """The whole process, with its report. Returns where it wrote."""
    out = Path(tempfile.mkdtemp(dir=folder))
    (out / "experiment.toml").write_text(tomli_w.dumps(settings))
    process("-m", "raydomd", "run", "experiment.toml", "--out", "run", cwd=out, **options)
    return out / "run"


def call(path, folder):
    given = setup(path)
    raydomd.run(experiment(path), quiet=True)
    ours, theirs, run, regrets = in_turns(
        lambda: raydomd.run(experiment(path), quiet=True),
        lambda: script.regrets(script.read(path), **given),
    )
    print(
        f"A second call: {ours:.2f} s against {theirs:.2f} s, {theirs / ours:.1f}× as fast "
        f"(target 1.5); {require_same(last_regrets(run), regrets)}; "
        f"planned {run.record['plan']['seconds']:.2f} s"
    )


def command(path, folder):
    np.savez(folder / "setup.npz", **setup(path))
    ours, theirs, out, printed = in_turns(
        lambda: run_command(experiment(path), folder),
        lambda: process(script.__file__, path, folder / "setup.npz"),
    )
    same = require_same(last_regrets(raydomd.load(out)), [*map(float, printed.split())])
    print(
        f"The command: {ours:.2f} s against {theirs:.2f} s, {ours / theirs:.2f}× the time "
        f"(target 1 at most); {same}"
    )


def study(path, folder):
    given = [setup(path, seed) for seed in SEEDS]

    def looped():
        table = script.read(path)
        return [
            script.regrets(table, **each | {"steps": [step] * 3})
            for step in STEPS
            for each in given
        ]

    settings = experiment(path, seeds=SEEDS, sweep={"step": STEPS})
    ours, theirs, out, regrets = in_turns(lambda: run_command(settings, folder), looped, 1)
    same = require_same([last_regrets(run) for run in raydomd.load(out).runs.values()], regrets)
    print(
        f"The study, as a whole process: {ours:.1f} s against {theirs:.1f} s for the loop alone, "
        f"{theirs / ours:.1f}× as fast (target 3); {same}"
    )


def solver(path, folder):
    rows, labels = load_breast_cancer(return_X_y=True)
    np.savez(folder / "breast_cancer.npz", X=rows, y=labels)
    old = {"env": released(folder)}
    for name, data in {
        "digits": {"name": "digits"},
        "breast_cancer": {"path": str(folder / "breast_cancer.npz")},
    }.items():
        settings = {"data": data, "network": {"learners": 10}}
        ours, out = timed(lambda settings=settings: run_command(settings, folder))
        run = raydomd.load(out)
        print(
            f"{name}: {ours:.1f} s, {certified(run)}; planned {run.record['plan']['seconds']:.2f} s"
        )
        for how, keys in {"defaults": {}, "actors = 0": {"runtime": {"actors": 0}}}.items():
            theirs, out = timed(lambda both=settings | keys: run_command(both, folder, **old))
            print(
                f"  {RELEASE}, {how}: {theirs:.1f} s, {certified(raydomd.load(out))}: "
                f"{theirs / ours:.1f}× sooner" + " (target 5)" * (not keys)
            )


def certified(run):
    return (
        f"regret {last_regrets(run)[0]:.9g} + {np.sum(run.metrics['optimality_gap']):.0e} at most"
    )


if __name__ == "__main__":
    print_machine()
    parts = {part.__name__: part for part in (call, command, study, solver)}
    with tempfile.TemporaryDirectory() as scratch:
        for name in sys.argv[2:] or parts:
            parts[name](Path(sys.argv[1]).resolve(), Path(scratch))
