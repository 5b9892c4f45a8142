"""What the members of a study need only once: what files hold, minimisers and tuned steps."""

import json
import threading
from collections.abc import Callable
from typing import Any

from raydomd.evaluation.comparators import Solved
from raydomd.experiment.workload import Workload
from raydomd.sources.inputs import Inputs, S, T

MOST_SOLVED_BYTES = 256 << 20


class SharedInputs(Inputs):
    def __init__(self) -> None:
        super().__init__()
        self._lock = threading.Lock()
        self._latest: dict[object, dict[str, Any]] = {}
        self._solved: dict[str, Solved] = {}
        self._results: dict[str, Any] = {}
        self._result_locks: dict[str, threading.Lock] = {}
        self._room = MOST_SOLVED_BYTES

    def latest(self, read: Callable[[S], T], settings: S) -> T:
        with self._lock:
            key, kept = settings.model_dump_json(), self._latest.setdefault(read, {})
            if key not in kept:
                kept.clear()
                kept[key] = read(settings)
            return kept[key]  # type: ignore[no-any-return]

    def solved(self, workload: Workload) -> Solved | None:
        """The minimisers found so far for this workload's losses, if there is room to keep them."""
        experiment, problem = workload.experiment, workload.problem
        tables = {"data", "loss", "problem", "geometry", "dtype", "rounds", "module_path"}
        seed = experiment.seed if workload.source.depends_on_seed else None
        honest = None if workload.honest is None else workload.honest.tolist()
        losses = experiment.model_dump(mode="json", include=tables)
        learners = [problem.learners, workload.source.names, honest]
        key = json.dumps(
            [
                losses,
                seed,
                learners,
                experiment.metrics.model_dump(include={"comparator", "every"}),
                workload.is_personal,
            ]
        )
        size = 8 * experiment.rounds * (problem.features * problem.outputs + 2)
        size *= problem.learners if workload.is_personal else 1
        with self._lock:
            if key not in self._solved and size <= self._room:
                self._solved[key], self._room = {}, self._room - size
            return self._solved.get(key)

    def once(self, key: object, compute: Callable[[], Any]) -> Any:
        text = json.dumps(key)
        with self._lock:
            lock = self._result_locks.setdefault(text, threading.Lock())
        with lock:
            if text not in self._results:
                self._results[text] = compute()
            return self._results[text]
