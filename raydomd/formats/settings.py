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
    format: Format | None = None
    missing_marks: list[str] | None = None
    # Tables. A column is a name, or a position counted from 1 (-1 is the last).
    label: str | int | None = None
    site: str | int | None = None
    columns: list[str | int] | None = None
    drop: list[str | int] = Field(default=[])
    categories: list[str | int] = Field(default=[])
    header: bool | None = None
    skip_lines: NonNegativeInt = 0
    delimiter: str | None = Field(default=None, min_length=1, max_length=1)
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    sheet: str | None = None
    array: str | None = None

    image_size: int | None = Field(default=None, ge=1, le=512)

    @property
    def named_columns(self) -> list[str]:
        given = [self.label, self.site, *(self.columns or []), *self.drop, *self.categories]
        return [column for column in given if isinstance(column, str)]
