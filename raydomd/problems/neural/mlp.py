"""The built-in neural model."""

from itertools import pairwise
from typing import Annotated, Any, Literal

from annotated_types import Ge, Lt
from torch import nn

Width = Annotated[int, Ge(1)]


def mlp(
    features: int,
    outputs: int,
    hidden: Width | list[Width] = 32,
    activation: Literal["relu", "tanh"] = "relu",
    dropout: Annotated[float, Ge(0), Lt(1)] = 0.0,
) -> Any:
    widths = [features, *([hidden] if isinstance(hidden, int) else hidden)]
    layers = []
    for before, after in pairwise(widths):
        layers += [nn.Linear(before, after), nn.ReLU() if activation == "relu" else nn.Tanh()]
        layers += [nn.Dropout(dropout)] if dropout else []
    return nn.Sequential(*layers, nn.Linear(widths[-1], outputs))
