"""Dropout from given numbers. PyTorch's own would depend on a learner's place in its block."""

from collections.abc import Callable, Iterable
from typing import Any

from torch.nn import functional
from torch.overrides import TorchFunctionMode

# By how many last axes share one draw.
_DROPOUTS = {
    functional.dropout: 0,
    functional.dropout1d: 1,
    functional.dropout2d: 2,
    functional.dropout3d: 3,
}


class GivenDropout(TorchFunctionMode):  # type: ignore[misc]
    """Each dropout takes the next of `draws`, which are uniform. Without them it drops nothing."""

    def __init__(self, draws: Iterable[Any] = ()) -> None:
        super().__init__()
        self._draws = iter(draws)
        self.shapes: list[tuple[int, ...]] = []  # of the draws that were wanted

    def __torch_function__(
        self, function: Callable[..., Any], types: Any, args: Any = (), kwargs: Any = None
    ) -> Any:
        kwargs = kwargs or {}
        if function not in _DROPOUTS or not kwargs["training"]:
            return function(*args, **kwargs)
        values, chance, shared = args[0], kwargs["p"], _DROPOUTS[function]
        self.shapes.append((*values.shape[: values.ndim - shared], *[1] * shared))
        draws = next(self._draws, None)
        return values if draws is None else values * (draws >= chance) / (1 - chance or 1)
