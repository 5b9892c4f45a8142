"""From the [problem] table to the learners' losses, tried out before the run."""

from collections.abc import Callable
from typing import Any

import numpy as np

from raydomd.base.arrays import Array
from raydomd.base.errors import InputError, counted
from raydomd.base.randomness import generator
from raydomd.evaluation.columns import SCHEMA
from raydomd.experiment.classes import find_class, with_options
from raydomd.experiment.learning import Learning
from raydomd.experiment.own_code import blamed
from raydomd.experiment.settings import Experiment
from raydomd.geometry.geometry import Geometry
from raydomd.problems.drifting_ridge import DriftingRidge
from raydomd.problems.own_losses import OwnLosses
from raydomd.problems.portfolio import Portfolio
from raydomd.problems.probe import flaw_of_problem
from raydomd.problems.problem import Problem

PROBLEMS: dict[str, type[Problem]] = {"drifting-ridge": DriftingRidge, "portfolio": Portfolio}
PROBED_NUMBERS = 20_000


def problem_class(experiment: Experiment) -> type[Problem]:
    assert experiment.problem
    kind: type[Problem] = find_class(
        experiment.problem.name, PROBLEMS, Problem, "problem.name", experiment
    )
    return kind


def build_own_problem(
    experiment: Experiment, geometry: Geometry, names: list[str] | None
) -> Learning:
    assert experiment.problem and experiment.network.learners
    kind, count = problem_class(experiment), experiment.network.learners
    name = kind.__name__
    with blamed(f"The problem {name}"):
        facts = {"seed": experiment.seed, "learner_count": count}
        problem = with_options(kind, experiment.problem.options, "problem", ["name"], facts)
        dimension = getattr(problem, "dimension", None)
        if not isinstance(dimension, int | np.integer) or dimension < 1:
            raise InputError(
                f"{name} needs 'dimension = ...', the number of entries in a decision."
            )
        losses = OwnLosses(problem, count)
        random = generator(0, "probe")
        learners = random.integers(count, size=max(7, min(1000, PROBED_NUMBERS // dimension)))
        ends = points_in_the_set(geometry, (2, len(learners), losses.features, 1), random)[..., 0]
        _check_answers(losses, learners[:7], ends[0, :7])
        flaws = (
            flaw_of_problem(problem, t, learners, ends) for t in (1, min(2, experiment.rounds))
        )
        flaw = next(filter(None, flaws), None)
    losses.convex = problem.convex and not flaw
    understood = f"Problem: {name}, with {counted(losses.features, 'weight')}."
    flaw = flaw and f"the problem {name} {flaw}"
    return Learning(losses, names, [kind], flaw=flaw, understood=understood)


def points_in_the_set(
    geometry: Geometry, shape: tuple[int, ...], random: np.random.Generator
) -> Array:
    """At distances of every size from the geometry's start, and off the set's edge."""
    sizes = geometry.feasible.radius * 10 ** random.uniform(-3, 0, (*shape[:-2], 1, 1))
    centre = geometry.weights(geometry.start(*shape[-2:]))
    points = geometry.feasible.project(centre + sizes * random.normal(size=shape))
    return np.asarray(0.9 * points + 0.1 * centre)


@np.errstate(all="ignore")
def _check_answers(losses: OwnLosses, learners: Array, x: Array) -> None:
    problem, name = losses.problem, type(losses.problem).__name__

    def require(method: str, answer: Any, *shapes: tuple[int, ...]) -> None:
        if np.shape(answer) not in shapes:
            raise InputError(
                f"Asked about {len(x)} learners, {name}.{method}() gives the shape "
                f"{list(np.shape(answer))}. Make it {list(shapes[0])}."
            )

    def require_rows_apart(method: str, ask: Callable[[Array, Array], Any]) -> None:
        some = [5, 2, 2]
        whole = np.broadcast_to(
            ask(learners, x.copy()), (len(x),) if method == "value" else x.shape
        )
        if not np.allclose(whole[some], ask(learners[some], x[some]), 1e-6, 1e-12, equal_nan=True):
            raise InputError(
                f"{name}.{method}() gives a learner another answer when it is asked again, or with "
                "other learners. Treat each row on its own, and draw random numbers with "
                "self.normal(name, t, learners)."
            )

    require("value", problem.value(1, learners, x.copy()), x.shape[:1])
    require("gradient", problem.gradient(1, learners, x.copy()), x.shape)
    require_rows_apart("value", lambda own, rows: problem.value(1, own, rows))
    require_rows_apart("gradient", lambda own, rows: problem.gradient(1, own, rows))
    if (start := problem.start(learners)) is not None:
        require("start", start, x.shape, x.shape[1:], (1, x.shape[1]))
        require_rows_apart("start", lambda own, _: problem.start(own))
    if (minimiser := problem.minimiser(1)) is not None:
        require("minimiser", minimiser, x.shape[1:])
        losses.has_minimisers = True
    for figure, values in problem.figures(1, learners, x.copy()).items():
        require("figures", values, x.shape[:1], ())
        if not isinstance(figure, str) or figure in (*SCHEMA.names, "run", "each_loss"):
            raise InputError(
                f"{name}.figures() gives {figure!r}, which is taken or is no text. Rename it."
            )
        losses.figure_names += (figure,)
