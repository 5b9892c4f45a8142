"""What the driver learns of data.sites, from the statistics of those who read the files."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path

import numpy as np

from raydomd.base.arrays import Array
from raydomd.base.files import require_file
from raydomd.data.cells import ordered_categories
from raydomd.data.labels import joined_labels
from raydomd.data.loading import read_table
from raydomd.data.rows import Rows, SharedReading
from raydomd.data.scaling import Moments, fit_scaling, needs_moments
from raydomd.data.shards import RowFacts
from raydomd.data.site_files import SiteFile
from raydomd.data.sites import MOST_LABELS_SENT, Site, SiteReader, Survey, spread_of
from raydomd.data.sparse_rows import RowStack
from raydomd.data.sparsity import held, holds_sparse, stacked
from raydomd.formats.libsvm import numbering
from raydomd.sources.inputs import OverSites


@dataclass(frozen=True)
class Surveyed:
    digests: list[str]
    sizes: Array
    labels: Array  # the distinct ones
    has_more_labels: bool
    has_mixed_labels: bool  # numbers in some files and text in others
    moments: Moments
    facts: RowFacts
    test: Rows | None  # with those of data.test_path
    tested_apart: Rows | None  # those alone
    test_sizes: list[int]  # of each site's own
    first_batch: tuple[RowStack, Array]
    like: Rows  # no rows, with the columns and the reading of all
    height: int
    stored_values: int


def survey_sites(
    reader: SiteReader, files: list[SiteFile], over_sites: OverSites
) -> tuple[SiteReader, Surveyed]:
    """Returns the reader with all filled in."""
    sites, settings = list(enumerate(files)), reader.settings
    for key in ("test_path", "test_labels_path"):
        if path := getattr(settings, key):
            require_file(path, f"data.{key}")
    if not settings.format:
        settings = settings.changed({"format": next(over_sites(reader.format, sites[:1]))})
    reader, like = _agree(replace(reader, settings=settings), sites, over_sites)

    def surveyed(reader: SiteReader, moments: Moments | None) -> tuple[SiteReader, Surveyed]:
        path = settings.test_path
        test = reader.rows(path, settings.test_labels_path) if path else None
        scaled = replace(reader, scaling=fit_scaling(like, moments, settings))
        return scaled, _together(over_sites(scaled.survey, sites), test)

    # How long the scaled rows are shows only on a second reading. Unscaled, they may overflow.
    is_scaled = needs_moments(settings)
    first, found = surveyed(replace(reader, dtype="float64") if is_scaled else reader, None)
    if not (is_scaled or found.has_mixed_labels):
        return first, found
    agreed = replace(reader.agreed, text_labels=found.has_mixed_labels)
    return surveyed(replace(reader, agreed=agreed), found.moments)


def _agree(reader: SiteReader, sites: list[Site], over_sites: OverSites) -> tuple[SiteReader, Rows]:
    """On the features' numbers, the categories, and whether rows are sparse. With a row of such."""
    settings, first, numbers = reader.settings, sites[0][1].path, None
    if settings.format == "libsvm":
        each = list(over_sites(reader.numbering, sites))
        if settings.test_path:
            each.append(
                numbering([read_table(settings.test_path, settings.test_labels_path, settings)])
            )
        numbers = range(min(own.start for own in each), max(own.stop for own in each))
    reader = replace(reader, agreed=SharedReading(first, numbers=numbers))
    glance = next(over_sites(reader.glance, sites[:1]))
    columns = glance.first_row.columns
    if columns.categories:
        reader = replace(
            reader, agreed=replace(reader.agreed, columns=columns, keeps_categories=False)
        )
        found = [each.first_row.columns.categories for each in over_sites(reader.glance, sites)]
        categories = {
            place: ordered_categories({name for own in found for name in own[place]})
            for place in columns.categories
        }
        columns = replace(columns, categories=categories)
        reader = replace(reader, agreed=SharedReading(first, columns, numbers=numbers))
        glance = next(over_sites(reader.glance, sites[:1]))
    # The first file stands for all, in proportion to their sizes.
    scale = sum(file.size for _, file in sites) / max(sites[0][1].size, 1)
    height, stored = (round(scale * count) for count in (glance.height, glance.stored_values))
    width = glance.first_row.features.shape[1]
    is_sparse = holds_sparse(height, width, stored, settings, first)
    agreed = SharedReading(first, columns, width, is_sparse, numbers)
    return replace(reader, agreed=agreed), held(glance.first_row, is_sparse)


def _together(surveys: Iterator[Survey], apart: Rows | None) -> Surveyed:
    """Each is added as it comes, since many sites' moments would be large."""
    first = next(surveys)
    moments, longest, largest = None, 0.0, first.facts.largest
    digests, sizes, labels, tests = [], [], first.labels, [apart] if apart else []
    has_more, kinds = False, {_is_text(each.labels) for each in tests}
    counts, test_sizes = np.zeros(5, int), []
    for survey in chain([first], surveys):
        moments = moments + survey.moments if moments else survey.moments
        longest, largest = (
            max(longest, survey.facts.longest),
            np.maximum(largest, survey.facts.largest),
        )
        kinds.add(_is_text(survey.labels))
        digests.append(survey.digest)
        sizes.append(survey.moments.count)
        test_sizes.append(len(survey.test.labels))
        labels = np.unique(joined_labels([labels, survey.labels]))
        has_more |= len(labels) > MOST_LABELS_SENT
        labels = spread_of(labels)
        tests += [survey.test] if len(survey.test.labels) else []
        own, height = survey.test.reading, survey.moments.count + len(survey.test.labels)
        counts += height, survey.stored_values, own.skipped, own.dropped, own.filled
    test = None
    if tests:
        features = stacked([each.features for each in tests])
        test = Rows(features, joined_labels([each.labels for each in tests]))
    assert moments
    height, stored, skipped, dropped, filled = counts.tolist()
    source = f"{len(sizes):,} files like {Path(first.test.reading.source).name}"
    reading = replace(
        first.test.reading, source=source, skipped=skipped, dropped=dropped, filled=filled
    )
    return Surveyed(
        digests,
        np.array(sizes),
        labels,
        has_more,
        len(kinds) > 1,
        moments,
        RowFacts(longest, largest, labels),
        test,
        apart,
        test_sizes,
        first.first_batch,
        replace(first.test.take(np.arange(0)), reading=reading),
        height,
        stored,
    )


def _is_text(labels: Array) -> bool:
    return labels.dtype.kind in "SU"
