"""One file a learner. Each is read where it is needed, and only statistics reach the driver."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from raydomd.base.arrays import Array
from raydomd.base.errors import InputError
from raydomd.base.files import fingerprint
from raydomd.base.randomness import generator
from raydomd.data.hold_out import hold_out
from raydomd.data.loading import read_rows, read_table
from raydomd.data.rows import Rows, SharedReading
from raydomd.data.scaling import Moments, Scaling
from raydomd.data.settings import DataSettings
from raydomd.data.shards import RowFacts, ScaledRows, Shards, Stored
from raydomd.data.site_files import SiteFile
from raydomd.data.sparse_rows import RowStack, joined
from raydomd.data.sparsity import stored_values
from raydomd.formats import libsvm
from raydomd.formats.catalogue import detect_format
from raydomd.formats.names import as_text
from raydomd.formats.settings import Format

MOST_LABELS_SENT = 10_000

Site = tuple[int, SiteFile]  # with its learner's number


@dataclass(frozen=True)
class Survey:
    digest: str
    moments: Moments  # of the training rows
    labels: Array  # the distinct ones; of more than MOST_LABELS_SENT, a spread of them
    test: Rows
    facts: RowFacts
    first_batch: tuple[RowStack, Array]
    stored_values: int


@dataclass(frozen=True)
class SiteReader:
    """It is filled in as more becomes known of the files."""

    settings: DataSettings
    dtype: str
    seed: int
    split_seed: int
    agreed: SharedReading = field(default_factory=SharedReading)
    scaling: Scaling | None = None

    def format(self, site: Site) -> Format:
        with site[1].opened() as path:
            return detect_format(path)

    def numbering(self, site: Site) -> range:
        with site[1].opened() as path:
            return libsvm.numbering([read_table(path, None, self.settings)])

    def glance(self, site: Site) -> "Glance":
        with site[1].opened() as path:
            rows = self.rows(path)
        return Glance(rows.take(np.arange(1)), len(rows.labels), stored_values(rows.features))

    def rows(self, path: Path, labels: Path | None = None) -> Rows:
        return read_rows(path, labels, self.settings, self.agreed)

    def survey(self, site: Site) -> Survey:
        assert self.scaling
        rows, digest, order, test = self.read(site)
        scaled: RowStack | ScaledRows = ScaledRows(
            rows.features, order, self.scaling, np.dtype(self.dtype)
        )
        if self.agreed.is_sparse:
            scaled = self.scaling.apply(rows.features, order, self.dtype)
        shard = Shards(scaled, rows.labels[order], np.array([len(order)]), self.settings.batch, 0)
        labels = spread_of(np.unique(rows.labels))
        # Only the first learner's batch is needed, for the dry run.
        batch = shard.examples(1, range(1)) if site[0] == 0 else (np.empty(0), np.empty(0))
        facts = replace(shard.facts, labels=labels[:0])
        return Survey(
            digest,
            Moments.of(rows.features, order),
            labels,
            rows.take(test),
            facts,
            batch,
            stored_values(rows.features),
        )

    def read(self, site: Site) -> "SiteRows":
        (learner, file), settings = site, self.settings
        with file.opened() as path:
            rows, digest = self.rows(path), fingerprint(path)
        order, test = hold_out(
            len(rows.labels), settings, generator(self.split_seed, "test", learner)
        )
        if not len(order):
            raise InputError(
                f"{file.path} has no row left to learn from. Lower data.test_fraction."
            )
        if settings.shuffle:
            order = generator(self.seed, "shuffle", learner).permutation(order)
        return SiteRows(rows, digest, order, test)


class Glance(NamedTuple):
    first_row: Rows
    height: int
    stored_values: int


class SiteRows(NamedTuple):
    rows: Rows
    digest: str
    order: Array  # the numbers of the training rows, as the learner sees them
    test: Array


def spread_of(labels: Array) -> Array:
    """Of sorted labels, at most one more than MOST_LABELS_SENT, with the first and the last."""
    places = np.linspace(0, len(labels) - 1, min(len(labels), MOST_LABELS_SENT + 1))
    return labels.take(places.round().astype(int))


def encoded(labels: Array, classes: Array, dtype: str) -> Array:
    if not len(classes):
        return labels.astype(dtype)
    return np.searchsorted(classes, as_text(labels) if classes.dtype.kind == "U" else labels)


@dataclass
class Sites(Stored):
    """Until an actor has loaded it, it has no rows but the first learner's first batch."""

    reader: SiteReader
    files: list[SiteFile]
    digests: list[str]
    sizes: Array
    class_names: Array
    known: RowFacts
    first_batch: tuple[RowStack, Array]
    _stored_values: float | None
    first: int = 0
    is_with_learners = True

    def __post_init__(self) -> None:
        _, self.batch, self.features = self.first_batch[0].shape
        self.classes, self.is_large = len(self.class_names), True
        self.itemsize = np.dtype(self.reader.dtype).itemsize

    @property
    def facts(self) -> RowFacts:
        return self.known

    def examples(self, t: int, learners: range) -> tuple[RowStack, Array]:
        assert learners == range(1), "the rows are with the learners"
        return self.first_batch

    def restricted(self, learners: range) -> "Sites":
        own = slice(learners.start - self.first, learners.stop - self.first)
        return replace(
            self,
            files=self.files[own],
            digests=self.digests[own],
            sizes=self.sizes[own],
            first=learners.start,
        )

    def loaded(self) -> Shards:
        reader, labels = self.reader, []
        assert reader.scaling
        # Dense rows are scaled straight into their place, so that they are never held twice.
        width = 0 if reader.agreed.is_sparse else self.features
        features, scaled = np.empty((self.sizes.sum(), width), reader.dtype), []
        shards = np.split(features, np.cumsum(self.sizes)[:-1])
        for site, expected, shard in zip(
            enumerate(self.files, self.first), self.digests, shards, strict=True
        ):
            rows, digest, order, _ = reader.read(site)
            if digest != expected:
                raise InputError(
                    f"{site[1].path} is not the same on every node, or has just changed. Give all "
                    "nodes the same files."
                )
            scaled.append(reader.scaling.apply(rows.features, order, reader.dtype, out=shard))
            labels.append(encoded(rows.labels[order], self.class_names, reader.dtype))
            del rows
        return Shards(
            features if width else joined(scaled),
            np.concatenate(labels),
            self.sizes,
            self.batch,
            self.classes,
            self.first,
        )
