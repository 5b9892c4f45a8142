"""What a report is made from. Reading it does not load Matplotlib."""

from collections.abc import Sequence
from itertools import zip_longest
from pathlib import Path

from raydomd.base.errors import InputError, suggestion
from raydomd.metrics.catalogue import METRICS
from raydomd.report.best import best_over
from raydomd.report.comparison import collect, columns_of, ranked_column
from raydomd.report.ranking import in_order
from raydomd.report.summary import summarise
from raydomd.storage.study_folder import StudyFolder, is_study


class Report:
    """Of some run or study folders, finished or not."""

    def __init__(
        self,
        folders: Sequence[Path],
        best: Sequence[str] = (),
        budget: dict[str, float] | None = None,
        by: Sequence[str | None] = (),
    ) -> None:
        """`best` are swept keys, of which only each algorithm's best value is kept.

        `by` has a column for each, which ranks from then on in place of metrics.rank_by.
        """
        self.folders = [path.resolve() for path in folders]
        self.runs = [
            run
            for path in self.folders
            for run in (StudyFolder(path).started_runs() if is_study(path) else [path])
        ]
        self.best, self.budget = best, budget
        self.series = self.all_series = collect(self.runs)
        for over, column in zip_longest(best, by):
            if column:
                self._rank_by(column)
            if over:
                self.series = best_over(over, self.series)
        self.summary = in_order(summarise(self.series))

    def _rank_by(self, name: str) -> None:
        for each in self.all_series:
            each.rank_by = name.replace("-", "_") if name in METRICS else name
        if self.all_series and not ranked_column(self.all_series):
            known = [
                name for name in columns_of(self.series) if any(s.has(name) for s in self.series)
            ]
            raise InputError(f"There is no column '{name}' to rank by. {suggestion(name, known)}")
