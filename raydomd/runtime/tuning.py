"""step = "tune": trial runs on another seed, before the run itself."""

import json
import math
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from statistics import fmean, stdev
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from raydomd.algorithms.configured import ConfiguredAlgorithm
from raydomd.base.errors import InputError
from raydomd.base.threads import cut
from raydomd.engine.observer import Observed
from raydomd.experiment.workload import Workload, keeps_its_graphs
from raydomd.metrics.column import Column
from raydomd.planning.durations import is_small
from raydomd.planning.step_search import POINTS, StepSearch
from raydomd.planning.trials import tuning_column
from raydomd.storage.trial_log import TrialLog

# One set of a bandit's random directions can favour a step by luck.
BANDIT_REPEATS = 4


def tuning_key(workload: Workload) -> list[Any]:
    """The seeds of a study share their trials, unless those keep something of each one's own."""
    experiment, data = workload.experiment, workload.experiment.data
    is_own = (data.test_fraction and data.shuffle) or keeps_its_graphs(experiment)
    return [workload.variant, experiment.seed if is_own else None, experiment.rounds]


def tuning_line(tuning: dict[str, Any]) -> str:
    steps = ", ".join(f"{label} {step:g}" for label, step in tuning["steps"].items())
    by = f", by {tuning['by']}" if tuning.get("by") else ""
    return f"Steps tuned on {tuning['rounds']:,} rounds of seed {tuning['seed']}{by}: {steps}."


@dataclass
class Tuner:
    run: Workload
    trial: Workload
    log: TrialLog
    play: Callable[[Workload, Callable[[Iterable[Observed]], list[float]]], list[float]]

    @property
    def column(self) -> Column:
        return tuning_column(self.run)

    def tune(self) -> dict[str, Any]:
        """The record for run.json. A trial that the log holds is not run again."""
        finest = 1 if is_small(self.trial) else POINTS // 4
        searches = {each.label: StepSearch(each.step, finest) for each in self.trial.algorithms}
        while wanted := [
            (point, replace(algorithm, step=searches[algorithm.label].step(point)))
            for algorithm in self.trial.algorithms
            for point in searches[algorithm.label].wanted()
        ]:
            self._try([each for _, each in wanted if self.log.score(*self._key(each)) is None])
            for point, each in wanted:
                score = self.log.score(*self._key(each))
                assert score is not None
                searches[each.label].scores[point] = score
        return {
            "seed": self.trial.experiment.seed,
            "rounds": self.trial.experiment.rounds,
            "by": self.column.name if self.run.experiment.metrics.rank_by else None,
            "steps": {label: _chosen(label, search) for label, search in searches.items()},
            "tried": {
                label: _tried(search, self.column.sign) for label, search in searches.items()
            },
        }

    def _key(self, algorithm: ConfiguredAlgorithm) -> tuple[str, float]:
        return json.dumps([*tuning_key(self.run), algorithm.label]), algorithm.step

    def _try(self, algorithms: list[ConfiguredAlgorithm]) -> None:
        repeats = [(self._key(each), one) for each in algorithms for one in _repeats(each)]
        scores: dict[tuple[str, float], list[float]] = {key: [] for key, _ in repeats}
        counts = Counter(key for key, _ in repeats)
        # No trial of a large workload needs more memory than the run.
        at_once = len(repeats) if is_small(self.trial) else len(self.trial.algorithms)
        for some in cut(len(repeats), at_once):
            keys, together = zip(*repeats[some], strict=True)
            trial = replace(self.trial, algorithms=list(together))
            found = self.play(trial, partial(self._scores, trial.algorithms))
            for key, score in zip(keys, found, strict=True):
                scores[key].append(score)
            self.log.add(
                {key: _cautious(scores[key]) for key in keys if len(scores[key]) == counts[key]}
            )

    def _scores(
        self, algorithms: list[ConfiguredAlgorithm], seen: Iterable[Observed]
    ) -> list[float]:
        """The column's figures, lower being better.

        The rounds that a trial leaves out are taken to go on like its last fifth.
        """
        whole, rounds, column = (
            self.run.experiment.rounds,
            self.trial.experiment.rounds,
            self.column,
        )
        late = max(1, rounds // 5)
        totals, counts = np.zeros((2, len(algorithms)))
        for observed in seen:
            if self.trial.solved is not None:
                self.trial.solved.update(observed.solved)
            table, t = observed.table, observed.table["round"].to_numpy()
            names = [name for name in (column.name, column.stand_in) if name in table.column_names]
            found = pc.coalesce(
                *(table[name] for name in names), pa.nulls(len(table), pa.float64())
            )
            known = found.is_valid().to_numpy(False) & (t > column.uncounted(rounds))
            places, values = observed.places[known], found.to_numpy(False)[known]
            weights = np.where(t[known] > rounds - late, 1 + (whole - rounds) / late, 1)
            np.add.at(counts, places, weights)
            if column.over_rounds == "last":
                totals[places] = values
            else:
                with np.errstate(all="ignore"):  # in the rounds' order, however they were cut
                    np.add.at(totals, places, weights * values)
        is_sound = observed.diverged_in == 0
        for place in np.flatnonzero(is_sound & (counts == 0)):
            raise InputError(
                f"The step of '{algorithms[place].label}' cannot be tuned by {column.name}, which "
                "has no value for it. Give it a number as its step, or change metrics.rank_by."
            )
        if column.over_rounds in ("mean", "late"):
            totals /= np.maximum(counts.round(), 1)
        return [*np.where(is_sound & np.isfinite(totals), column.sign * totals, math.inf).tolist()]


def _repeats(algorithm: ConfiguredAlgorithm) -> list[ConfiguredAlgorithm]:
    if not (bandit := algorithm.bandit):
        return [algorithm]
    return [replace(algorithm, bandit=replace(bandit, repeats=(k,))) for k in range(BANDIT_REPEATS)]


def _cautious(scores: list[float]) -> float:
    """Their mean plus its standard error, since a noisy step can do worse than standing still."""
    if len(scores) == 1 or math.inf in scores:
        return max(scores)
    return fmean(scores) + stdev(scores) / math.sqrt(len(scores))


def _chosen(label: str, search: StepSearch) -> float:
    step = search.chosen()
    if step is None:
        raise InputError(
            f"'{label}' diverged at every step that was tried, down to "
            f"{search.step(min(search.scores)):g}. Check its other options, and the faults."
        )
    return step


def _tried(search: StepSearch, sign: int) -> list[list[float | None]]:
    """Steps with their scores. JSON has no infinity, so one that diverged has none."""
    scores = sorted(search.scores.items())
    return [
        [search.step(point), sign * score if math.isfinite(score) else None]
        for point, score in scores
    ]
