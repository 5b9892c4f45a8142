"""What a report is made from. Reading it does not load Matplotlib."""

from collections.abc import Collection, Sequence
from functools import cached_property
from itertools import zip_longest
from pathlib import Path

import pyarrow as pa

from raydomd.base.errors import InputError, suggestion
from raydomd.metrics.catalogue import METRICS
from raydomd.report.best import best_over
from raydomd.report.comparison import asked_column, collect, columns_of, ranked_column, swept_keys
from raydomd.report.overview import overview
from raydomd.report.ranking import count_comparisons, in_order
from raydomd.report.summary import Shown, as_text, summarise
from raydomd.storage.study_folder import StudyFolder, is_study


class Report:
    """Of some run or study folders, finished or not."""

    def __init__(
        self,
        folders: Sequence[Path],
        best: Sequence[str] = (),
        budget: dict[str, float] | None = None,
        by: Sequence[str | None] = (),
        coordinates: Sequence[int] | None = None,
        members: Collection[str] | None = None,
    ) -> None:
        """`best` are swept keys, of which only each algorithm's best value is kept.

        `by` has a column for each, which ranks from then on in place of metrics.rank_by.
        `members` are the only runs of a study to take, by name.
        """
        self.folders = [path.resolve() for path in folders]
        self.runs = [
            run
            for path in self.folders
            for run in (StudyFolder(path).started_runs() if is_study(path) else [path])
            if members is None or run.name in members
        ]
        self.best, self.budget, self.coordinates = best, budget, coordinates
        self.series = self.all_series = collect(self.runs)
        count_comparisons(self.all_series)  # those that `best` sets aside were compared too
        for over, column in zip_longest(best, by):
            if column:
                self._rank_by(column)
            if over:
                self.series = best_over(over, self.series)

    @cached_property
    def summary(self) -> pa.Table:
        """In the experiment's order, unless a column was asked for to rank by."""
        return summarise(in_order(self.series) if ranked_column(self.series) else self.series)

    @property
    def table(self) -> Shown:
        """A sweep's rows are the best first, within each setting."""
        return as_text(
            summarise(in_order(self.series)) if swept_keys(self.series) else self.summary
        )

    @property
    def headline_table(self) -> Shown:
        return overview(self.series) or self.table

    def _rank_by(self, name: str) -> None:
        for each in self.all_series:
            each.rank_by = name.replace("-", "_") if name in METRICS else name
        if self.all_series and not asked_column(self.all_series):
            known = [
                name for name in columns_of(self.series) if any(s.has(name) for s in self.series)
            ]
            raise InputError(f"There is no column '{name}' to rank by. {suggestion(name, known)}")
