"""Finding the class that a name in the experiment stands for, and giving it its options."""

import dataclasses
import inspect
import typing
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from pydantic import TypeAdapter, ValidationError

from raydomd.base.errors import InputError, suggestion
from raydomd.parts.explain import explain
from raydomd.parts.own_code import blamed, import_class, is_built_in
from raydomd.parts.tables import PartSettings

T = TypeVar("T")


def find_class(
    name: str, built_in: Mapping[str, Any], base: type, key: str, folder: Path | None
) -> Any:
    """A built-in class by its name, or a user's subclass of `base` by module:Class in `folder`."""
    if name in built_in:
        return built_in[name]
    if ":" not in name:
        nearest = f"{suggestion(name, built_in)} " if built_in else ""
        raise InputError(
            f"{key} is '{name}', which is not known. {nearest}Name your own as module:Class."
        )
    kind = import_class(name, folder, key)
    if not (isinstance(kind, type) and issubclass(kind, base)):
        raise InputError(f"{key} names {name}. Make it a subclass of raydomd.{base.__name__}.")
    if missing := sorted(getattr(kind, "__abstractmethods__", ())):
        raise InputError(f"{key} names {name}. Give it the method {' and '.join(missing)}.")
    return kind


def build_part(
    settings: PartSettings,
    built_in: Mapping[str, type[T]],
    base: type,
    key: str,
    folder: Path | None,
    facts: Mapping[str, Any] | None = None,
) -> T:
    """The part that a key names, with the options in its table."""
    kind: type[T] = find_class(settings.name, built_in, base, key, folder)
    with blamed(f"Making {settings.name}, which {key} names,"):
        return with_options(kind, settings.options, key, ["name"], facts)


def with_options(
    kind: type[T],
    options: Mapping[str, Any],
    table: str,
    common: Iterable[str] = (),
    facts: Mapping[str, Any] | None = None,
) -> T:
    """An instance of a dataclass. `options` are checked against its fields.

    `facts` become attributes, which `__post_init__` can already use.
    """
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    known = {field.name: field for field in fields if field.init}
    for name, owner in _undeclared(kind).items():
        if name in options and name not in known:
            raise InputError(
                f"'{name}' is not an option of {kind.__name__}, because that is not a dataclass. "
                f"Put @dataclass(frozen=True, kw_only=True) above 'class "
                f"{owner.__name__}'."
            )
    arrays: dict[str, Any] = {}
    for name, value in options.items():
        if name not in known and name in vars(kind) and not callable(vars(kind)[name]):
            raise InputError(
                f"'{name}' is not an option of {kind.__name__}, because it has no type. Write "
                f"'{name}: {type(vars(kind)[name]).__name__} = ...' in a class that has "
                "@dataclass(frozen=True, kw_only=True) above it."
            )
        if name not in known and name in inspect.signature(kind).parameters:
            raise InputError(
                f"'{name}' is not an option of {kind.__name__}, because only dataclass fields are. "
                "Put @dataclass above the class, with a field in place of its __init__."
            )
        if name not in known:
            raise InputError(f"Unknown key '{table}.{name}'. {suggestion(name, [*known, *common])}")
        try:
            if typing.get_type_hints(kind)[name] is np.ndarray:
                arrays[name] = np.array(value)  # the experiment holds it as lists
            else:
                _checker(kind, name).validate_python({name: value}, strict=True)
        except ValidationError as error:
            raise InputError(explain(error, f"{table}.")) from None
    for name, field in known.items():
        if field.default is field.default_factory is dataclasses.MISSING and name not in options:
            raise InputError(f"{table}.{name} is needed.")
    instance = kind.__new__(kind) if facts else kind(**{**options, **arrays})
    if facts:
        vars(instance).update(facts)
        kind.__init__(instance, **{**options, **arrays})
    return instance


def _undeclared(kind: type) -> dict[str, type]:
    """The names that would be fields if their class had the decorator."""
    plain = [
        each
        for each in kind.__mro__
        if "__dataclass_fields__" not in vars(each) and not is_built_in(each)
    ]
    return {name: each for each in plain for name in inspect.get_annotations(each)}


def _checker(kind: Any, option: str) -> TypeAdapter[Any]:
    hint = typing.get_type_hints(kind, include_extras=True)[option]
    return TypeAdapter(dict[str, hint])  # type: ignore[valid-type]
