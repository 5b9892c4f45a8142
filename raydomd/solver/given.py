"""Checking the minimisers that a convex problem gives, and replacing those that are wrong."""

import math
from dataclasses import replace

import numpy as np

from raydomd.base.arrays import Array
from raydomd.geometry.feasible import FeasibleSet
from raydomd.geometry.sets import Ball, Everywhere
from raydomd.problems.sequence import Objective, squared_norms
from raydomd.solver.minimise import Minima, minimise
from raydomd.solver.point import Program

POOR_GAP = 1e-6  # relative to the loss
# With no set and no strong convexity nothing bounds a gap, so the search keeps to a ball this many
# times as wide as the points given.
SEARCHED_REACH = 1000.0


@np.errstate(all="ignore")
def checked(objective: Objective, feasible: FeasibleSet, given: Array) -> Minima:
    """A gap is NaN where nothing bounds it."""
    if objective.convexity or not isinstance(feasible, Everywhere):
        return _checked(objective, feasible, given)
    reach = SEARCHED_REACH * (1 + math.sqrt(np.nan_to_num(squared_norms(given)).max()))
    found = _checked(objective, Ball(reach), given)
    is_near = found.gaps <= POOR_GAP * (1 + np.abs(found.values))
    return replace(found, gaps=np.full(len(given), np.nan), is_doubted=~is_near)


def _checked(objective: Objective, feasible: FeasibleSet, given: Array) -> Minima:
    program = Program(objective, feasible, 0)
    point = program.at(given)
    values, gaps = (each[:, 0].sum(axis=1) for each in (point.values, program.certify(point)[0]))
    slack = POOR_GAP * (1 + np.abs(values))
    is_inside = np.array([feasible.holds(each) for each in given])
    if is_inside.all() and (gaps <= slack).all():
        return Minima.of(given, values, gaps, np.ones(len(given)))
    found = minimise(objective, feasible, given)
    return replace(found, replaces_given=~(is_inside & (values <= found.values + slack)))
