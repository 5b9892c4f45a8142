"""Classes and functions that a function makes share a name. Their values tell them apart."""

import gc
import hashlib
import pickle
from collections.abc import Iterator
from contextlib import suppress
from types import FunctionType
from typing import Any


def digest_of(made: type | FunctionType) -> str:
    """The same in every process, and after its code has been mended. Empty without any values."""
    values = [hashlib.sha256(each).digest() for each in _values(made, set())]
    return hashlib.sha256(b"".join(values)).hexdigest()[:8] if values else ""


def all_named(module: str, qualname: str) -> list[Any]:
    """Those that exist in this process."""
    found = (each for each in gc.get_objects() if issubclass(type(each), type | FunctionType))
    return [each for each in found if each.__qualname__ == qualname and each.__module__ == module]


def _values(made: type | FunctionType, seen: set[int]) -> Iterator[bytes]:
    seen.add(id(made))
    if isinstance(made, type):
        held = [*made.__bases__]
        held += [v for k, v in vars(made).items() if k[0] != "_" or isinstance(v, FunctionType)]
    else:
        held = [*(made.__defaults__ or ()), *(made.__kwdefaults__ or {}).values()]
        for cell in made.__closure__ or ():
            with suppress(ValueError):  # it is empty
                held.append(cell.cell_contents)
    for value in (getattr(each, "__func__", each) for each in held):
        try:
            yield pickle.dumps(value, 5)
        except Exception:  # which is so of all that a function has made
            if isinstance(value, type | FunctionType) and id(value) not in seen:
                yield from _values(value, seen)
