"""The learners' losses, with what was learned while they were built."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from raydomd.base.errors import InputError, suggestion
from raydomd.data.scaling import Scaling
from raydomd.data.sources import Unsaved
from raydomd.problems.sequence import LossSequence, Scorable


@dataclass
class Learning:
    problem: LossSequence
    names: list[str] | None  # of the learners, where a file gives them some
    code: list[Any] = field(default_factory=list)  # classes and functions that may be a user's
    classes: list[Any] = field(default_factory=list)  # in the order of the outputs
    held_out: Scorable | None = None
    unsaved: Unsaved | None = None  # the data, if it came from Python
    scaling: Scaling | None = None
    site_hashes: dict[str, str] = field(default_factory=dict)  # of data.sites, by name
    flaw: str | None = None  # why a user's loss rules out a certified regret
    understood: str = ""  # one line on what was made of the data


def find_learner(learner: object, count: int, names: list[str] | None) -> int:
    """By its number or its name."""
    if isinstance(learner, str) and names and learner in names:
        return names.index(learner)
    if isinstance(learner, int | np.integer) and 0 <= learner < count:
        return int(learner)
    by_name = f" Or give its name. {suggestion(str(learner), names)}" if names else ""
    raise InputError(f"There is no learner {learner!r}. Give one from 0 to {count - 1}.{by_name}")
