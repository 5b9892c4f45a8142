"""What learners can ask of the network. A request takes effect when it is yielded."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from raydomd.base.arrays import Array
from raydomd.consensus.links import Links

# What one message carries. The answer has the same form.
Values: TypeAlias = Array | Sequence[Array]


@dataclass(slots=True)
class Message:
    values: Values

    @property
    def arrays(self) -> Sequence[Array]:
        return self.values if isinstance(self.values, tuple | list) else (self.values,)

    def answer(self, arrays: list[Array]) -> Values:
        return tuple(arrays) if isinstance(self.values, tuple | list) else arrays[0]


@dataclass(slots=True)
class Mix(Message):
    steps: int
    overwrite: bool
    compressed: bool
    name: str | None


@dataclass(slots=True)
class Average(Message):
    pass


@dataclass(slots=True)
class Exchange(Message):
    send: Array  # [learners, 1], or [learners, places] if each link has its own values
    per_link: bool
    compressed: bool
    name: str | None


@dataclass(slots=True)
class Fire(Message):
    """A round of asynchronous firings. The answer is the state after them."""

    state: dict[str, Array]
    shared: tuple[str, ...]  # the names of the values
    rule: Callable[..., tuple[dict[str, Array], dict[str, Array]]]
    corrects_rates: bool


Request: TypeAlias = Mix | Average | Exchange | Fire


@dataclass(slots=True)
class Net:
    steps: int  # K of this round
    sigma2: float  # 1 where the weights are not doubly stochastic
    learner_count: int  # of the whole network
    _compress: Callable[[Array], Array]
    _links: Callable[[], Links]  # most rules never ask

    @property
    def neighbours(self) -> Array:
        """[learners, D]: whom each hears, ascending and padded with −1. D is the largest degree."""
        return self._links().neighbours

    @property
    def weights(self) -> Array:
        """[learners, D]: W's entries for those neighbours, padded with 0."""
        return self._links().weights

    @property
    def own_weights(self) -> Array:
        """[learners]: W's diagonal."""
        return np.asarray(self._links().own_weights)

    def exchange(
        self,
        values: Values,
        send: Array | None = None,
        *,
        per_link: bool = False,
        compressed: bool = False,
        name: str | None = None,
    ) -> Exchange:
        """Send each learner's row to its neighbours, once. The answer is `heard, arrived`.

        Both follow `neighbours`, and `heard` is 0 where nothing arrived. `send` is a mask over
        the learners. With `per_link`, values are [learners, D, ...], and so may `send` be.
        A tuple of arrays travels as one message, and `heard` is then a tuple too. `compressed`
        and `name` are as for `mix`.
        """
        links = self._links()
        shape = links.everyone[per_link].shape
        wanted = shape if per_link else shape[:1]
        for array in Message(values).arrays:
            if array.shape[: len(wanted)] != wanted:
                raise ValueError(
                    f"net.exchange was given values of {list(array.shape)}. Make them "
                    f"[learners{', D' if per_link else ''}, ...], which here starts with "
                    f"{list(wanted)}"
                )
        if per_link:
            links.require_two_way()
        if send is None:
            return Exchange(values, links.everyone[per_link], per_link, compressed, name)
        mask = np.asarray(send)
        if mask.dtype != bool or mask.ndim == 0 or mask.size not in (shape[0], shape[0] * shape[1]):
            raise ValueError("net.exchange needs send to be True or False for each learner")
        mask = np.broadcast_to(mask.reshape(shape[0], -1), shape)
        return Exchange(values, mask, per_link, compressed, name)

    def mix(
        self,
        values: Values,
        steps: int = 1,
        *,
        overwrite: bool = False,
        compressed: bool = False,
        name: str | None = None,
    ) -> Mix:
        """Average with the neighbours `steps` times. A tuple of arrays travels as one message.

        `overwrite` lets the result reuse the values' memory. `compressed` says that the values
        come from `compress`, so the network carries them as they are. `name` says which quantity
        they are, so that a delayed message is an earlier value of the same one.
        """
        return Mix(values, steps, overwrite, compressed, name)

    def average(self, values: Values) -> Average:
        """The exact mean over the honest learners, by one message to a server and one back."""
        return Average(values)

    def compress(self, values: Array) -> Array:
        """What is left of each learner's values after the algorithm's compressor."""
        return self._compress(values.reshape(len(values), -1)).reshape(values.shape)
