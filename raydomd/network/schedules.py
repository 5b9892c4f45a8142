"""Which topology each round uses. The same round always gets the same one."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

from raydomd.base.randomness import generator
from raydomd.network.topology import Topology


class Schedule(ABC):
    pool: list[Topology]  # every topology, or the first few where they never repeat
    repeats_in_turn = False  # whether the pool alone says which round has which

    @abstractmethod
    def at(self, t: int) -> Topology: ...

    def like(self, t: int) -> Topology:
        """A member of the pool that stands for round t in estimates."""
        return self.at(t)

    @property
    def is_fixed(self) -> bool:
        return all((each.weights != self.pool[0].weights).nnz == 0 for each in self.pool[1:])


@dataclass
class RoundRobin(Schedule):
    pool: list[Topology]
    repeats_in_turn = True

    def at(self, t: int) -> Topology:
        return self.pool[(t - 1) % len(self.pool)]


@dataclass
class RandomPick(Schedule):
    pool: list[Topology]
    seed: int

    def at(self, t: int) -> Topology:
        return self.pool[generator(self.seed, "pick", t).integers(len(self.pool))]


@dataclass
class MadeEachRound(Schedule):
    pool: list[Topology]
    make: Callable[[int], Topology]

    def at(self, t: int) -> Topology:
        return self.pool[t - 1] if t <= len(self.pool) else self.make(t)

    def like(self, t: int) -> Topology:
        return self.pool[(t - 1) % len(self.pool)]

    @property
    def is_fixed(self) -> bool:
        return False
