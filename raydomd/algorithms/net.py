"""What learners can ask of the network. A request takes effect when it is yielded."""

from dataclasses import dataclass

from raydomd.base.arrays import Array
from raydomd.consensus.compression import Compression


@dataclass(slots=True)
class Mix:
    values: Array
    steps: int
    overwrite: bool
    compressed: bool
    name: str | None


@dataclass(slots=True)
class Average:
    values: Array


@dataclass(slots=True)
class Net:
    steps: int  # K of this round
    sigma2: float  # 1 where the weights are not doubly stochastic
    _compression: Compression

    def mix(
        self,
        values: Array,
        steps: int = 1,
        *,
        overwrite: bool = False,
        compressed: bool = False,
        name: str | None = None,
    ) -> Mix:
        """Average with the neighbours `steps` times.

        `overwrite` lets the result reuse the values' memory. `compressed` says that the values
        come from `compress`, so the network carries them as they are. `name` says which quantity
        they are, so that a delayed message is an earlier value of the same one.
        """
        return Mix(values, steps, overwrite, compressed, name)

    def average(self, values: Array) -> Average:
        """The exact mean over all learners, by one message to a server and one back."""
        return Average(values)

    def compress(self, values: Array) -> Array:
        """What is left of each learner's values after network.top_k and network.bits."""
        return self._compression.apply(values.reshape(len(values), -1)).reshape(values.shape)
