"""One file a learner, read where that learner is."""

import os
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, ValidationInfo

from raydomd.base.errors import InputError
from raydomd.base.section import located
from raydomd.data import sites
from raydomd.data.labels import check_test_labels, joined_labels
from raydomd.data.partitions import site_owners
from raydomd.data.settings import DataSettings
from raydomd.data.site_files import find_sites
from raydomd.data.understood import describe, idle_keys
from raydomd.parts.tables import from_table
from raydomd.sources.examples import describe_learning, encoded_labels, on_stored_rows
from raydomd.sources.personal_tests import Likeness
from raydomd.sources.source import BuiltSource, Context, Source
from raydomd.sources.survey import Surveyed, survey_sites


def _located(pattern: Any, info: ValidationInfo) -> object:
    is_path = isinstance(pattern, str | os.PathLike)
    return located(pattern, (info.context or {}).get("folder", Path())) if is_path else pattern


class SiteFiles(Source, DataSettings):
    sites: Annotated[str | None, BeforeValidator(_located)] = None
    """One file per learner, as a pattern such as `"folder/*.parquet"` or as a URI."""

    @classmethod
    def is_named(cls, tables: dict[str, Any]) -> bool:
        return bool(tables["data"].get("sites"))

    def build(self, context: Context) -> BuiltSource:
        files = find_sites(str(self.sites))
        if self.labels_path:
            raise InputError(
                "Each file of data.sites holds its own labels. Leave data.labels_path out."
            )
        owners, names = site_owners(np.array([file.site for file in files]), context.nodes)
        files, dtype = [files[place] for place in np.argsort(owners)], context.dtype
        context.count_learners(len(files), "data.sites")
        reader = sites.SiteReader(
            from_table(DataSettings, self), dtype, context.seed, context.split_seed
        )
        key = [self.model_dump(mode="json"), dtype, context.seed, context.split_seed, names]
        survey = partial(survey_sites, reader, files, context.inputs.over_sites)
        reader, found = context.inputs.once(key, survey)
        idle = {"url", "concentration", *idle_keys(reader.settings, found.like)}
        self.warn_of_unused(context.data, Path(found.like.reading.source).name, idle)

        tested = [found.test.labels] if found.test else []
        distinct = np.unique(joined_labels([found.labels, *tested]))
        task, classes, labels = encoded_labels(
            context, self, distinct, found.height, found.like.reading
        )
        if len(classes) and found.has_more_labels:
            raise InputError(
                f"A file of data.sites has over {sites.MOST_LABELS_SENT:,} different labels, too "
                'many for classes. Check data.label, or set data.task = "regression".'
            )
        if found.tested_apart and len(classes):
            check_test_labels(found.labels, found.tested_apart.labels, self)
        rows, first_labels = found.first_batch
        stream = sites.Sites(
            reader,
            files,
            found.digests,
            found.sizes,
            classes,
            replace(found.facts, labels=np.unique(labels)),
            (rows, sites.encoded(first_labels.ravel(), classes, dtype)[None]),
            found.stored_values / found.height + self.intercept
            if reader.agreed.is_sparse
            else None,
        )
        test = found.test and replace(
            found.test, labels=sites.encoded(found.test.labels, classes, dtype)
        )
        settings = reader.settings.changed({"task": task})
        built = on_stored_rows(
            context, settings, stream, names, classes, reader.scaling, test, partial(_owners, found)
        )
        built.site_hashes = dict(zip(names, found.digests, strict=True))
        built.understood = describe(found.like, found.height, classes, found.tested_apart)
        built.depends_on_seed = self.shuffle
        return built

    def describe(self, record: dict[str, Any]) -> str:
        return describe_learning(record, Path(str(self.sites).partition("?")[0]).name, "by site")


def _owners(found: Surveyed) -> Likeness:
    if found.tested_apart:
        raise InputError(
            'With metrics.objective = "personal" each site is tested on rows of its own, and those '
            "of data.test_path belong to none. Hold rows out with data.test_fraction."
        )
    count = len(found.sizes)
    return Likeness.of_owners(np.repeat(np.arange(count), found.test_sizes), count)
