"""The [loss] and [model] tables."""

from typing import Literal, Self

from pydantic import NonNegativeFloat, model_validator

from raydomd.base.section import Section
from raydomd.parts.tables import PartSettings


class LossSettings(Section):
    name: str | None = None
    l2: NonNegativeFloat = 0.0
    l1: NonNegativeFloat = 0.0
    reduction: Literal["mean", "sum"] = "mean"


class ModelSettings(PartSettings):
    name: str = "linear"

    @property
    def is_neural(self) -> bool:
        return self.name != "linear"

    @model_validator(mode="after")
    def _linear_has_no_options(self) -> Self:
        if self.options and not self.is_neural:
            raise ValueError(
                f'A linear model has no {next(iter(self.options))}. Set model.name = "mlp"'
            )
        return self
