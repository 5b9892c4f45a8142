"""A `Problem`'s losses together with its constraints, as the solver sees them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from raydomd.base.arrays import Array
from raydomd.base.threads import cut
from raydomd.problems.problem import Problem
from raydomd.problems.sequence import Objective

MOST_ELEMENTS = 1 << 21  # of the Jacobians that are held at once


def hessians_by_differences(gradients_at: Callable[[Array], Array], weights: Array) -> Array:
    """They only steer the solver. `gradients_at` takes and gives [stack, many, dimension]."""
    here = weights[:, None, :, 0]
    nudges, unit = 1e-6 * (1 + np.abs(here).max(axis=2, keepdims=True)), np.eye(here.shape[2])
    above, below = np.split(gradients_at(here + nudges * np.vstack([unit, -unit])), 2, axis=1)
    return np.asarray((above - below + (above - below).mT) / (4 * nudges))


@dataclass(frozen=True)
class Programs:
    """Each minimises the mean loss of some rounds, under all the constraints of those rounds.

    Its variable is [dimension, 1], or under the personal objective [dimension, learners].
    """

    problem: Problem
    rounds: Array  # [programs, rounds of each]
    learners: Array
    count: int  # of one learner's constraints in one round
    is_personal: bool
    is_coupled: bool

    def take(self, places: Array) -> Self:
        return replace(self, rounds=self.rounds[places])

    def losses(self, weights: Array) -> Array:
        """Each learner's mean, as [programs, learners]."""
        return np.asarray(self._whole("value", weights).mean(axis=1))

    def constraints(self, weights: Array) -> Array:
        """[programs, rounds, learners or 1 for their sum, count]."""
        return self.summed(self._whole("constraints", weights))

    def steepness(self, weights: Array) -> tuple[Array, Array]:
        """The size of the losses' gradients, and that of each constraint's."""
        slopes = [
            np.linalg.norm(self.ask("jacobian", t, x), axis=-1)[:, 0]
            for _, _, t, x in self.pieces(weights[:, None])
        ]
        by_round = np.concatenate(slopes).reshape(*self.rounds.shape, *slopes[0].shape[1:])
        gradients = np.linalg.norm(self._whole("gradient", weights), axis=-1)
        return gradients.mean(axis=(1, 2)), self.summed(by_round)

    def summed(self, values: Array) -> Array:
        return np.asarray(values.sum(axis=-2, keepdims=True)) if self.is_coupled else values

    def pieces(self, points: Array) -> Iterator[tuple[Array, Array, Array, Array]]:
        """Some programs, the places and numbers of a round of each, and the learners' points.

        `points` are [programs, many, *variable]. It gives [some, many, learners, dimension].
        """
        many, dimension, n = *points.shape[1:3], len(self.learners)
        programs, places = np.indices(self.rounds.shape).reshape(2, -1)
        for some in cut(len(programs), MOST_ELEMENTS // (many * n * dimension * (1 + self.count))):
            own, place = programs[some], places[some]
            x = np.broadcast_to(points[own].mT, (len(own), many, n, dimension))
            yield own, place, self.rounds[own, place], x

    def ask(self, method: str, rounds: Array, x: Array) -> Array:
        """The problem's answers at [rounds, many, learners, dimension]."""
        if not self.count and method in ("constraints", "jacobian"):
            return np.empty((*x.shape[:3], 0, *(x.shape[3:] if method == "jacobian" else ())))
        function, learners = getattr(self.problem, method), np.tile(self.learners, x.shape[1])
        rows = np.array(x, float, order="C").reshape(len(x), len(learners), -1)
        pairs = zip(rounds.tolist(), rows, strict=True)
        found = np.array([function(t, learners.copy(), own) for t, own in pairs], float)
        return found.reshape(*x.shape[:3], *found.shape[2:])

    def _whole(self, method: str, weights: Array) -> Array:
        found = [self.ask(method, t, x)[:, 0] for _, _, t, x in self.pieces(weights[:, None])]
        return np.concatenate(found).reshape(*self.rounds.shape, *found[0].shape[1:])


@dataclass
class Augmented(Objective):
    """The augmented Lagrangian f + Σ ([λ + ρc]₊² − λ²) / 2ρ. Its minimum is never above f's."""

    programs: Programs
    multipliers: Array  # λ, in the shape of the constraints
    stiffness: Array  # ρ, likewise
    loss_share: float = 1.0

    def __post_init__(self) -> None:
        programs, self.parts, self.examples = self.programs, 1, len(self.programs.learners)
        each = self.examples if programs.is_personal else 1
        self.convexity = self.loss_share * programs.problem.convexity / each

    def take(self, rounds: Array) -> "Augmented":
        own = self.multipliers[rounds], self.stiffness[rounds]
        return Augmented(self.programs.take(rounds), *own, self.loss_share)

    def score(self, many: Array) -> tuple[Array, None]:
        return self._at(many)[0], None

    def value_and_gradient(self, weights: Array) -> tuple[Array, Array]:
        values, gradients = self._at(weights[:, None])
        return values[..., None], gradients[:, 0]

    def hessian(self, weights: Array, rounds: Array, parts: Array) -> Array:
        own = self.take(rounds)
        return hessians_by_differences(
            lambda points: own._at(points[..., None], with_values=False)[1][..., 0], weights[rounds]
        )

    def _at(self, points: Array, with_values: bool = True) -> tuple[Array, Array]:
        programs, values, gradients = self.programs, np.zeros(points.shape[:2]), 0 * points
        share = self.loss_share / programs.rounds.shape[1] / len(programs.learners)
        for own, place, t, x in programs.pieces(points):
            before, rho = self.multipliers[own, place, None], self.stiffness[own, place, None]
            moves = np.maximum(rho * programs.summed(programs.ask("constraints", t, x)), -before)
            slopes, after = share * programs.ask("gradient", t, x), before + moves
            if len(some := np.flatnonzero(after.any(axis=(1, 2, 3)))):
                jacobians = programs.ask("jacobian", t[some], x[some])
                slopes[some] += (after[some][..., None, :] @ jacobians)[..., 0, :]
            np.add.at(
                gradients, own, slopes.mT if programs.is_personal else slopes.sum(2)[..., None]
            )
            if with_values:
                penalties = (moves * (before + after) / (2 * rho)).sum(axis=(2, 3))
                np.add.at(values, own, share * programs.ask("value", t, x).sum(axis=2) + penalties)
        return values, gradients
