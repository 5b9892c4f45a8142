"""The keys of [data] that a format may need."""

from typing import Literal

from pydantic import Field, NonNegativeInt

from raydomd.base.section import InputPath, Section

Format = Literal[
    "table",
    "xlsx",
    "arff",
    "parquet",
    "feather",
    "libsvm",
    "npz",
    "mat",
    "idx",
    "cifar",
    "images",
    "leaf",
]


class ReadingSettings(Section):
    path: InputPath | None = None
    """The data file, or a folder of images, CIFAR batches or LEAF files."""
    format: Format | None = None
    """The format of the file, which is otherwise detected from its content."""
    missing_marks: list[str] | None = None
    """The texts that mark a missing value beside an empty cell, in place of `?`, `NA` and the other
    usual ones.
    """
    label: str | int | None = None
    """The column that holds the labels. By default it is the one named `label`, `target`, `class`
    or `y`.
    """
    site: str | int | None = None
    """A column that names each row's learner, in place of `partition`."""
    columns: list[str | int] | None = None
    """The columns to use as features. By default all are used."""
    drop: list[str | int] = Field(default=[])
    """The columns to leave out."""
    categories: list[str | int] = Field(default=[])
    """The columns to encode as one-hot features."""
    header: bool | None = None
    """Whether the first line holds the names of the columns. By default that is detected."""
    skip_lines: NonNegativeInt = 0
    """The number of lines to skip above the table."""
    delimiter: str | None = Field(default=None, min_length=1, max_length=1)
    """The character between two cells. By default it is detected."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, which is otherwise detected."""
    encoding: str | None = None
    """The encoding of a text file, such as `"cp1252"`. By default it is detected."""
    sheet: str | None = None
    """The sheet to read, if a workbook has several."""
    array: str | None = None
    """The name of the array of features in an `.npz` or `.mat` file."""

    image_size: int | None = Field(default=None, ge=1, le=512)
    """Images are resized to a square of this many pixels a side."""

    @property
    def named_columns(self) -> list[str]:
        given = [self.label, self.site, *(self.columns or []), *self.drop, *self.categories]
        return [column for column in given if isinstance(column, str)]
