"""The chain of filters between a learner's loss and its algorithm.

Each filter keeps its own memory and knows nothing of the others, so any pair of them works. A round
and a firing go through the same chain.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, ClassVar, NamedTuple

import numpy as np

from raydomd.algorithms.algorithm import Algorithm, State
from raydomd.algorithms.local import Local, Question
from raydomd.algorithms.net import Net
from raydomd.base.arrays import Array
from raydomd.base.errors import PairingError

# The state's entries whose names begin so belong to the filters, and the rule never sees them.
REMEMBERED = "feedback: "

Ask = Callable[[Array], Array]


class Source(NamedTuple):
    """What a filter can ask of the loss, through the filters that are nearer to it."""

    gradient: Ask  # at decisions
    loss: Ask  # at weights


class GradientFilter(ABC):
    key: ClassVar[str]  # the option that asks for it
    refuses: ClassVar[tuple[Question, ...]] = ()  # what would let a rule get round it
    gives: ClassVar[str] = "acts on gradients alone"

    def start(self, learners: int) -> State:
        """Its first entries of the state."""
        return {}

    def begin(self, x: Array, local: Local, chain: "Chain") -> None:
        """Before a round, with the decisions that the learners have committed to."""
        return

    @abstractmethod
    def gradient(self, x: Array, inner: Source, local: Local, chain: "Chain") -> Array:
        """What the rule gets in place of `inner.gradient(x)`, which it may overwrite."""

    def loss(self, weights: Array, inner: Source, local: Local, chain: "Chain") -> Array:
        """Likewise for the values of the loss."""
        return inner.loss(weights)

    def end(self, x: Array, local: Local, chain: "Chain") -> Array:
        """The next decisions, from those that the rule has chosen."""
        return x


@dataclass
class Chain:
    """One algorithm's filters in one round, from the nearest to the loss to the farthest."""

    filters: tuple[GradientFilter, ...]
    neighbours: Callable[[], Array]
    learners: int  # the rows of the whole block
    memory: State = field(default_factory=dict)
    rows: Array | slice = field(default_factory=lambda: slice(None))  # those that are asking
    # The points at which a bandit has asked for its loss, each with the rows that did.
    played: list[tuple[Array | slice, Array]] = field(default_factory=list)

    def start(self, rule: Algorithm, x: Array, local: Local, net: Net) -> State:
        """The rule's first state, with the filters' entries."""
        first = {name: own for each in self.filters for name, own in each.start(len(x)).items()}
        self.begin(first | {"x": x}, local)
        return self.end(rule.start_with(x, local, net), local)

    def begin(self, state: State, local: Local) -> State:
        """Take the filters' entries out of the state. Returns the rule's."""
        if not self.filters:
            return state
        self.memory = {name: state[name] for name in state if name.startswith(REMEMBERED)}
        for each in self.filters:
            each.begin(state["x"], local, self)
        return {name: state[name] for name in state if name not in self.memory}

    def end(self, state: State, local: Local) -> State:
        if not self.filters:
            return state
        x = state["x"]
        for each in self.filters:
            x = each.end(x, local, self)
        kept = {name: own for name, own in self.memory.items() if name.startswith(REMEMBERED)}
        return state | {"x": x} | kept

    def among(self, rows: Array) -> "Chain":
        """For some of the rows, which read and write the same memory."""
        return replace(self, rows=rows)

    def recall(self, name: str) -> Array:
        """The asking rows of an entry of the memory."""
        return self.memory[name][self.rows]

    def keep(self, name: str, values: Array) -> None:
        """It outlasts the round if its name begins with `REMEMBERED`."""
        if isinstance(self.rows, slice):
            self.memory[name] = values
            return
        if name not in self.memory:
            self.memory[name] = np.zeros((self.learners, *values.shape[1:]), values.dtype)
        self.memory[name][self.rows] = values

    def gradient(self, x: Array, with_l1: bool, local: Local) -> Array:
        return self._source(local, with_l1).gradient(x)

    def loss(self, weights: Array, local: Local) -> Array:
        return self._source(local, True).loss(weights)

    def _source(self, local: Local, with_l1: bool) -> Source:
        source = Source(*(partial(ask, with_l1=with_l1) for ask in (local._gradient, local._loss)))
        for each in self.filters:
            given: dict[str, Any] = {"inner": source, "local": local, "chain": self}
            source = Source(partial(each.gradient, **given), partial(each.loss, **given))
        return source

    def require_allowed(self, question: Question) -> None:
        for each in self.filters:
            if question in each.refuses:
                raise PairingError(
                    f"algorithms.{each.key} {each.gives}, and this algorithm also {question}. "
                    f"Leave {each.key} out, or use a rule that takes only gradients."
                )
