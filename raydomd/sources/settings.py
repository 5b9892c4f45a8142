"""The [loss] and [model] tables."""

from typing import Literal, Self

from pydantic import NonNegativeFloat, model_validator

from raydomd.base.section import Section
from raydomd.parts.tables import PartSettings


class LossSettings(Section):
    name: str | None = None
    """A built-in loss, or your own subclass of `raydomd.Loss`. The default is `"logistic"` for
    classes, or `"softmax"` with a neural model, and `"squared"` for regression.
    """
    l2: NonNegativeFloat = 0.0
    """The loss gains the penalty `l2`/2 · ‖w‖²."""
    l1: NonNegativeFloat = 0.0
    """The loss gains the penalty `l1` · ‖w‖₁."""
    reduction: Literal["mean", "sum"] = "mean"
    """Whether the losses of a batch's examples are averaged or summed."""


class ModelSettings(PartSettings):
    name: str = "linear"
    """`"linear"`, `"mlp"`, or your own function that returns a PyTorch module. The last two need
    PyTorch.
    """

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
