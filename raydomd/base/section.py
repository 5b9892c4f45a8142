"""The base of every table in an experiment file."""

import os
import warnings
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo

from raydomd.base.uris import is_uri, local_path


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, frozen=True)

    def changed(self, keys: Mapping[str, Any]) -> Self:
        """A copy with these values, which are not checked. A dotted key reaches into a table."""
        values: dict[str, Any] = {}
        for key, value in keys.items():
            table, _, inner = key.partition(".")
            if inner:
                value = values.get(table, getattr(self, table)).changed({inner: value})
            values[table] = value
        return self.model_copy(update=values)


def warn_of_unused(settings: Section, table: str, used: Collection[str], subject: str) -> None:
    """Of each key that differs from its default, and is not among those `used`."""
    defaults = type(settings)()
    unused = [key for key, value in settings if key not in used and value != getattr(defaults, key)]
    if unused:
        keys, is_one = " and ".join(f"{table}.{key}" for key in unused), len(unused) == 1
        warnings.warn(
            f"{keys} {'has' if is_one else 'have'} no effect on {subject} with these settings. "
            f"Leave {'it' if is_one else 'them'} out.",
            stacklevel=1,
        )


def locate(path: Path, folder: Path) -> Path:
    """A path from an experiment file in `folder`, which may have been written on Windows."""
    located = folder / path.expanduser()
    from_windows = folder / str(path).replace("\\", "/")
    return (located if located.exists() or not from_windows.exists() else from_windows).resolve()


def located(place: str | os.PathLike[str], folder: Path) -> str:
    """Likewise as text. A URI stays as it is."""
    return str(place if is_uri(place) else locate(Path(local_path(place)), folder))


def _located(path: Path, info: ValidationInfo) -> Path:
    return locate(path, (info.context or {}).get("folder", Path()))


def _local(place: object) -> object:
    if is_uri(place):
        raise ValueError(
            "it must be a local file, so download it first: only data.sites takes a URI"
        )
    return local_path(place) if isinstance(place, str) else place


InputPath = Annotated[Path, Field(strict=False), AfterValidator(_located), BeforeValidator(_local)]
