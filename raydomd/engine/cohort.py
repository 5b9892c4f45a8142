"""Algorithms that differ in their step alone, played as one with their rows stacked.

On a small network a call costs more than its arithmetic, so more steps add little time.
"""

from dataclasses import dataclass, replace

import numpy as np

from raydomd.algorithms.algorithm import ConfiguredAlgorithm, State
from raydomd.base.arrays import Array
from raydomd.geometry.geometry import Geometry
from raydomd.parts.own_code import is_built_in


def can_stack(algorithm: ConfiguredAlgorithm, geometry: Geometry) -> bool:
    """A user's part has been promised one number as its step, and one row for each learner."""
    rule = algorithm.rule
    return (
        is_built_in(type(rule))
        and is_built_in(type(geometry))
        and rule._stacks
        and not algorithm.compression
    )


@dataclass
class Cohort:
    members: list[int]  # their places among the run's algorithms
    first: ConfiguredAlgorithm
    steps: float | Array  # one for each row, if there are several members

    @classmethod
    def of(
        cls, algorithms: list[ConfiguredAlgorithm], geometry: Geometry, most: int, learners: int
    ) -> list["Cohort"]:
        cohorts: list[Cohort] = []
        for which, algorithm in enumerate(algorithms):
            alike = (
                each
                for each in cohorts
                if len(each.members) < most
                and can_stack(each.first, geometry)
                and can_stack(algorithm, geometry)
                and _kind(each.first) == _kind(algorithm)
            )
            if cohort := next(alike, None):
                cohort.members.append(which)
                if (bandit := cohort.first.bandit) and algorithm.bandit:
                    repeats = bandit.repeats + algorithm.bandit.repeats
                    cohort.first = replace(cohort.first, bandit=replace(bandit, repeats=repeats))
                steps = [algorithms[member].step for member in cohort.members]
                cohort.steps = np.repeat(steps, learners)[:, None, None]
            else:
                cohorts.append(cls([which], algorithm, algorithm.step))
        return cohorts

    def step_at(self, t: int, dtype: str) -> float | Array:
        steps = self.first.schedule.at(self.steps, t)  # type: ignore[type-var]
        return steps if isinstance(steps, float) else np.asarray(steps, dtype)

    def take(self, states: list[State]) -> State:
        """The members' states as one. They are taken out, so that a round can free their arrays."""
        own = [states[member] for member in self.members]
        for member in self.members:
            states[member] = {}
        if len(own) == 1:
            return own[0]
        return {name: np.concatenate([each[name] for each in own]) for name in own[0]}

    def put_back(self, state: State, states: list[State]) -> None:
        for name, values in state.items():
            for member, rows in zip(self.members, self.split(values), strict=True):
                states[member][name] = rows

    def split(self, values: Array, axis: int = 0) -> list[Array]:
        return [values] if len(self.members) == 1 else np.split(values, len(self.members), axis)


def _kind(algorithm: ConfiguredAlgorithm) -> object:
    bandit = algorithm.bandit
    return algorithm.rule, algorithm.schedule, bandit and (bandit.points, bandit.exploration)
