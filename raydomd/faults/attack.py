"""What an attack is, and how a run uses one."""

from abc import ABC, abstractmethod
from collections import Counter
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from raydomd.base import randomness
from raydomd.base.arrays import Array
from raydomd.base.errors import InputError
from raydomd.base.row_draws import Distribution, draw_rows


class Attack(ABC):
    """What Byzantine learners send, which is named in `network.attack`.

    Its dataclass fields are its options, and `network.attack_size` sets one that is called `size`.
    Each actor asks about its own attackers, so treat each row on its own.

    Example:
        >>> import raydomd
        >>> class Shifted(raydomd.Attack):
        ...     def forge(self, values, mean, deviation, local):
        ...         return 0 * values + mean + 1
        >>> experiment = {
        ...     "data": {"name": "moving-target"},
        ...     "network": {"learners": 8, "byzantine": 0.25, "attack": Shifted},
        ...     "algorithms": [{"name": "trimmed-mean", "trim": 2, "step": 0.1}],
        ... }
        >>> len(raydomd.run(experiment, quiet=True).record["byzantine"])
        2
    """

    sees_honest: ClassVar[bool] = True
    """Set this to `False` to save time where `forge` ignores `mean` and `deviation`."""

    @abstractmethod
    def forge(self, values: Array, mean: Array, deviation: Array, local: Any) -> Array:
        """Make the attackers' messages of one consensus step or exchange.

        Args:
            values: Their true messages, after any compression, as [attackers, entries].
            mean: That of the messages which honest learners send in this step, as [entries].
            deviation: The standard deviation of those, dividing by their number. Both are 0 if
                there are none.
            local: It has the round `t`, the attackers' numbers as `learners`, and `uniform` and
                `normal` for random numbers, as a `Local` does.

        Returns:
            What they send instead, in the shape of `values`.
        """


@dataclass
class Forging:
    """Some attackers in one step."""

    t: int
    learners: Array
    _seed: int
    _moment: tuple[int, ...]  # within the round
    _draws: Counter[str] = field(default_factory=Counter)

    def uniform(self, *shape: int, name: str = "") -> Array:
        return self._draw(randomness.uniform, f"attack uniform {name}", shape)

    def normal(self, *shape: int, name: str = "") -> Array:
        return self._draw(randomness.normal, f"attack {name}".strip(), shape)

    def _draw(self, draw: Distribution, purpose: str, shape: tuple[int, ...]) -> Array:
        earlier, self._draws[purpose] = self._draws[purpose], self._draws[purpose] + 1
        purpose += f" #{earlier}" if earlier else ""
        return draw_rows(draw, self._seed, purpose, (self.t, *self._moment), self.learners, shape)


@dataclass(frozen=True, eq=False)
class Attackers:
    mask: Array  # of all the learners
    attack: Attack


def forged(attack: Attack, values: Array, mean: Array, deviation: Array, local: Forging) -> Array:
    sent = np.asarray(attack.forge(values.copy(), mean, deviation, local))
    if sent.shape != values.shape or sent.dtype.kind not in "biuf":
        raise InputError(
            f"In network.attack, {type(attack).__name__}.forge() gives {sent.dtype} of "
            f"the shape {list(sent.shape)}. Make it numbers in the shape of its values, "
            f"[attackers, entries], which here is {list(values.shape)}."
        )
    return sent
