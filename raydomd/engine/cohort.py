"""Replicas that differ in their step and seed alone, played as one with their rows stacked.

On a small network a call costs more than its arithmetic, so more rows add little time.
"""

from dataclasses import dataclass, field
from itertools import groupby

import numpy as np

from raydomd.algorithms.algorithm import State
from raydomd.algorithms.configured import ConfiguredAlgorithm
from raydomd.algorithms.local import Horizon
from raydomd.base.arrays import Array
from raydomd.engine.batch import Batch
from raydomd.engine.message_names import MessageNames
from raydomd.engine.simulation import Simulation
from raydomd.parts.options import options_of
from raydomd.parts.own_code import is_built_in


@dataclass
class Cohort:
    members: list[int]  # their places among the batch's replicas
    of_seeds: list[int]  # and those of their seeds
    run: Simulation  # of the first
    algorithm: ConfiguredAlgorithm
    steps: float | Array  # one for each row, if they differ
    seeds: tuple[int, ...]
    lanes: list[slice]  # the members that meet the network together
    names: MessageNames
    horizon: Horizon
    state: State = field(default_factory=dict)  # while it plays

    @classmethod
    def of(cls, members: list[int], batch: Batch, learners: int) -> "Cohort":
        algorithms, of_seeds = zip(*(batch.replicas[each] for each in members), strict=True)
        first, run = algorithms[0], batch.seeds[of_seeds[0]]
        steps: float | Array = first.step
        if any(each.step != first.step for each in algorithms):
            steps = np.repeat([each.step for each in algorithms], learners)[:, None, None]
        # Faults have a memory for each member, and clocks differ by seed.
        apart = (
            members if run.faults else of_seeds if run.computing_takes_time else [0] * len(members)
        )
        ends = np.cumsum([0, *(len([*alike]) for _, alike in groupby(apart))]).tolist()
        lanes, seeds = [*map(slice, ends, ends[1:])], tuple(batch.seeds[k].seed for k in of_seeds)
        return cls(
            members,
            [*of_seeds],
            run,
            first,
            steps,
            seeds,
            lanes,
            MessageNames(first.label),
            Horizon(run.horizon),
        )

    def step_at(self, t: int) -> float | Array:
        steps = self.algorithm.schedule.at(self.steps, t)  # type: ignore[type-var]
        return steps if isinstance(steps, float) else np.asarray(steps, self.run.dtype)

    def take(self, states: list[State]) -> None:
        """The members' states as one. They are taken out, so that a round can free their arrays."""
        own = [states[member] for member in self.members]
        for member in self.members:
            states[member] = {}
        self.state = own[0]
        if len(own) > 1:
            self.state = {name: np.concatenate([each[name] for each in own]) for name in own[0]}

    def put_back(self, states: list[State]) -> None:
        for name, values in self.state.items():
            by_member = values.reshape(len(self.members), -1, *values.shape[1:])
            for member, rows in zip(self.members, by_member, strict=True):
                states[member][name] = rows
        self.state = {}


def grouped(batch: Batch) -> list[list[int]]:
    """The replicas that can be stacked."""
    kinds: list[object] = []
    groups: list[list[int]] = []
    for which in range(len(batch.replicas)):
        if (kind := _kind(batch, which)) not in kinds:
            kinds.append(kind)
            groups.append([])
        groups[kinds.index(kind)].append(which)
    return groups


def _kind(batch: Batch, which: int) -> object:
    """It is equal for replicas that can be stacked."""
    algorithm, seed = batch.replicas[which]
    run, rule = batch.seeds[seed], algorithm.rule
    is_trusted = batch.stacks_all or all(map(is_built_in, run.shown_rows(rule)))
    # Where learners may be away, each replica computes only the rows of its own participants.
    if not (is_trusted and algorithm.is_stackable) or run.faults.has_absences:
        return which
    is_alike = batch.stacks_all and run.honest is None and run.graphs_repeat
    rows = run.most_neighbours, run.start.is_apart, None if is_alike else batch.inputs[seed]
    reading = run.scope.mode, run.watches_all, run.computing_takes_time
    feedback = algorithm.bandit, algorithm.filters
    return type(rule), options_of(rule), algorithm.schedule, feedback, rows, reading
