"""The metrics/ folder: Parquet parts named after their first and last round.

An earlier release could leave parts that overlap, so nothing here takes them all on trust.
"""

import time
from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from raydomd.base import spelling
from raydomd.base.atomic import replacing
from raydomd.base.errors import InputError
from raydomd.metrics.table import SCHEMA

MOST_PENDING_ROWS = 20_000
_WRITING = {"use_dictionary": ["label"], "write_statistics": ["round"], "write_page_checksum": True}


class Part(NamedTuple):
    first: int
    last: int
    path: Path

    @classmethod
    def at(cls, path: Path) -> "Part":
        _, first, last = path.stem.split("-")
        return cls(int(first), int(last), path)

    def is_sound(self) -> bool:
        try:
            return bool(pq.read_table(self.path, page_checksum_verification=True))
        except (OSError, pa.ArrowException):
            return False


def _chain(parts: Iterable[Part], until: int | None = None) -> list[Part]:
    """Sorted parts that follow each other from round 1: to `until` if any do, else the furthest."""
    ending_at: dict[int, Part] = {}
    for part in parts:
        if part.first == 1 or part.first - 1 in ending_at:
            ending_at.setdefault(part.last, part)
    chain, end = [], until if until in ending_at else max(ending_at, default=0)
    while end:
        chain.append(ending_at[end])
        end = chain[-1].first - 1
    return chain[::-1]


@lru_cache(maxsize=8)
def _empty_part(schema: pa.Schema) -> bytes:
    pq.write_table(schema.empty_table(), stream := pa.BufferOutputStream())
    return bytes(stream.getvalue())


class MetricParts:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._pending: list[pa.Table] = []
        self._columns_written = len(SCHEMA)
        self._started = self._flushed = time.monotonic()

    def spans(self) -> list[Part]:
        return sorted(map(Part.at, self.folder.glob("rounds-*-*.parquet")))

    def whole_until(self) -> int:
        """The last round up to which every round is there and can be read."""
        chain = _chain(filter(Part.is_sound, self.spans()))
        return chain[-1].last if chain else 0

    def rewind(self, last_kept: int) -> None:
        """Leave each round up to this one once, and drop all other parts, newest first."""
        self._pending.clear()
        self.folder.mkdir(exist_ok=True)
        parts = [part for part in self.spans() if part.last]
        sound = (part for part in parts if part.first <= last_kept and part.is_sound())
        kept = _chain(sound, last_kept)
        for part in sorted(set(parts) - set(kept), reverse=True):
            part.path.unlink()
        if kept and (part := kept[-1]).last > last_kept:  # the checkpoint is another writer's
            rows = pq.read_table(part.path).filter(pc.field("round") <= last_kept)
            self._write(rows, part.first, last_kept)
            part.path.unlink()
        self._write_columns(self._schema())

    def add(self, table: pa.Table) -> None:
        self._pending.append(table)
        # Parts grow with the run's age, which keeps their number small.
        due = self._flushed + max(1.0, (self._flushed - self._started) / 20)
        if time.monotonic() > due or sum(map(len, self._pending)) > MOST_PENDING_ROWS:
            self.flush()

    def flush(self) -> None:
        if self._pending:
            table = pa.concat_tables(self._pending).combine_chunks()
            if table.num_columns > self._columns_written:
                self._write_columns(table.schema)
            self._write(table, table["round"][0].as_py(), table["round"][-1].as_py())
            self._pending.clear()
        self._flushed = time.monotonic()

    def _write_columns(self, schema: pa.Schema) -> None:
        """An empty first part, from which any reader of the folder learns the columns."""
        with replacing(self._path(0, 0)) as stream:
            stream.write(_empty_part(schema))
        self._columns_written = len(schema)

    def _schema(self) -> pa.Schema:
        """With the columns of the problem's own figures and of followed learners."""
        for _, _, path in self.spans()[:2]:
            with suppress(OSError, pa.ArrowException):
                further = (each for each in pq.read_schema(path) if each.name not in SCHEMA.names)
                return pa.schema([*SCHEMA, *further])
        return SCHEMA

    def _write(self, table: pa.Table, first: int, last: int) -> None:
        with replacing(self._path(first, last)) as stream:
            pq.write_table(table, buffer := pa.BufferOutputStream(), **_WRITING)
            stream.write(buffer.getvalue())  # or Arrow takes the GIL for many small writes

    def _path(self, first: int, last: int) -> Path:
        return self.folder / f"rounds-{first:010d}-{last:010d}.parquet"

    def _without_overlaps(self) -> list[Part]:
        parts = self.spans()
        chosen = [part for part in parts if not part.last] + _chain(parts)
        for part in parts:  # those beyond a gap
            if not chosen or part.first > chosen[-1].last:
                chosen.append(part)
        return chosen

    def read(self) -> pa.Table:
        """Each round's rows, once. A column that an older release did not write is null."""
        try:
            paths = [part.path for part in self._without_overlaps()]
            if not paths:
                return SCHEMA.empty_table()
            return pq.read_table(paths, schema=self._schema(), pre_buffer=False, partitioning=None)
        except (OSError, pa.ArrowException) as error:
            raise InputError(
                f"{self.folder} has a damaged part ({error}). "
                f"{spelling.resume(self.folder.parent)} computes it again."
            ) from None
