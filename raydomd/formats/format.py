"""What a format declares. Each has a file of its own, and a place in the catalogue."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from raydomd.base.arrays import Matrix
from raydomd.base.files import first_bytes, first_text, plain_suffix
from raydomd.formats.archives import IMAGE_SUFFIXES, members
from raydomd.formats.settings import Format, ReadingSettings
from raydomd.formats.structure import Structure
from raydomd.formats.tables import Table


@dataclass(frozen=True)
class FileHead:
    """Enough of a file to tell its format by. A folder has no content and no suffix."""

    path: Path

    @cached_property
    def content(self) -> bytes:
        return b"" if self.path.is_dir() else first_bytes(self.path)

    @cached_property
    def text(self) -> str:
        return first_text(self.content)

    @property
    def suffix(self) -> str:
        return "" if self.path.is_dir() else plain_suffix(self.path)

    @cached_property
    def first_media(self) -> str:
        """The ending of an archive's first image or batch, if it has one."""
        endings = (name.suffix.lower() for name, _ in members(self.path)) if self.is_archive else ()
        return next((each for each in endings if each in (".bin", *IMAGE_SUFFIXES)), "")

    @property
    def is_archive(self) -> bool:
        return self.path.is_dir() or self.content[257:262] == b"ustar"


@dataclass(frozen=True)
class TableFormat:
    name: Format
    recognises: Callable[[FileHead], object]
    read: Callable[[Path, ReadingSettings, bool], Table]  # told whether the file holds labels
    keys: tuple[str, ...] = ()  # of [data], that mean nothing to some other format
    defaults: Mapping[str, Any] = field(default_factory=dict)  # of other keys
    has_names: bool = False  # whether the format itself tells a column's name from its cells
    has_units: bool = False  # whether its columns usually differ in scale, as pixels do not


@dataclass(frozen=True)
class GraphFormat:
    name: str
    start: str | Callable[[FileHead], bool]  # a pattern for its first text, or a test
    suffixes: tuple[str, ...]
    # Gives graphs, or a square matrix on nodes numbered from 1. A malformed file raises ValueError.
    read: Callable[[Path], list[Structure] | Matrix]

    def recognises(self, start: FileHead) -> bool:
        return self.start(start) if callable(self.start) else bool(re.match(self.start, start.text))
