"""What the driver learns of data.sites, from the statistics of those who read the files."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from raydomd.base.arrays import Array
from raydomd.base.files import require_file
from raydomd.data.libsvm import numbering
from raydomd.data.rows import Rows
from raydomd.data.scaling import Moments, fit_scaling
from raydomd.data.shards import RowFacts
from raydomd.data.site_files import SiteFile
from raydomd.data.sites import MOST_LABELS_SENT, SiteReader, Survey, as_text, spread_of
from raydomd.experiment.inputs import OverSites


@dataclass(frozen=True)
class Surveyed:
    digests: list[str]
    sizes: Array
    labels: Array  # the distinct ones, with those of the test rows
    has_more_labels: bool
    has_mixed_labels: bool  # numbers in some files and text in others
    moments: Moments
    facts: RowFacts
    test: Rows | None
    first_batch: tuple[Array, Array]


def survey_sites(
    reader: SiteReader, files: list[SiteFile], over_sites: OverSites
) -> tuple[SiteReader, Surveyed]:
    """Returns the reader with all filled in."""
    sites, settings = list(enumerate(files)), reader.settings
    if settings.test_path:
        require_file(settings.test_path, "data.test_path")
    settings.format = settings.format or next(over_sites(reader.format, sites[:1]))
    if settings.format == "libsvm":
        each = [
            *over_sites(reader.numbering, sites),
            *map(numbering, filter(None, [settings.test_path])),
        ]
        reader = replace(
            reader, numbers=range(min(own.start for own in each), max(own.stop for own in each))
        )
    layout = next(over_sites(reader.first_row, sites[:1]))
    reader = replace(reader, layout=layout, first=files[0].path)

    def surveyed(reader: SiteReader, moments: Moments | None) -> tuple[SiteReader, Surveyed]:
        test = reader.rows(settings.test_path) if settings.test_path else None
        scaled = replace(
            reader, scaling=fit_scaling(layout, moments, settings.scale, settings.intercept)
        )
        return scaled, _together(over_sites(scaled.survey, sites), test)

    # How long the scaled rows are shows only on a second reading. Unscaled, they may overflow.
    is_scaled = settings.scale != "none"
    first, found = surveyed(replace(reader, dtype="float64") if is_scaled else reader, None)
    if not (is_scaled or found.has_mixed_labels):
        return first, found
    return surveyed(replace(reader, text_labels=found.has_mixed_labels), found.moments)


def _together(surveys: Iterator[Survey], test: Rows | None) -> Surveyed:
    """Each is added as it comes, since many sites' moments would be large."""
    first = next(surveys)
    moments, longest, largest = None, 0.0, first.facts.largest
    digests, sizes, labels, tests = [], [], first.labels, [test] if test else []
    has_more, kinds = False, {_is_text(each.labels) for each in tests}
    for survey in chain([first], surveys):
        moments = moments + survey.moments if moments else survey.moments
        longest, largest = (
            max(longest, survey.facts.longest),
            np.maximum(largest, survey.facts.largest),
        )
        kinds.add(_is_text(survey.labels))
        digests.append(survey.digest)
        sizes.append(survey.moments.count)
        labels = np.unique(_joined([labels, survey.labels]))
        has_more |= len(labels) > MOST_LABELS_SENT
        labels = spread_of(labels)
        tests += [survey.test] * bool(len(survey.test.labels))
    if tests:
        test = Rows(
            np.concatenate([each.features for each in tests]),
            _joined([each.labels for each in tests]),
        )
        labels = np.unique(_joined([labels, test.labels]))
    assert moments
    facts = RowFacts(longest, largest, labels)
    return Surveyed(
        digests,
        np.array(sizes),
        labels,
        has_more,
        len(kinds) > 1,
        moments,
        facts,
        test,
        first.first_batch,
    )


def _is_text(labels: Array) -> bool:
    return labels.dtype.kind in "SU"


def _joined(labels: list[Array]) -> Array:
    is_mixed = len({*map(_is_text, labels)}) > 1
    return np.concatenate([*map(as_text, labels)] if is_mixed else labels)
