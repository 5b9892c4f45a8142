"""What an algorithm asks of the network and of memory, found by rehearsing it on one learner."""

from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from raydomd.algorithms.algorithm import Contender, Round, State
from raydomd.algorithms.local import Local
from raydomd.algorithms.net import Average, Net
from raydomd.base.arrays import Array
from raydomd.base.errors import InputError
from raydomd.experiment.own_code import blamed
from raydomd.experiment.workload import Workload


@dataclass
class Demand:
    """Mixes, their steps, numbers and bytes per link, and averages with their bytes, in a round.

    Each count is taken to grow linearly with K.
    """

    counts: Array  # at K = 1 and at K = 2
    state_bytes: int = 0  # of one learner
    copies: bool = False  # whether it mixes into new arrays

    def at(self, steps: int) -> list[float]:
        counts = self.counts[0] + (steps - 1.0) * (self.counts[1] - self.counts[0])
        return [*np.maximum(counts, 0).tolist()] if steps else [0, 0, 0, 0, *counts[4:].tolist()]


def rehearse(workload: Workload, contender: Contender) -> Demand:
    problem, geometry, algorithm = workload.problem, workload.geometry, contender.algorithm
    demand = Demand(np.zeros((2, 6)))
    with blamed(f"A trial round of '{contender.label}'"), np.errstate(all="ignore"):
        x = geometry.start(problem.features, problem.outputs).astype(workload.experiment.dtype)
        state = algorithm.start(x[None].copy())
        for t, steps in ((1, algorithm.steps(1, 0.5)), (2, 1), (2, 2)):
            local = Local(t, contender.step, range(1), problem, geometry)
            script = algorithm.round(state, local, Net(steps, 0.5, workload.faults.compression))
            if not isinstance(script, Generator):
                raise InputError(
                    f"The round of '{contender.label}' must be a generator. Write "
                    "'y = yield net.mix(x)', or 'yield from ()' if it never communicates."
                )
            state = _count(
                script, demand, demand.counts[steps - 1] if t > 1 else np.zeros(6), workload
            )
            _check_state(state, x, contender.label)
    demand.state_bytes = sum(values.nbytes for values in state.values())
    return demand


def _count(script: Round, demand: Demand, counts: Array, workload: Workload) -> State:
    try:
        request = next(script)
        while True:
            values = request.values
            if len(values) != 1 or values.dtype not in (np.float32, np.float64):
                raise TypeError("the network carries arrays of floats with one row a learner")
            if isinstance(request, Average):
                counts[4:] += 1, values.nbytes
            else:
                size = workload.faults.compression.message_bytes(values.size, values.itemsize)
                counts[:4] += 1, request.steps, request.steps * values.size, request.steps * size
                demand.copies |= not request.overwrite
            request = script.send(values.copy())
    except StopIteration as end:
        state: State = end.value
        return state


def _check_state(state: object, x: Array, label: str) -> None:
    if not (
        isinstance(state, dict)
        and all(isinstance(each, np.ndarray) and each.shape[:1] == (1,) for each in state.values())
        and all(each.dtype.kind in "biuf" and each.size for each in state.values())
        and np.shape(state.get("x", 0))[1:] == x.shape
    ):
        raise InputError(
            f"The round of '{label}' must return a dict of arrays of numbers, each with one row a "
            f"learner, whose 'x' has the shape [learners, {x.shape[0]}, {x.shape[1]}]."
        )
