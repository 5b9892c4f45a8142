"""The first weights, where the user gives them."""

import numpy as np

from raydomd.algorithms.start import Start
from raydomd.base.arrays import Array
from raydomd.base.errors import InputError
from raydomd.base.files import require_file
from raydomd.experiment.settings import Experiment
from raydomd.geometry.geometry import Geometry
from raydomd.parts.own_code import blamed
from raydomd.problems.sequence import LossSequence


def build_start(experiment: Experiment, problem: LossSequence, geometry: Geometry) -> Start:
    """A problem's own start is checked, and stays its own."""
    if experiment.start is None and experiment.start_path is None:
        with blamed("The problem's start()"):
            own = problem.start(range(problem.learners))
        if own is not None:
            _require_usable(own, geometry, "The first decisions of the problem or model")
        return Start(None, own is not None and _differ(own))
    key = "start_path" if experiment.start_path else "start"
    if experiment.start_path:
        require_file(experiment.start_path, key)
    try:
        given = np.load(experiment.start_path) if experiment.start_path else experiment.start
        weights = np.array(given, float)
    except (ValueError, TypeError, OSError, EOFError):
        raise InputError(
            f"{key} is not an array of numbers. Give lists of equal length, or a .npy file."
        ) from None
    one = problem.features, problem.outputs
    shapes = [one, (problem.learners, *one)]
    if weights.shape not in shapes + [shape[:-1] for shape in shapes if problem.outputs == 1]:
        raise InputError(
            f"{key} has the shape {list(weights.shape)}. Make it {list(shapes[0])} for one point "
            f"that all learners share, or {list(shapes[1])} for a point per learner."
        )
    _require_usable(weights := weights.reshape(-1, *one), geometry, f"The decisions in {key}")
    return Start(weights, _differ(weights))


def _differ(weights: Array) -> bool:
    return bool((weights != weights[0]).any())


def _require_usable(weights: Array, geometry: Geometry, what: str) -> None:
    if not np.isfinite(weights).all():
        raise InputError(f"{what} are not all finite. Correct them.")
    if not geometry.feasible.holds(weights):
        raise InputError(
            f"{what} lie outside the set. Move them, or change geometry.set or geometry.radius."
        )
    decisions = geometry._decisions(weights[:1])
    fits = decisions.shape[1:] == geometry.start(*weights.shape[1:]).shape
    if not (fits and np.allclose(geometry.weights(decisions), weights[:1])):
        raise InputError(
            f"{what} cannot be used, since this geometry's decisions are not the weights. Set the "
            "start in its start() instead."
        )
