"""Algorithms that differ in their step and seed alone, played as one with their rows stacked.

On a small network a call costs more than its arithmetic, so more rows add little time.
"""

from dataclasses import dataclass

import numpy as np

from raydomd.algorithms.algorithm import State
from raydomd.algorithms.configured import ConfiguredAlgorithm
from raydomd.base.arrays import Array
from raydomd.base.threads import cut
from raydomd.engine.simulation import Simulation
from raydomd.parts.own_code import is_built_in


@dataclass
class Cohort:
    members: list[int]  # their places among the run's algorithms
    first: ConfiguredAlgorithm
    steps: float | Array  # one for each row, if they differ
    seeds: tuple[int, ...]

    @classmethod
    def of(cls, members: list[int], simulation: Simulation, learners: int) -> "Cohort":
        first, *others = algorithms = [simulation.algorithms[each] for each in members]
        steps: float | Array = first.step
        if any(each.step != first.step for each in others):
            steps = np.repeat([each.step for each in algorithms], learners)[:, None, None]
        return cls(members, first, steps, tuple(simulation.seeds[each] for each in members))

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

    def split(self, values: Array) -> list[Array]:
        count = len(self.members)
        return [values] if count == 1 else [*values.reshape(count, -1, *values.shape[1:])]


def grouped(simulation: Simulation, most: int) -> list[list[int]]:
    """The members of each cohort. A user's code gets stacked rows only where that is checked."""
    kinds: list[object] = []
    groups: list[list[int]] = []
    for which, algorithm in enumerate(simulation.algorithms):
        rule, bandit = algorithm.rule, algorithm.bandit
        is_ours = is_built_in(type(rule)) and is_built_in(type(simulation.geometry))
        # Runs that are played jointly list the same algorithms, and a user's need not compare.
        alike = which % simulation.listed if simulation.listed else rule if is_ours else which
        exploring = bandit and (bandit.points, bandit.exploration)
        kind: object = alike, algorithm.schedule, algorithm.filters, exploring
        if simulation.faults or not algorithm.is_stackable:
            kind = which
        if kind not in kinds:
            kinds.append(kind)
            groups.append([])
        groups[kinds.index(kind)].append(which)
    return [group[some] for group in groups for some in cut(len(group), most)]
