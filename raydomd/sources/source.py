"""What a source of losses is, what it is told, and what it gives."""

from abc import abstractmethod
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from raydomd.base.errors import InputError, suggestion
from raydomd.base.section import Section, warn_of_unused
from raydomd.data.loading import Unsaved
from raydomd.data.scaling import Scaling
from raydomd.geometry.geometry import Geometry
from raydomd.parts.tables import PartSettings
from raydomd.problems.held_out import HeldOut
from raydomd.problems.sequence import LossSequence
from raydomd.sources.inputs import Inputs
from raydomd.sources.settings import LossSettings, ModelSettings


@dataclass(frozen=True)
class Context:
    """What the rest of the experiment means for a source."""

    seed: int
    split_seed: int  # decides which rows are held out
    rounds: int
    dtype: str
    module_path: Path | None
    data: Section  # the whole table, with the keys of other sources
    loss: LossSettings
    model: ModelSettings
    problem: PartSettings | None
    geometry: Geometry
    objective: str | None  # metrics.objective, if it is set
    nodes: list[str] | None  # of the network, if it names them
    count_learners: Callable[..., int]  # may be told how many sites the data has, and by which key
    inputs: Inputs
    given: Any  # the data that came from Python


@dataclass
class BuiltSource:
    """The learners' losses, with what was found while they were built."""

    problem: LossSequence
    names: list[str] | None  # of the learners, where a file gives them some
    understood: str = ""  # one line on what was made of the data
    filled: dict[str, Any] = field(default_factory=dict)  # defaults that depend on it, by key
    advice: str = ""  # on divergence, beside a smaller step
    cautions: list[str] = field(default_factory=list)
    depends_on_seed: bool = True  # whether another seed may give other losses
    is_stationary: bool = False  # whether later rounds are known to be like the first
    code: list[Any] = field(default_factory=list)  # classes and functions that may be a user's
    classes: list[Any] = field(default_factory=list)  # in the order of the outputs
    held_out: HeldOut | None = None
    commonest_share: float | None = None  # of one class among the held-out rows
    unsaved: Unsaved | None = None  # the data, if it came from Python
    scaling: Scaling | None = None
    site_hashes: dict[str, str] = field(default_factory=dict)  # of data.sites, by name
    flaw: str | None = None  # why a user's loss rules out a certified regret


class Source(Section):
    """Its fields are its keys in [data]."""

    @classmethod
    @abstractmethod
    def is_named(cls, tables: dict[str, Any]) -> bool:
        """Whether an experiment, as nested dictionaries, asks for this source."""

    @abstractmethod
    def build(self, context: Context) -> BuiltSource: ...

    @abstractmethod
    def describe(self, record: dict[str, Any]) -> str:
        """What the learners of a recorded run do, such as "track a target". It runs no code."""

    def warn_of_unused(self, table: Section, subject: str, idle: Collection[str] = ()) -> None:
        """Of other sources' keys in [data], and of its own `idle` ones."""
        warn_of_unused(table, "data", type(self).model_fields.keys() - {*idle}, subject)


class MadeAsItGoes(Source):
    """A source without rows that are known in advance."""

    def count_learners(self, context: Context) -> int:
        data = dict(context.data)
        if data["test_fraction"] or data["intercept"] or data["scale"] != "none":
            raise InputError(
                "data.test_fraction, data.intercept and data.scale apply to rows that are known in "
                "advance, and this stream is made as it goes. Leave them out."
            )
        learners = context.count_learners()
        self.warn_of_unused(context.data, "a stream that is made as it goes")
        return learners


def find_learner(learner: object, count: int, names: list[str] | None) -> int:
    """By its number or its name."""
    if isinstance(learner, str) and names and learner in names:
        return names.index(learner)
    if isinstance(learner, int | np.integer) and 0 <= learner < count:
        return int(learner)
    by_name = f" Or give its name. {suggestion(str(learner), names)}" if names else ""
    raise InputError(f"There is no learner {learner!r}. Give one from 0 to {count - 1}.{by_name}")
