"""Examples as they come from a reader."""

from dataclasses import dataclass, field, replace

from raydomd.base.arrays import Array, Matrix
from raydomd.formats.tables import ReadingNotes


@dataclass(frozen=True)
class Columns:
    """Which columns of a source became the features, so that they can be found in another."""

    names: list[str] | None = None
    chosen: Array | None = None  # their positions, if some were left out and none is the label
    source_width: int = 0
    categories: dict[int, list[str]] = field(default_factory=dict)  # by place among them


@dataclass(frozen=True)
class Rows:
    features: Matrix  # NaN marks a gap that is still to be filled
    labels: Array  # [rows], numbers or text
    sites: Array | None = None  # [rows], who holds each
    columns: Columns = field(default_factory=Columns)
    reading: ReadingNotes = field(default_factory=ReadingNotes)

    def take(self, index: Array) -> "Rows":
        sites = None if self.sites is None else self.sites[index]
        return replace(self, features=self.features[index], labels=self.labels[index], sites=sites)


@dataclass(frozen=True)
class SharedReading:
    """What all the files of one data set must be read with."""

    first: str = ""  # the file that set the pattern
    columns: Columns | None = None
    width: int = 0  # of the features
    is_sparse: bool | None = None
    numbers: range | None = None  # of LIBSVM's features
    text_labels: bool = False  # some file has labels that are no numbers, so 1.0 must stay 1.0
    keeps_categories: bool = True  # those of `columns`, and not each file's own
    pairs_by_position: bool = False  # columns whose names differ
