"""The metrics/ folder: Parquet parts named after their first and last round."""

import time
from contextlib import suppress
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from raydomd.base import spelling
from raydomd.base.errors import InputError
from raydomd.evaluation.columns import SCHEMA
from raydomd.storage.atomic import replacing

MOST_PENDING_ROWS = 20_000


class MetricParts:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._pending: list[pa.Table] = []
        self._columns_written = len(SCHEMA)
        self._started = self._flushed = time.monotonic()

    def spans(self) -> list[tuple[int, int, Path]]:
        names = [(path.stem.split("-"), path) for path in self.folder.glob("rounds-*-*.parquet")]
        return sorted((int(first), int(last), path) for (_, first, last), path in names)

    def whole_until(self) -> int:
        """The last round up to which every part is there and can be read."""
        reached = 0
        for first, last, path in self.spans():
            if not last:
                continue
            try:
                if first != reached + 1 or not pq.read_table(path, page_checksum_verification=True):
                    break
            except (OSError, pa.ArrowException):
                break
            reached = last
        return reached

    def rewind(self, last_kept: int) -> None:
        """Drop later rounds, newest first. A checkpoint always falls between two parts."""
        self._pending.clear()
        self.folder.mkdir(exist_ok=True)
        for first, _, path in reversed(self.spans()):
            if first > last_kept:
                path.unlink()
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
        self._write(schema.empty_table(), 0, 0)
        self._columns_written = len(schema)

    def _schema(self) -> pa.Schema:
        """With the columns of the problem's own figures and of followed learners."""
        for _, _, path in self.spans()[:2]:
            with suppress(OSError, pa.ArrowException):
                further = (each for each in pq.read_schema(path) if each.name not in SCHEMA.names)
                return pa.schema([*SCHEMA, *further])
        return SCHEMA

    def _write(self, table: pa.Table, first: int, last: int) -> None:
        with replacing(self.folder / f"rounds-{first:010d}-{last:010d}.parquet") as stream:
            pq.write_table(table, stream, write_page_checksum=True)

    def read(self) -> pa.Table:
        """All rows. A column that an older release did not write is null."""
        try:
            paths = [path for _, _, path in self.spans()]
            return pq.read_table(paths, schema=self._schema()) if paths else SCHEMA.empty_table()
        except (OSError, pa.ArrowException) as error:
            raise InputError(
                f"{self.folder} has a damaged part ({error}). "
                f"{spelling.resume(self.folder.parent)} computes it again."
            ) from None
