"""From the [problem] table to the learners' losses, tried out before the run."""

from pathlib import Path
from typing import Any

import numpy as np

from raydomd.base.arrays import Array
from raydomd.base.errors import InputError, counted
from raydomd.base.randomness import generator
from raydomd.data.plain_tables import PlainTable, given_plain_table, load_plain_table
from raydomd.data.settings import DataSettings
from raydomd.geometry.geometry import Geometry
from raydomd.parts.answers import require_repeatable
from raydomd.parts.classes import find_class, with_options
from raydomd.parts.options import options_of
from raydomd.parts.own_code import blamed
from raydomd.parts.tables import PartSettings, from_table
from raydomd.problems.boxed_regression import BoxedRegression
from raydomd.problems.drifting_ridge import DriftingRidge
from raydomd.problems.own_losses import OwnLosses, made_anew
from raydomd.problems.portfolio import Portfolio
from raydomd.problems.probe import flaw_of_problem
from raydomd.problems.problem import Problem
from raydomd.problems.resource_allocation import ResourceAllocation
from raydomd.sources import constraints
from raydomd.sources.source import BuiltSource, Context, Source

PROBLEMS: dict[str, type[Problem]] = {
    "drifting-ridge": DriftingRidge,
    "portfolio": Portfolio,
    "boxed-regression": BoxedRegression,
    "resource-allocation": ResourceAllocation,
}
PROBED_NUMBERS = 20_000
PROBED_ROUNDS = 100


class OwnProblem(Source):
    """Its keys are those of [problem], and those of [data] that say how a table is read."""

    @classmethod
    def is_named(cls, tables: dict[str, Any]) -> bool:
        return bool(tables.get("problem"))

    def build(self, context: Context) -> BuiltSource:
        assert context.problem
        kind, count = problem_class(context.problem, context.module_path), context.count_learners()
        name, table = kind.__name__, _table(kind, context)
        with blamed(f"The problem {name}"):
            facts: dict[str, Any] = {"seed": context.seed, "learner_count": count}
            if kind.takes_table:
                facts["data_table"] = table and table.numbers
            problem = with_options(kind, context.problem.options, "problem", ["name"], facts)
            dimension = getattr(problem, "dimension", None)
            if not isinstance(dimension, int | np.integer) or dimension < 1:
                raise InputError(
                    f"{name} needs 'dimension = ...', the number of entries in a decision."
                )
            if table and context.rounds > (last := getattr(problem, "last_round", np.inf)):
                raise InputError(
                    f"The table lasts {name} for {counted(int(last), 'round')}, and the run has "
                    f"{context.rounds:,}. Lower rounds, or give more rows."
                )
            losses = OwnLosses(problem, count)
            losses.is_personal = (context.objective or _own_objective(problem)) == "personal"
            losses.is_coupled = constraints.is_coupled(problem)
            if losses.is_coupled and not losses.is_personal:
                raise InputError(
                    f"The constraints of {name} are coupled, so each learner has a decision of its "
                    'own. Leave out metrics.objective = "shared".'
                )
            context.geometry.feasible._require_fit(losses.features, 1)
            flaw = _probed(losses, context)
        losses.convex = problem.convex and not flaw
        filled = {f"problem.{key}": value for key, value in options_of(problem).items()}
        sizes, cautions = counted(losses.features, "weight"), []
        methods = "value() and gradient()"
        if losses.constraint_count:
            methods = "value(), gradient(), constraints() and jacobian()"
            noun = "coupled constraint" if losses.is_coupled else "local constraint"
            sizes += f" and {counted(losses.constraint_count, noun)}"
        elif constraints.has_method(problem, "constraints"):
            cautions = [f"{name}.constraints() is ignored, since it has no jacobian() beside it."]
        return BuiltSource(
            losses,
            context.nodes,
            f"Problem: {name}, with {sizes}." + (f" {table.understood}" if table else ""),
            filled | ({"metrics.objective": "personal"} if losses.is_personal else {}),
            advice=f"check that {name}'s {methods} are finite all over the set",
            cautions=cautions,
            code=[kind],
            unsaved=table and table.unsaved,
            flaw=flaw and f"the problem {name} {flaw}",
        )

    def describe(self, record: dict[str, Any]) -> str:
        name = record["experiment"]["problem"]["name"].rpartition(":")[2]
        return f"solve {name} in {record['weights'][0]:,} dimensions"


def problem_class(settings: PartSettings, folder: Path | None) -> type[Problem]:
    kind: type[Problem] = find_class(settings.name, PROBLEMS, Problem, "problem.name", folder)
    return kind


