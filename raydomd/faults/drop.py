"""Lost messages."""

from dataclasses import dataclass
from typing import Annotated, ClassVar

from annotated_types import Ge

from raydomd.base.arrays import Array
from raydomd.faults.fault import Chance, Fault


@dataclass(frozen=True, kw_only=True)
class Drop(Fault):
    drop: Chance = 0.0
    """The probability that a message is lost."""
    burst: Annotated[int, Ge(1)] | None = None
    """With `drop`, a link instead loses all its messages in one direction, for spells of this many
    rounds.
    """

    varies_by_step: ClassVar[bool] = False  # single messages are the channel's

    def arrives(self, t: int, step: int, senders: Array, receivers: Array) -> Array | None:
        if not self.burst:
            return None
        links = receivers * self.learner_count + senders
        return ~self._in_spells("burst", self.drop, self.burst, t, links)

    def _channel(self) -> dict[str, float]:
        return {} if self.burst else {"drop": self.drop}
