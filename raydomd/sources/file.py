"""Rows from one file, a download or Python, dealt to the learners."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from raydomd.base.arrays import Array
from raydomd.base.errors import InputError
from raydomd.base.randomness import generator
from raydomd.base.section import Section
from raydomd.data.hold_out import hold_out
from raydomd.data.labels import check_test_labels, joined_labels
from raydomd.data.loading import GIVEN, given_table, load_rows, rows_of, with_files_found
from raydomd.data.partitions import deal, site_owners
from raydomd.data.rows import Rows
from raydomd.data.scaling import Moments, fit_scaling, needs_moments
from raydomd.data.settings import DataSettings
from raydomd.data.shards import LARGE_BYTES, ScaledRows, Shards
from raydomd.data.understood import describe, idle_keys
from raydomd.sources.examples import describe_learning, encoded_labels, on_stored_rows
from raydomd.sources.personal_tests import Likeness
from raydomd.sources.source import BuiltSource, Context, Source


class File(Source, DataSettings):
    @classmethod
    def is_named(cls, tables: dict[str, Any]) -> bool:
        return True

    def build(self, context: Context) -> BuiltSource:
        if context.given is not None:
            if self.test_path:
                raise InputError(
                    "With data given from Python, hold rows out with data.test_fraction."
                )
            table, unsaved = given_table(context.given)
            return replace(self._dealt(context, *rows_of([table], self)), unsaved=unsaved)
        if self.name is None and self.path is None:
            raise InputError('There is no data. Set data.path to a file, or data.name = "digits".')
        found = with_files_found(self)
        return found._dealt(context, *context.inputs.latest(load_rows, found))

    def describe(self, record: dict[str, Any]) -> str:
        name = self.name or Path(self.path or "").name
        dealt = self.partition if self.site is None else "by site"
        return describe_learning(record, GIVEN if Path(name).stem == "given-data" else name, dealt)

    def warn_of_idle(self, table: Section, rows: Rows) -> None:
        idle = idle_keys(self, rows)
        if self.name == "digits":
            idle |= {"format", "labels_path"}
        if self.name in (None, "digits"):
            idle.add("url")
        if self.site is not None:
            idle.add("partition")
        if self.site is not None or self.partition != "dirichlet":
            idle.add("concentration")
        self.warn_of_unused(table, Path(rows.reading.source).name, idle)

    def _dealt(self, context: Context, rows: Rows, apart: Rows | None) -> BuiltSource:
        """`apart` are the rows of data.test_path."""
        self.warn_of_idle(context.data, rows)
        kept, left_out = hold_out(len(rows.labels), self, generator(context.split_seed, "test"))
        test = apart or (rows.take(left_out) if len(left_out) else None)
        owners, names = None, context.nodes
        if rows.sites is not None:
            owners, names = site_owners(rows.sites[kept], names)
        learners = context.count_learners(None if owners is None else int(owners.max()) + 1)

        labels = joined_labels([rows.labels[kept], test.labels]) if test else rows.labels
        task, classes, labels = encoded_labels(context, self, labels, len(labels), rows.reading)
        if apart and len(classes):
            check_test_labels(rows.labels, apart.labels, self)
        labels, test_labels = np.split(labels, [len(kept)])
        if self.partition == "dirichlet" and not len(classes):
            raise InputError('data.partition = "dirichlet" needs classes. Use "by-label" instead.')

        order, sizes = deal(labels, learners, self, context.seed, owners)
        moments = Moments.of(rows.features, kept) if needs_moments(self) else None
        scaling, dtype = fit_scaling(rows, moments, self), np.dtype(context.dtype)
        scaled = ScaledRows(rows.features, kept[order], scaling, dtype)
        is_large = math.prod(scaled.shape) * dtype.itemsize > LARGE_BYTES
        is_lazy = is_large and isinstance(rows.features, np.ndarray)
        features = scaled if is_lazy else scaling.apply(rows.features, kept[order], dtype)
        stream = Shards(features, labels[order], sizes, self.batch, len(classes))
        test = test and replace(test, labels=test_labels)
        settings = self.changed({"task": task})

        def likeness() -> Likeness:
            assert test
            if test.sites is not None and rows.sites is not None:
                return Likeness.of_owners(_places(test.sites, names or []), learners)
            dealt = np.repeat(np.arange(learners), sizes)
            if (
                self.partition == "contiguous" and self.shuffle and not apart
            ):  # by place in the file
                before = np.maximum(np.searchsorted(kept, left_out) - 1, 0)
                return Likeness.of_owners(dealt[np.argsort(order)][before], learners)
            if len(classes):
                return Likeness(test.labels, dealt, stream.labels)
            # Amounts are cut where one learner's end and the next one's begin.
            ends = (
                np.sort(labels)[np.cumsum(sizes)[:-1] - 1] if self.partition == "by-label" else []
            )
            return Likeness(
                np.searchsorted(ends, test.labels), dealt, np.searchsorted(ends, stream.labels)
            )

        built = on_stored_rows(context, settings, stream, names, classes, scaling, test, likeness)
        built.understood = describe(rows, len(rows.labels), classes, apart)
        if len(classes) and test and (unseen := np.mean(~np.isin(test_labels, labels))) > 0.5:
            built.cautions.append(
                f"{unseen:.0%} of the held-out rows have a label that no training row has. If the "
                'labels are regression targets, set data.task = "regression". Otherwise check '
                "data.label" + ("." if self.shuffle or apart else ", or set data.shuffle = true.")
            )
        is_dealt_at_random = self.site is None and self.partition in ("iid", "dirichlet")
        built.depends_on_seed = self.shuffle or is_dealt_at_random
        return built


def _places(sites: Array, names: list[str]) -> Array:
    """Each row's learner, or -1 for a site that has none."""
    place = {name: index for index, name in enumerate(names)}
    return np.array([place.get(site, -1) for site in sites.tolist()])
