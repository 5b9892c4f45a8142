"""Refusing a module that remembers its calls or draws random numbers.

Only weights are saved and mixed, so its numbers would change with placement and with resuming.
"""

import math
import pickle
import random
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import product
from typing import Any, NoReturn

import numpy as np
import torch

from raydomd.base.errors import InputError

# A count beyond any warm-up, whose next is a multiple of the usual periods.
FAR_AHEAD = 720_720_000 - 1
_GENERATORS: dict[type, Callable[[Any], object]] = {
    np.random.Generator: lambda each: each.bit_generator.state,
    np.random.RandomState: lambda each: each.get_state(legacy=False),
    random.Random: lambda each: each.getstate(),
    torch.Generator: lambda each: each.get_state().numpy(),
}

# From rows and whether it is training, to scores and the shapes of the dropouts' draws.
Call = Callable[[Any, bool], tuple[Any, list[tuple[int, ...]]]]


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """PyTorch's, NumPy's and Python's shared generators, which are put back afterwards."""
    numpys, pythons = np.random.get_state(), random.getstate()  # noqa: NPY002
    with torch.random.fork_rng(devices=[]):
        try:
            torch.manual_seed(seed)
            np.random.seed(seed % 2**32)  # noqa: NPY002
            random.seed(seed)
            yield
        finally:
            np.random.set_state(numpys)  # noqa: NPY002
            random.setstate(pythons)


def require_repeatable(module: Any, call: Call, batches: list[Any]) -> None:
    """The module has had its first call, in which it may fill a cache. The last batch suits it."""
    buffers = {name: each.clone() for name, each in module.named_buffers()}
    generators, numbers = _generator_states(module), _numbers(module)
    first_scores: dict[tuple[bool, int], Any] = {}
    first_dropouts: dict[bool, object] = {}

    def repeats_itself() -> bool:
        # Twice in a row, since a cycle may fit evenly into a whole pass.
        for training, place, _ in product((True, False), range(len(batches)), range(2)):
            try:
                scores, dropouts = call(batches[place].clone(), training)
            except Exception:
                if place < len(batches) - 1:  # it may take only some rows, such as word numbers
                    continue
                raise
            _require_no_draws(module, generators)
            for name, each in module.named_buffers():
                if not _is_same(buffers.setdefault(name, each.clone()), each, 0):
                    _refuse_memory(f"changes its buffer '{name}' when it is called")
            if first_dropouts.setdefault(training, dropouts) != dropouts:
                raise InputError(
                    "The model's dropout layers change from call to call, so their draws cannot "
                    "be made in advance. Apply the same ones to every batch."
                )
            rounding = 64 * torch.finfo(scores.dtype).eps  # a library may add in any order
            first = first_scores.setdefault((training, place), scores.clone())
            if not _is_same(first, scores, rounding):
                return False
        return True

    if not (repeats_itself() and repeats_itself()):
        _refuse_memory("gives other scores when it is called again on the same rows")
    for (layer, name), now in _numbers(module).items():
        if abs(change := now - numbers.get((layer, name), now)) > 0:
            setattr(layer, name, type(now)(math.copysign(FAR_AHEAD, change)))
            if not repeats_itself():
                _refuse_memory(f"has scores that depend on '{name}', which its calls change")
            setattr(layer, name, now)


def _require_no_draws(module: Any, before: dict[str, bytes]) -> None:
    for name, state in _generator_states(module).items():
        if before.setdefault(name, state) != state:
            raise InputError(
                f"The model draws random numbers from {name}, and they would change with resuming "
                "and with where a learner is placed. Draw only through nn.Dropout or nn.Dropout2d "
                "while training, and give attention and recurrent layers dropout=0."
            )


def _generator_states(module: Any) -> dict[str, bytes]:
    states = {
        "PyTorch": torch.get_rng_state().numpy(),
        "numpy.random": np.random.get_state(legacy=False),  # noqa: NPY002
        "Python's random": random.getstate(),
    }
    for _, name, value in _attributes(module):
        for kind, state_of in _GENERATORS.items():
            if isinstance(value, kind) and not isinstance(value, random.SystemRandom):
                key = f"its generator '{name}'"
                states[key] = states.get(key), state_of(value)
    return {name: pickle.dumps(state) for name, state in states.items()}


def _numbers(module: Any) -> dict[tuple[Any, str], float]:
    found = _attributes(module)
    return {(layer, name): value for layer, name, value in found if type(value) in (int, float)}


def _attributes(module: Any) -> list[tuple[Any, str, Any]]:
    return [(layer, *item) for layer in module.modules() for item in vars(layer).items()]


def _is_same(one: Any, other: Any, tolerance: float) -> bool:
    one, other = one.detach().to_dense(), other.detach().to_dense()
    margin = tolerance and tolerance * float(one.nan_to_num(0, 0, 0).abs().max())
    return (one.shape, one.dtype) == (other.shape, other.dtype) and bool(
        torch.allclose(one, other, rtol=0, atol=margin, equal_nan=True)
    )


def _refuse_memory(flaw: str) -> NoReturn:
    raise InputError(
        f"The model {flaw}. Only parameters are saved and mixed, so its numbers would change with "
        "resuming and with where a learner is placed. Make its scores depend only on its rows, "
        "its parameters, constant buffers and nn.Dropout."
    )
