"""The paper's largest experiment with log K, against a compiled JAX round. Needs '.[benchmark]'.

python benchmarks/against_jax.py [CLASSES ...]

JAX is handed each round's dense Wᴷ and batch before its clock starts, and computes no metrics.
With 100 classes it plays all the rounds. Its work is the same in each, so with more classes it
plays just the ten that follow the timed ones, from our decisions.
"""

import sys
import tempfile
import time
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from aloi import FEATURES, LEARNERS, STEP, experiment, synthetic
from measure import print_machine, require_same, timed_run, workload_of

import raydomd

ROUNDS = 120


@partial(jax.jit, donate_argnums=0)
def jax_round(x, power, rows, labels):
    def mix(values):
        return (power @ values.reshape(LEARNERS, -1)).reshape(values.shape)

    y, signs = mix(x), 2 * jax.nn.one_hot(labels, x.shape[2], dtype=x.dtype) - 1
    slopes = -signs * jax.nn.sigmoid(-signs * (rows @ y)) / rows.shape[1]
    x = y * jnp.exp(-STEP * mix(rows.mT @ slopes))
    return x / x.sum(axis=1, keepdims=True)


def jax_rounds(workload, x, rounds, steps):
    x, powers, seconds = jnp.array(x), {}, []
    for t in rounds:
        topology = workload.schedule.at(t)
        if (key := (topology.key, steps[t - 1])) not in powers:
            powers[key] = np.linalg.matrix_power(topology.weights.toarray(), key[1]).astype("f4")
        batch = workload.problem.stream.examples(t, range(LEARNERS))
        given = jax.block_until_ready([*map(jnp.array, (powers[key], *batch))])
        started = time.perf_counter()
        x = jax_round(x, *given).block_until_ready()
        seconds.append(time.perf_counter() - started)
    return np.asarray(x), np.median(seconds[1:])


def compare(classes):
    settings, data = experiment(ROUNDS), synthetic(classes)
    settings["algorithms"][0]["consensus_steps"] = "log"
    with tempfile.TemporaryDirectory() as out:
        ours = timed_run(settings, data, out)
        start, rounds = np.full_like(ours.decisions, 1 / FEATURES), range(1, ROUNDS + 1)
        run = raydomd.load(out)
        if classes > 100:
            start, rounds = ours.decisions, range(ROUNDS + 1, ROUNDS + 11)
            run = raydomd.resume(out, rounds=rounds[-1], quiet=True)
        steps = run.metrics["consensus_steps"].to_pylist()
        theirs, seconds = jax_rounds(workload_of(settings, data), start, rounds, steps)
        require_same(run.decisions["domd-madgc"], theirs, 0.02, start[0])
    late, early = ours.seconds_a_round(40, ROUNDS), ours.seconds_a_round(2, 20)
    print(
        f"{classes:,} classes: JAX {seconds:.3f} s a round. Rounds 40 to {ROUNDS}: {late:.3f} s, "
        f"{seconds / late:.1f}× faster (target 4). Rounds 2 to 20: {early:.3f} s, "
        f"{seconds / early:.1f}×. Start-up {ours.start_seconds:.0f} s"
    )


if __name__ == "__main__":
    print_machine()
    for classes in sys.argv[1:] or (100, 1000):
        compare(int(classes))