def _table(kind: type[Problem], context: Context) -> PlainTable | None:
    settings = from_table(DataSettings, context.data)
    has_keys = settings != DataSettings()
    if context.given is None and not has_keys:
        return None
    if not kind.takes_table:
        raise InputError(
            f"[problem] gives the losses, so {'[data]' if has_keys else 'data='} has no use. Keep "
            f"one, or give {kind.__name__} 'takes_table = True'."
        )
    if context.given is not None:
        return given_plain_table(context.given, settings)
    if not settings.path:
        raise InputError("[data] says how to read a table, but names none. Set data.path.")
    return context.inputs.latest(load_plain_table, settings)


@np.errstate(all="ignore")
def is_alike_with_seed(losses: OwnLosses, seed: int, geometry: Geometry, rounds: int) -> bool:
    """Whether that seed gives the same losses, at random points in rounds all over the run."""
    problems, learners = (
        (losses.problem, made_anew(losses.problem, seed=seed)),
        np.arange(losses.learners),
    )
    shape = len(learners), losses.features, 1
    x = _points_in_the_set(geometry, shape, generator(0, "probe"))[..., 0]
    return all(
        np.array_equal(*(getattr(each, method)(t, learners.copy(), x.copy()) for each in problems))
        for t in np.unique(np.linspace(1, rounds, PROBED_ROUNDS, dtype=int)).tolist()
        for method in ("value", "constraints")[: 2 if losses.constraint_count else 1]
    )


def _own_objective(problem: Problem) -> str:
    """A problem may have a field or a method of this name, with another meaning."""
    value = getattr(problem, "objective", None)
    is_personal = isinstance(value, str) and value == "personal"
    return "personal" if is_personal or constraints.is_coupled(problem) else "shared"


def _probed(losses: OwnLosses, context: Context) -> str | None:
    """What is wrong with the problem at random points of the set, if anything."""
    random, features = generator(0, "probe"), losses.features
    learners = random.integers(losses.learners, size=max(7, min(1000, PROBED_NUMBERS // features)))
    ends = _points_in_the_set(context.geometry, (2, len(learners), features, 1), random)[..., 0]
    _check_answers(losses, learners[:7], ends[0, :7])
    rounds = (1, min(2, context.rounds))
    flaws = [flaw_of_problem(losses.problem, t, learners, ends) for t in rounds]
    if count := losses.constraint_count:
        flaws += [
            constraints.flaw_of_constraints(losses.problem, count, t, learners, ends)
            for t in rounds
        ]
    return next(filter(None, flaws), None)


def _points_in_the_set(
    geometry: Geometry, shape: tuple[int, ...], random: np.random.Generator
) -> Array:
    """At distances of every size from the geometry's start, and off the set's edge."""
    sizes = geometry.feasible.radius * 10 ** random.uniform(-3, 0, (*shape[:-2], 1, 1))
    centre = geometry.weights(geometry.start(*shape[-2:]))
    points = centre + sizes * random.normal(size=shape)
    points = geometry.feasible.project(points.reshape(-1, *shape[-2:])).reshape(shape)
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

    def require_rows_apart(method: str, *shape: int) -> None:
        def ask(own: Problem, t: int, rows: Any) -> Array:
            some = learners[rows]
            asked = (some,) if method == "start" else (t, some, x[rows].copy())
            return np.broadcast_to(getattr(own, method)(*asked), (len(some), *shape[1:]))

        advice = (
            "Treat each row on its own, and draw random numbers with "
            "self.normal(name, t, learners)."
        )
        require_repeatable(problem, method, ask, advice, some=[5, 2, 2])

    shapes = {"value": x.shape[:1], "gradient": x.shape}
    if constraints.has_constraints(problem):
        count = losses.constraint_count = constraints.count_constraints(problem, learners, x)
        shapes |= {"constraints": (len(x), count), "jacobian": (len(x), count, x.shape[1])}
    for method, shape in shapes.items():
        require(method, getattr(problem, method)(1, learners, x.copy()), shape)
        require_rows_apart(method, *shape)
    if (start := problem.start(learners)) is not None:
        require("start", start, x.shape, x.shape[1:], (1, x.shape[1]))
        require_rows_apart("start", *x.shape)
    if (minimiser := problem.minimiser(1)) is not None:
        shapes = {"shared": x.shape[1:], "personal": (losses.learners, x.shape[1])}
        own, used = _own_objective(problem), "personal" if losses.is_personal else "shared"
        losses.has_minimisers = np.shape(minimiser) == shapes[used]
        if not (losses.has_minimisers or np.shape(minimiser) == shapes[own]):
            raise InputError(
                f"{name}.minimiser() gives the shape {list(np.shape(minimiser))}. Make it "
                f'{list(shapes[used])}, since metrics.objective is "{used}" here.'
            )
    for figure, values in problem.figures(1, learners, x.copy()).items():
        require("figures", values, x.shape[:1], ())
        if not isinstance(figure, str):
            raise InputError(f"{name}.figures() gives the name {figure!r}. Make it text.")
        losses.figure_names += (figure,)
