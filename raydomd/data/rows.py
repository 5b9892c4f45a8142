"""Examples as they come from a reader, and the limits on their size."""

from dataclasses import dataclass, field, replace

from raydomd.base.arrays import Array, Matrix
from raydomd.base.errors import InputError, size_text

MOST_CELLS = 2_000_000_000
MOST_FEATURES = 1_000_000
MOST_SPARSE_FEATURES = 32_000_000


@dataclass(frozen=True)
class Columns:
    """Which columns of a source became the features, so that they can be found in another."""

    names: list[str] | None = None
    chosen: Array | None = None  # their positions, if some were left out and none is the label
    source_width: int = 0
    categories: dict[int, list[str]] = field(default_factory=dict)  # by place among them


@dataclass(frozen=True)
class ReadingNotes:
    """What was made of a source, to tell the user."""

    source: str = ""
    label: str = "given beside the rows"  # where it was found
    declares_amounts: bool = False  # the format does, of its numeric columns or of the label
    remarks: tuple[str, ...] = ()
    skipped: int = 0  # lines that are no rows: titles, comments and the like
    dropped: int = 0  # rows with gaps
    filled: int = 0  # gaps
    renamed: frozenset[str] = frozenset()  # the keys of data.relabel that were found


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


def fits_dense(rows: int, features: int) -> bool:
    return rows * features <= MOST_CELLS and features <= MOST_FEATURES


def check_size(rows: int, features: int, source: object) -> None:
    if not fits_dense(rows, features):
        raise InputError(
            f"{source} has {rows:,} rows of {features:,} features, which would take "
            f"{size_text(8 * rows * features)}. The limits for dense rows are {MOST_FEATURES:,} "
            f"features and {MOST_CELLS:,} values. Use fewer, or if most are 0, give sparse rows: "
            "a LIBSVM file or a SciPy matrix."
        )


def check_sparse_size(features: int, source: object) -> None:
    if features > MOST_SPARSE_FEATURES:
        raise InputError(
            f"{source} has {features:,} features, and the limit for sparse rows is "
            f"{MOST_SPARSE_FEATURES:,}. Number the features that occur from 1, or hash them."
        )
