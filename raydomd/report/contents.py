"""What a report is made from. Reading it does not load Matplotlib."""

from collections.abc import Sequence
from pathlib import Path

from raydomd.report.comparison import collect
from raydomd.report.summary import summarise
from raydomd.storage.study_folder import StudyFolder, is_study


class Report:
    """Of some run or study folders, finished or not."""

    def __init__(self, folders: Sequence[Path]) -> None:
        self.folders = [path.resolve() for path in folders]
        self.runs = [
            run
            for path in self.folders
            for run in (StudyFolder(path).started_runs() if is_study(path) else [path])
        ]
        self.series = collect(self.runs)
        self.summary = summarise(self.series)
