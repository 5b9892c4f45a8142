"""The keys of [data] that say how files are read, and how their rows are dealt."""

from typing import Literal

from pydantic import Field, NonNegativeInt, PositiveFloat, PositiveInt

from raydomd.base.section import InputPath, Section

Task = Literal["classification", "regression"]
Scale = Literal["none", "standard", "max-abs", "center", "center-max-abs"]
Partition = Literal["iid", "by-label", "dirichlet", "contiguous", "round-robin"]
Format = Literal[
    "table", "xlsx", "arff", "parquet", "feather", "libsvm", "npz", "mat", "idx", "cifar", "images"
]
Name = Literal["digits", "moving-target", "aloi", "cifar10", "notmnist", "notmnist-small"]


class DataSettings(Section):
    path: InputPath | None = None
    format: Format | None = None
    name: Name | None = None
    url: str | None = None
    task: Task | None = None
    partition: Partition = "iid"
    concentration: PositiveFloat = 0.5
    shuffle: bool = True
    batch: PositiveInt = 10
    scale: Scale = "none"
    intercept: bool = False
    test_fraction: float = Field(default=0.0, ge=0, lt=1)
    test_path: InputPath | None = None
    labels_path: InputPath | None = None
    test_labels_path: InputPath | None = None
    relabel: dict[str, str] = Field(default={})
    missing: Literal["refuse", "drop", "fill"] = "refuse"
    missing_marks: list[str] | None = None
    sparse: bool | Literal["auto"] = "auto"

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
    def centres(self) -> bool:
        return self.scale not in ("none", "max-abs")

    @property
    def named_columns(self) -> list[str]:
        given = [self.label, self.site, *(self.columns or []), *self.drop, *self.categories]
        return [column for column in given if isinstance(column, str)]
