"""How far the decisions break a problem's constraints."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from raydomd.base.arrays import Array
from raydomd.base.threads import cut
from raydomd.problems.programs import MOST_ELEMENTS, Programs


class Violations(NamedTuple):
    """[rounds, algorithms]. Each is a mean over the decisions and the constraints' owners."""

    hard: Array  # Σₖ [cₖ]₊ of each round alone
    net: Array  # Σₖ [Σₜ cₖ]₊ over the rounds so far


def violations(
    programs: Programs, weights: list[Array], is_own: bool, running: Callable[[str, Array], Array]
) -> Violations:
    """`weights` are each algorithm's [rounds, decisions, features, 1].

    If `is_own`, every learner's decision meets its own constraints, and else each meets everyone's.
    """
    n, (rounds, decisions, dimension, _) = len(programs.learners), weights[0].shape
    rows = len(weights) * (1 if is_own else decisions) * n
    hard, net = [], []
    for some in cut(rounds, MOST_ELEMENTS // (rows * (dimension + programs.count))):
        x = np.stack([each[some, ..., 0] for each in weights], axis=1)
        x = x if is_own else np.repeat(x.reshape(len(x), -1, 1, dimension), n, axis=2)
        values = programs.summed(programs.ask("constraints", programs.rounds[some, 0], x))
        values = values.reshape(len(x), len(weights), -1, *values.shape[2:])
        hard.append(_broken(values))
        if not is_own and decisions < n:  # the sample changes, so only its mean can be followed
            values = values.mean(axis=2, keepdims=True)
        net.append(_broken(running("constraints", values)))
    return Violations(np.concatenate(hard), np.concatenate(net))


def _broken(values: Array) -> Array:
    flat = np.maximum(values, 0).reshape(*values.shape[:2], -1)
    return np.asarray(flat.sum(axis=2) / (values.shape[2] * values.shape[3]))
