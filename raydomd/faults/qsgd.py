"""Messages that are rounded at random, and so are right on average."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from raydomd.base.arrays import Array
from raydomd.faults.bits import Bits, levels_of


@dataclass(frozen=True, kw_only=True)
class Qsgd(Bits):
    """Each entry is rounded up or down at random, without bias, to a multiple of ‖v‖₂ / s.

    s is 2^(bits − 1) − 1, so that `bits` hold an entry with its sign. It follows Alistarh, Grubic,
    Li, Tomioka and Vojnovic's QSGD, without their variable-length code. It is written from memory,
    and checked by its mean and their bound on its variance.
    """

    def compress(self, values: Array, local: Any) -> Array:
        unit = np.linalg.norm(values, axis=1, keepdims=True) / levels_of(self.bits)
        draws = local.uniform(values.shape[1], name="qsgd")
        return np.asarray(unit * np.floor(values / np.where(unit > 0, unit, 1) + draws))

    def _levels(self, entries: int) -> None:
        return None
