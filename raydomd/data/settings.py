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
    sparse: bool | Literal["auto"] = "auto"

    @property
    def centres(self) -> bool:
        return self.scale not in ("none", "max-abs")
