"""The scores of finished tuning trials, one line each, so that a kill loses none of them."""

import json
import math
import threading
from contextlib import suppress
from pathlib import Path

from raydomd.base.atomic import sync
from raydomd.storage.names import TRIALS
from raydomd.storage.remote import upload


class TrialLog:
    """Of a run, or of all the members of a study."""

    def __init__(self, folder: Path) -> None:
        self._file, self._lock = folder / TRIALS, threading.Lock()
        self._scores: dict[tuple[str, float], float] | None = None

    def score(self, search: str, step: float) -> float | None:
        """None if that step has not been tried in the search of this name."""
        with self._lock:
            return self._read().get((search, step))

    def add(self, scores: dict[tuple[str, float], float]) -> None:
        """By search and step. JSON has no infinity, so a trial that diverged gets null."""
        trials = [[*key, score if math.isfinite(score) else None] for key, score in scores.items()]
        with self._lock, self._file.open("ab") as stream:
            self._read().update(scores)
            # The break comes first, since a kill may have cut the last line short.
            stream.write("".join(f"\n{json.dumps(trial)}" for trial in trials).encode())
            sync(stream)
        upload(self._file.parent, with_members=False)  # which others are writing

    def _read(self) -> dict[tuple[str, float], float]:
        if self._scores is None:
            self._scores = {}
            for line in self._file.read_bytes().splitlines() if self._file.exists() else ():
                with suppress(ValueError, TypeError):
                    search, step, score = json.loads(line)
                    self._scores[search, step] = math.inf if score is None else float(score)
        return self._scores
