"""From the [model] table to a PyTorch module."""

import inspect
import warnings
from collections.abc import Callable
from functools import cache, partial
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pydantic import ValidationError, validate_call

from raydomd.base.errors import InputError, suggestion
from raydomd.parts.explain import explain
from raydomd.parts.own_code import blamed, import_class
from raydomd.sources.settings import ModelSettings

if TYPE_CHECKING:
    from raydomd.problems.neural.module import FlatModule


def model_function(settings: ModelSettings, folder: Path | None) -> Callable[..., Any]:
    name = settings.name
    if name != "mlp" and ":" not in name:
        raise InputError(
            f"model.name is '{name}', which is not known. {suggestion(name, ['linear', 'mlp'])} "
            "Name your own as module:function."
        )
    if not find_spec("torch"):
        raise InputError(
            "A neural model needs PyTorch. Install it, on every node, with "
            "pip install '.[torch]' in raydomd's folder, or with pip install torch."
        )
    if name == "mlp":
        from raydomd.problems.neural.mlp import mlp

        return validate_call(config={"strict": True})(mlp)
    function = import_class(name, folder, "model.name")
    if not callable(function) or (hasattr(function, "forward") and not isinstance(function, type)):
        raise InputError(f"model.name names {name}. Make it a function that returns a module.")
    return function


def build_module(
    settings: ModelSettings, folder: Path | None, shape: tuple[int, int, int], seed: int, dtype: str
) -> "FlatModule":
    """`shape` is the batch, the features and the outputs.

    The function is given the table's other keys, and `features` and `outputs` if it has them.
    """
    _, features, outputs = shape
    function, options = model_function(settings, folder), settings.options
    from raydomd.problems.neural.module import FlatModule

    taken = inspect.signature(function).parameters
    takes_any = any(each.kind is each.VAR_KEYWORD for each in taken.values())
    sizes = {
        name: size for name, size in [("features", features), ("outputs", outputs)] if name in taken
    }
    for name in options:
        if name in sizes or not (name in taken or takes_any):
            known = ["name", *(each for each in taken if each not in sizes)]
            raise InputError(f"Unknown key 'model.{name}'. {suggestion(name, known)}")
    with blamed(f"The model {settings.name}", f"It is given rows of [batch, {features}]."):
        try:
            module = FlatModule(partial(function, **sizes, **options), seed, shape, dtype)
        except ValidationError as error:
            raise InputError(explain(error, "model.")) from None
    if module.obstacle_to_vmap:
        _warn_of_looping(settings.name, module.obstacle_to_vmap)
    return module


@cache  # tuning and studies build a model many times
def _warn_of_looping(name: str, obstacle: str) -> None:
    warnings.warn(
        f"The model {name} is run for one learner after another, which is slower, because "
        f"torch.func.vmap cannot take it: {obstacle}",
        stacklevel=1,
    )
