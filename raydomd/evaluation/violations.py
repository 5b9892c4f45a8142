"""How far the decisions break a problem's constraints."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from raydomd.base.arrays import Array
from raydomd.base.threads import cut
from raydomd.evaluation.played import Played
from raydomd.problems.programs import MOST_ELEMENTS, Programs

COPIES = 6  # of the constraints' values, with their running sums and a checkpoint's


class Violations(NamedTuple):
    """[rounds, algorithms]. Each is a mean over the decisions and the constraints' owners."""

    hard: Array  # Σₖ [cₖ]₊ of each round alone
    net: Array  # Σₖ [Σₜ cₖ]₊ over the rounds so far


def violation_bytes(algorithms: int, pairs: int, constraints: int, dimension: int) -> int:
    """The peak, where so many pairs of a decision and a learner are tested in a round."""
    return 8 * pairs * algorithms * (COPIES * constraints + 2 * dimension)


def violations(
    programs: Programs, played: list[Played], is_own: bool, running: Callable[[str, Array], Array]
) -> Violations:
    """`played` are each algorithm's points, by round and decision.

    If `is_own`, every learner's points meet its own constraints, and else each meets everyone's.
    """
    n, (rounds, decisions, _, dimension, _) = len(programs.learners), played[0].weights.shape
    rows = len(played) * (1 if is_own else decisions) * n
    hard, net = [], []
    for some in cut(rounds, MOST_ELEMENTS // (rows * (dimension + programs.count))):
        own = replace(programs, rounds=programs.rounds[some])
        broken, values = _at_points(own, [each[some] for each in played], is_own)
        hard.append(broken)
        if not is_own and decisions < n:  # the sample changes, so only its mean can be followed
            values = values.mean(axis=2, keepdims=True)
        net.append(_broken(running("constraints", values)))
    return Violations(np.concatenate(hard), np.concatenate(net))


def _at_points(programs: Programs, played: list[Played], is_own: bool) -> tuple[Array, Array]:
    """The hard violation and the constraints' values, as means over the points played."""
    n, counts = len(programs.learners), np.stack([each.counts for each in played], axis=1)
    turns = counts[:, :, None, :, None] if is_own else counts[..., None, None]
    if programs.is_coupled:  # a sum takes a point of each learner, and those with fewer repeat
        turns = turns.max(axis=3, keepdims=True)
    hard, means, rows = np.zeros(()), np.zeros(()), np.indices(played[0].counts.shape)
    for turn in range(counts.max()):
        x = np.stack([each.weights[*rows, turn % each.counts, :, 0] for each in played], axis=1)
        if not is_own:
            x = np.repeat(x.reshape(len(x), -1, 1, x.shape[3]), n, axis=2)
        values = programs.summed(programs.ask("constraints", programs.rounds[:, 0], x))
        values = values.reshape(len(x), len(played), -1, *values.shape[2:])
        values *= (turn < turns) / turns
        hard, means = hard + _broken(values), np.add(means, values, out=values)
    return hard, means


def _broken(values: Array) -> Array:
    flat = np.maximum(values, 0).reshape(*values.shape[:2], -1)
    return np.asarray(flat.sum(axis=2) / (values.shape[2] * values.shape[3]))
