"""What is known of a column without running its metric. run.json keeps this for a user's."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from raydomd.base.arrays import Array

Better = Literal["lower", "higher"]
OverRounds = Literal["mean", "late", "last", "sum"]

_PREFIXES = {"mean": "mean ", "late": "late ", "last": "last ", "sum": "total "}


@dataclass(frozen=True)
class Column:
    name: str
    title: str
    better: Better = "lower"
    over_rounds: OverRounds = "mean"
    running: bool = False
    sampled: bool = False  # whether it is of the scored decisions, which may be a sample
    tabled: bool = False  # whether the comparison table gains a column for it
    stand_in: str | None = None  # the column that ranks an algorithm for which this one is null
    tuned_by: str | None = None  # the column that tuning goes by in its place

    @classmethod
    def title_of(cls, name: str) -> str:
        return name.replace("_", " ").capitalize().replace("$", "")  # $ would start a formula

    @property
    def sign(self) -> int:
        """Times this, a lower figure is a better one."""
        return 1 if self.better == "lower" else -1

    @property
    def phrase(self) -> str:
        """What its figure is called, such as "mean loss"."""
        is_plain = self.running and self.over_rounds == "last"
        return ("" if is_plain else _PREFIXES[self.over_rounds]) + self.name.replace("_", " ")

    def uncounted(self, rounds: int) -> int:
        """How many of the first rounds its figure leaves out. Late rounds are the last tenth."""
        return rounds - max(1, rounds // 10) if self.over_rounds == "late" else 0

    def figure(self, values: Array, is_known: Array) -> float:
        """One number for a run, from those of its rounds. It is NaN if none is known."""
        counted = slice(self.uncounted(len(values)), None)
        values = values[counted][is_known[counted]]
        if not len(values):
            return math.nan
        if self.over_rounds == "last":
            return float(values[-1])
        return float(np.sum(values) if self.over_rounds == "sum" else np.mean(values))
