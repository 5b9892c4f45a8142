"""What a report is made from. Reading it does not load Matplotlib."""

from collections.abc import Sequence
from pathlib import Path

from raydomd.report.best import best_over
from raydomd.report.comparison import collect
from raydomd.report.summary import summarise
from raydomd.storage.study_folder import StudyFolder, is_study


class Report:
    """Of some run or study folders, finished or not."""

    def __init__(
        self,
        folders: Sequence[Path],
        best: Sequence[str] = (),
        budget: dict[str, float] | None = None,
    ) -> None:
        """`best` are swept keys, of which only each algorithm's best value is kept."""
        self.folders = [path.resolve() for path in folders]
        self.runs = [
            run
            for path in self.folders
            for run in (StudyFolder(path).started_runs() if is_study(path) else [path])
        ]
        self.best, self.budget = best, budget
        self.series = self.all_series = collect(self.runs)
        for over in best:
            self.series = best_over(over, self.series)
        self.summary = summarise(self.series)
