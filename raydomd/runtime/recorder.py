"""Writing the coordinator's events into the run folder."""

import time
from collections.abc import Callable
from functools import partial

import numpy as np

from raydomd.algorithms.configured import ConfiguredAlgorithm
from raydomd.base.arrays import Array
from raydomd.engine.events import Commit, Event, FaultMemory, Metrics, Piece
from raydomd.experiment.workload import Workload
from raydomd.runtime.host import Sink
from raydomd.storage.checkpoints import FAULTS, OBSERVER, Checkpoint
from raydomd.storage.remote import upload
from raydomd.storage.run_folder import RunFolder

# "auto" waits this many times as long as saving takes, which keeps it to about 2% of the run.
WORK_PER_SAVING = 50
LEAST_AUTO_SECONDS = 30.0
EXPECTED_BYTES_PER_SECOND = 200e6


class Recorder(Sink):
    saves = True

    def __init__(
        self, folder: RunFolder, workload: Workload, state_bytes: float, say: Callable[[str], None]
    ) -> None:
        self.folder, self.workload, self._say = folder, workload, say
        self.checkpoint: Checkpoint | None = None
        self.diverged: dict[str, str] = {}
        self.held_back: list[str] = []  # by the set, at the end
        self.is_over = False
        self.memory: dict[str, Array] = {}  # the observer's, at the end
        self._saving_seconds = state_bytes / EXPECTED_BYTES_PER_SECOND
        self._saving_since: float | None = None
        self._last_saved = time.monotonic()
        self._asked = False
        self.total_saving_seconds = 0.0

    @property
    def saved_round(self) -> int:
        return self.checkpoint.round if self.checkpoint else 0

    def rewind(self) -> Checkpoint | None:
        self.checkpoint, dropped = self.folder.checkpoints.rewind(self.folder.metrics.whole_until())
        self.folder.metrics.rewind(self.saved_round)
        self._asked, self._saving_since = False, None
        if dropped:
            self._say(
                f"The checkpoint {dropped[0]} or the metrics before it were damaged, so the run "
                f"goes on from round {self.saved_round:,}."
            )
        if self.saved_round < self.workload.experiment.rounds:
            for algorithm in self.workload.algorithms:  # those of a shorter run, or of a stop
                self.folder.decisions_path(algorithm.label).unlink(missing_ok=True)
        return self.checkpoint

    def wants_checkpoint(self) -> bool:
        """True once each time that a checkpoint falls due."""
        asked = self.workload.experiment.runtime.checkpoint_seconds
        usual = max(LEAST_AUTO_SECONDS, WORK_PER_SAVING * self._saving_seconds)
        interval = usual if asked == "auto" else asked
        if self._asked or time.monotonic() < self._last_saved + interval:
            return False
        self._asked = True
        return True

    def take(self, event: Event) -> None:
        checkpoints = self.folder.checkpoints
        match event:
            case Metrics([observed]):
                self.folder.metrics.add(observed.table)
                self.diverged = self._divergences(observed.diverged_in)
                self.is_over = observed.is_over
                if self.workload.solved is not None:
                    self.workload.solved.update(observed.solved)
            case Piece(piece, owner, name):
                self._saving_since = self._saving_since or time.monotonic()
                checkpoints.append(owner, name, self.workload.problem.learners, piece)
            case FaultMemory([memory]):
                for name, values in memory.items():
                    checkpoints.append(FAULTS, name, 1, values)
            case Commit([memory], t):
                for name, values in memory.items():
                    checkpoints.append(OBSERVER, name, len(values), values)
                self.folder.metrics.flush()  # a checkpoint must never be ahead of the metrics
                self.checkpoint = checkpoints.commit(t)
                upload(self.folder.path)
                self._last_saved = time.monotonic()
                self._saving_seconds = self._last_saved - (self._saving_since or self._last_saved)
                self.total_saving_seconds += self._saving_seconds
                self._asked, self._saving_since = False, None

    def write_decisions(self) -> None:
        """Those of the last checkpoint, for each algorithm that has not diverged by then."""
        assert self.checkpoint
        algorithms, geometry = self.workload.algorithms, self.workload.geometry
        self.memory = self.checkpoint.arrays(OBSERVER)
        self.diverged = self._divergences(self.memory["diverged_in"])
        learners = range(self.workload.problem.learners)
        for which, algorithm in enumerate(algorithms):
            label, pieces = (
                algorithm.label,
                partial(self.checkpoint.pieces, str(which), "x", learners),
            )
            if label not in self.diverged and not all(np.isfinite(x).all() for _, x in pieces()):
                self.diverged[label] = self._divergence(algorithm, self.saved_round)
            if label not in self.diverged:
                decisions = (x for _, x in pieces())
                if self.folder.write_decisions(label, decisions, len(learners), geometry):
                    self.held_back.append(label)

    def _divergences(self, diverged_in: Array) -> dict[str, str]:
        rounds = zip(self.workload.algorithms, diverged_in, strict=True)
        return {each.label: self._divergence(each, int(t)) for each, t in rounds if t}

    def _divergence(self, algorithm: ConfiguredAlgorithm, t: int) -> str:
        advice, fix = self.workload.source.advice, f"Lower its step size from {algorithm.step:g}"
        fix = fix if algorithm.rule.has_step else "Check its options"
        return (
            f"'{algorithm.label}' diverged in round {t:,}. {fix}{advice and ', or '}{advice}. "
            "The metrics up to that round are kept."
        )
