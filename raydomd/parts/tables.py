"""The experiment file stays flat: each key of a table goes to the part that declares it."""

import dataclasses
import typing
from collections.abc import Callable, Iterable
from functools import cache
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, create_model, model_validator

from raydomd.base.section import Section

S = TypeVar("S", bound=Section)
T = TypeVar("T")


class PartSettings(Section):
    """A part's name. Any further key is one of its options, and is checked against its class."""

    model_config = ConfigDict(extra="allow")

    name: str

    @property
    def options(self) -> dict[str, Any]:
        return self.model_extra or {}


class NamedPart(PartSettings):
    """Without options, its name will do in place of the table."""

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, given: Any) -> Any:
        return {"name": given} if isinstance(given, str) else given


def keys_of(part: type) -> dict[str, tuple[Any, Any]]:
    """Each key's type and default, of a section or a dataclass."""
    return _keys_of(part)


@cache
def _keys_of(part: Any) -> dict[str, tuple[Any, Any]]:
    if issubclass(part, BaseModel):
        return {name: (field.annotation, field) for name, field in part.model_fields.items()}
    hints = typing.get_type_hints(part, include_extras=True)
    return {field.name: (hints[field.name], field.default) for field in dataclasses.fields(part)}


def table_with(base: type[S], parts: Iterable[type]) -> type[S]:
    """The table that has the keys of `base`, and those of all these parts."""
    keys: dict[str, Any] = {name: key for part in parts for name, key in keys_of(part).items()}
    own = {name: key for name, key in keys.items() if name not in base.model_fields}
    return create_model(base.__name__, __base__=base, **own)


def from_table(part: type[T], table: Section) -> T:
    """The part, with its own keys of a table that has been checked."""
    make: Callable[..., T] = getattr(part, "model_construct", part)
    return make(**{key: getattr(table, key) for key in keys_of(part)})
