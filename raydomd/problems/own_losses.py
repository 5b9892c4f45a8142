"""A `Problem`, as the learners and the observer see it."""

import math
import warnings
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any

import numpy as np

from raydomd.base.arrays import RUNAWAY, Array
from raydomd.base.row_draws import Seeds
from raydomd.base.threads import CHUNK_ELEMENTS, cut
from raydomd.parts.options import options_of
from raydomd.problems.effort import ELEMENT_SECONDS, OWN_CALL_SECONDS, USUAL_GRADIENT_ITERATIONS
from raydomd.problems.problem import Problem
from raydomd.problems.programs import Programs, hessians_by_differences
from raydomd.problems.sequence import Curvature, LossSequence, Objective


class OwnLosses(LossSequence):
    outputs, batch, l2, l1, quadratic, in_chunks = 1, 0, 0.0, 0.0, False, False
    bounds_gradients = is_personal = False
    is_replayed = True
    _numbers: Array | None = None

    def __init__(self, problem: Problem, learners: int) -> None:
        self.problem, self.learners, self.features = problem, learners, problem.dimension
        self.convex, self.shares_examples = problem.convex, problem._shares_examples()
        self._warned: set[str] = set()  # which its copies share
        self.score_elements = 10 * self.features  # a guess

    def restricted(self, learners: range) -> "OwnLosses":
        return self

    def among(self, t: int, hosted: range, rows: Array) -> "OwnLosses":
        some = copy(self)
        some._numbers = hosted.start + rows
        return some

    def _asked(self, learners: range, times: int) -> Array:
        """A block always asks about all its learners."""
        return _tiled(learners, times) if self._numbers is None else np.tile(self._numbers, times)

    def with_seeds(self, seeds: Seeds) -> "OwnLosses":
        """For rows that are those of runs with these seeds, one after another."""
        stacked = copy(self)
        stacked.problem = copy(self.problem)
        vars(stacked.problem)["_stacked_seeds"] = seeds
        return stacked

    def without_seed(self) -> "OwnLosses":
        """Made anew, so that any use of the seed fails, even one in its __post_init__."""
        unseeded = copy(self)
        unseeded.problem = made_anew(self.problem, _stacked_seeds=())
        return unseeded

    def start(self, learners: range) -> Array | None:
        x = self.problem.start(self._asked(learners, 1).copy())
        return None if x is None else np.array(x, float).reshape(-1, self.features, 1)

    def minimisers(self, rounds: range) -> Array | None:
        if not self.has_minimisers:
            return None
        found = np.array([self.problem.minimiser(t) for t in rounds], float)
        if not self.is_personal:
            return found.reshape(len(rounds), self.features, 1)
        return found[:, slice(None) if self._judged is None else self._judged, :, None]

    def figures(self, t: int, learners: Array, weights: Array) -> dict[str, Array]:
        found = self.problem.figures(t, learners.flatten(), _rows(weights))
        if new := found.keys() - {*self.figure_names}:
            raise ValueError(
                f"figures() gives '{min(new)}' in round {t} but not in round 1. Give it from the "
                "start, as NaN until it is known"
            )
        unknown = np.full(len(learners), np.nan)
        return {
            name: np.asarray(found.get(name, unknown))
            .reshape(len(learners), -1)
            .mean(axis=1)
            .astype(float)
            for name in self.figure_names
        }

    def local_score(self, rounds: range, learners: range, weights: Array) -> tuple[Array, Array]:
        own = self._asked(learners, len(weights) // len(rounds))
        pairs = zip(rounds, _rows(weights).reshape(len(rounds), len(own), -1), strict=True)
        values = np.array([self.problem.value(t, own.copy(), x) for t, x in pairs], float)
        values = values.reshape(weights.shape[:2])
        return values, np.zeros(values.shape)

    def gradient(self, t: int, learners: range, weights: Array, out: Array) -> None:
        x = _rows(weights)
        own = self._asked(learners, len(x) // len(learners))
        out[...] = np.asarray(self.problem.gradient(t, own.copy(), x)).reshape(out.shape)
        self._checked("gradient", t, own, weights, out)

    def constraints(self, t: int, learners: range, weights: Array) -> Array:
        own = self._asked(learners, len(weights) // len(learners))
        found = np.array(self.problem.constraints(t, own.copy(), _rows(weights)), weights.dtype)
        return self._checked("constraints", t, own, weights, found)

    def jacobian(self, t: int, learners: range, weights: Array) -> Array:
        own = self._asked(learners, len(weights) // len(learners))
        found = np.array(self.problem.jacobian(t, own.copy(), _rows(weights)), weights.dtype)
        return self._checked("jacobian", t, own, weights, found)[..., None]

    def programs(self, rounds: Array) -> Programs:
        """One for each row of rounds."""
        learners = np.arange(self.learners) if self._judged is None else self._judged
        kind = self.constraint_count, self.is_personal, self.is_coupled
        return Programs(self.problem, rounds, learners, *kind)

    def _checked(self, method: str, t: int, learners: Array, weights: Array, found: Array) -> Array:
        """The first NaN gets a warning, unless the decision had run away before."""
        if self._warned or not math.isnan(found.sum()):
            return found
        x = _rows(weights)
        is_first = np.isnan(found).reshape(len(x), -1).any(1) & (np.abs(x).max(axis=1) < RUNAWAY)
        for row in np.flatnonzero(is_first)[:1]:
            self._warned.add("nan")
            warnings.warn(
                f"{type(self.problem).__name__}.{method}() gives NaN for learner {learners[row]} "
                f"in round {t:,}, at x = {np.array2string(x[row], precision=3, threshold=6)}. Make "
                "it finite there, or keep the decisions away with [geometry].",
                RuntimeWarning,
                stacklevel=1,
            )
        return found

    def _objective(self, rounds: range, among: Array | None) -> "MeanLoss":
        learners = np.arange(self.learners) if among is None else among
        return MeanLoss(self.problem, np.array(rounds), learners)

    def _apart(self, rounds: range, among: Array) -> "EachLoss":
        return EachLoss(self.problem, np.repeat(rounds, len(among)), np.tile(among, len(rounds)))

    def obstacle(self, is_free: bool) -> str | None:
        if not self.convex:
            return "the problem is not convex and has no minimiser()"
        if is_free and not self.problem.convexity:
            return 'with geometry.set = "none" a certificate needs its convexity, or a minimiser()'
        return None

    def solving_seconds(self, examples: int, together: int, newton: bool, sums: bool) -> float:
        calls = 3 if self.has_minimisers else 2 * USUAL_GRADIENT_ITERATIONS
        if self.constraint_count:
            calls = 100 if newton and not self.is_personal else 300
        return calls * self._method_seconds

    def call_seconds(self, examples: int, together: int, sums: bool) -> float:
        return (4 if self.constraint_count else 2) * self._method_seconds

    @property
    def _method_seconds(self) -> float:
        return OWN_CALL_SECONDS + self.learners * (self.score_elements * ELEMENT_SECONDS)

    def curvature(self) -> Curvature | None:
        smoothness = self.problem.smoothness
        if smoothness is None:
            return None
        return Curvature(self.problem.convexity, smoothness, smoothness, math.inf)

    def stored_bytes(self) -> int:
        return sum(
            each.nbytes for each in vars(self.problem).values() if isinstance(each, np.ndarray)
        )


@dataclass
class MeanLoss(Objective):
    problem: Problem
    rounds: Array
    learners: Array

    def __post_init__(self) -> None:
        self.convexity, self.parts, self.examples = self.problem.convexity, 1, len(self.learners)

    def take(self, rounds: Array) -> "MeanLoss":
        return replace(self, rounds=self.rounds[rounds])

    def value_and_gradient(self, weights: Array) -> tuple[Array, Array]:
        gradients = self._at(self.problem.gradient, weights[:, None])
        return self.score(weights[:, None])[0][..., None], gradients.reshape(weights.shape)

    def hessian(self, weights: Array, rounds: Array, parts: Array) -> Array:
        own = self.take(rounds)
        return hessians_by_differences(partial(own._at, self.problem.gradient), weights[rounds])

    def score(self, many: Array) -> tuple[Array, None]:
        return self._at(self.problem.value, many)[..., 0], None

    def _at(self, function: Callable[[int, Array, Array], Array], points: Array) -> Array:
        """Its mean over the learners, at each of [rounds, many, dimension] points."""
        count, means = len(self.learners), []
        for some in cut(points.shape[1], CHUNK_ELEMENTS // (count * self.problem.dimension)):
            rows = points[:, some].reshape(len(points), -1, self.problem.dimension).astype(float)
            many, learners = rows.shape[1], np.tile(self.learners, rows.shape[1])
            answers = (
                function(t, learners.copy(), x.repeat(count, axis=0))
                for t, x in zip(self.rounds.tolist(), rows, strict=True)
            )
            means.append([np.asarray(each).reshape(many, count, -1).sum(1) for each in answers])
        return np.asarray(np.concatenate(means, axis=1) / count)


class EachLoss(MeanLoss):
    """Each place in the stack has a round and a learner of its own."""

    def __post_init__(self) -> None:
        self.convexity, self.parts, self.examples = self.problem.convexity, 1, 1

    def take(self, rounds: Array) -> "EachLoss":
        return EachLoss(self.problem, self.rounds[rounds], self.learners[rounds])

    def _at(self, function: Callable[[int, Array, Array], Array], points: Array) -> Array:
        many, order, found = points.shape[1], np.argsort(self.rounds, kind="stable"), []
        for own in np.split(order, np.flatnonzero(np.diff(self.rounds[order])) + 1):
            x = points[own].reshape(len(own) * many, -1).astype(float)
            answer = function(int(self.rounds[own[0]]), np.repeat(self.learners[own], many), x)
            found.append(np.reshape(answer, (len(own), many, -1)))
        return np.asarray(np.concatenate(found)[np.argsort(order)])


def made_anew(problem: Problem, **facts: Any) -> Problem:
    from raydomd.parts.classes import with_options  # actors seldom need it, and pydantic is slow

    known = vars(problem)
    facts |= {fact: known[fact] for fact in known if fact in ("learner_count", "data_table")}
    return with_options(type(problem), options_of(problem), "problem", facts=facts)


@lru_cache(maxsize=8)
def _tiled(learners: range, times: int) -> Array:
    return np.tile(np.arange(learners.start, learners.stop), times)


def _rows(weights: Array) -> Array:
    """A copy, which the user's code may write to."""
    return weights.reshape(-1, weights.shape[-2]).copy()
