"""The keys of [data] that say how files are read, and how their rows are dealt."""

from typing import Literal

from pydantic import Field, PositiveFloat, PositiveInt

from raydomd.base.section import InputPath
from raydomd.formats.settings import ReadingSettings

Task = Literal["classification", "regression"]
Scale = Literal["none", "standard", "max-abs", "center", "center-max-abs"]
Partition = Literal["iid", "by-label", "dirichlet", "contiguous", "round-robin"]
Name = Literal["digits", "moving-target", "aloi", "cifar10", "notmnist", "notmnist-small"]


class DataSettings(ReadingSettings):
    name: Name | None = None
    """Data that is built in or downloaded, in place of `path`."""
    url: str | None = None
    """A mirror to download the named data from, in place of the publisher's address."""
    task: Task | None = None
    """Whether the labels are classes or regression targets. By default the labels and the loss
    decide.
    """
    partition: Partition = "iid"
    """How the rows are split among the learners."""
    concentration: PositiveFloat = 0.5
    """The parameter of the `"dirichlet"` partition. A smaller one makes the learners' classes more
    uneven.
    """
    shuffle: bool = True
    """Whether each learner's rows are shuffled. With `false` they keep the file's order."""
    batch: PositiveInt = 10
    """The number of examples that each learner sees in a round."""
    scale: Scale = "none"
    """How the features are scaled."""
    intercept: bool = False
    """Whether to add a last feature that is always 1."""
    test_fraction: float = Field(default=0.0, ge=0, lt=1)
    """The share of the rows that is held out for testing."""
    test_path: InputPath | None = None
    """A file of test rows, in the same format."""
    labels_path: InputPath | None = None
    """A file with a label for each row of `path`, in the same order."""
    test_labels_path: InputPath | None = None
    """A file with a label for each row of `test_path`."""
    relabel: dict[str, str] = Field(default={})
    """A table of new names for labels, such as `{ ">50K." = ">50K" }`."""
    missing: Literal["refuse", "drop", "fill"] = "refuse"
    """What becomes of a row with a missing value."""
    sparse: bool | Literal["auto"] = "auto"
    """Whether the rows are stored as a sparse matrix."""

    @property
    def centres(self) -> bool:
        return self.scale not in ("none", "max-abs")
