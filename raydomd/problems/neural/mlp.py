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
    """A multilayer perceptron.

    Args:
        features: The number of inputs, which the run supplies.
        outputs: The number of outputs, which the run supplies.
        hidden: The width of the hidden layer, or a list with the width of each.
        activation: `"relu"` or `"tanh"`.
        dropout: The probability of dropout after each hidden layer.
    """
    widths = [features, *([hidden] if isinstance(hidden, int) else hidden)]
    layers = []
    for before, after in pairwise(widths):
        layers += [nn.Linear(before, after), nn.ReLU() if activation == "relu" else nn.Tanh()]
        layers += [nn.Dropout(dropout)] if dropout else []
    return nn.Sequential(*layers, nn.Linear(widths[-1], outputs))
