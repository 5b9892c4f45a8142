"""What the engine runs: a batch of replicas, each of which is an algorithm, a step and a seed.

A run is the batch of its algorithms. A tuning trial has them at several steps, and the members of a
study at several seeds too.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from raydomd.algorithms.configured import ConfiguredAlgorithm
from raydomd.engine.simulation import Simulation


class Replica(NamedTuple):
    algorithm: ConfiguredAlgorithm  # with its step
    seed: int  # its place among the batch's


@dataclass(frozen=True)
class Batch:
    seeds: list[Simulation]  # which differ in what is drawn, and in their algorithms
    inputs: list[int]  # for each seed, the first that has the very same losses and graphs
    # Whether a user's code is given stacked rows, and rows of other inputs are stacked too. That
    # may fail or change a result, so the caller checks it.
    stacks_all: bool = False

    @cached_property
    def replicas(self) -> list[Replica]:
        return [Replica(each, k) for k, run in enumerate(self.seeds) for each in run.algorithms]

    @cached_property
    def spans(self) -> list[slice]:
        """Where each seed's replicas stand."""
        spans, first = [], 0
        for run in self.seeds:
            spans.append(slice(first, first := first + len(run.algorithms)))
        return spans
