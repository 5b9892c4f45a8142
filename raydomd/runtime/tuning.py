"""step = "tune": trial runs on another seed, before the run itself."""

import json
import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from statistics import fmean, stdev
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from raydomd.algorithms.configured import ConfiguredAlgorithm
from raydomd.base.arrays import Array
from raydomd.base.errors import InputError
from raydomd.base.threads import cut
from raydomd.engine.observer import Observed
from raydomd.experiment.workload import Workload, keeps_its_graphs
from raydomd.metrics.column import Column
from raydomd.parts.own_code import is_built_in
from raydomd.planning.durations import is_small
from raydomd.planning.step_search import POINTS, StepSearch
from raydomd.planning.trials import probe_of, redrawn, tuning_column
from raydomd.storage.trial_log import TrialLog

# One draw of an algorithm's random numbers can favour a step by luck, most of all on few weights.
DRAWS = 4
DRAWS_IF_SMALL = 8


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
    play: Callable[[Workload, Callable[[Iterable[Observed]], Any]], Any]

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
            "steps": {label: self._chosen(label, search) for label, search in searches.items()},
            "tried": {
                label: _tried(search, self.column.sign) for label, search in searches.items()
            },
        }

    @cached_property
    def _draws(self) -> dict[str, int]:
        """By label, how often a step is tried: once, unless another seed changes what is learnt."""
        draws = {each.label: 1 for each in self.trial.algorithms}
        if suspects := [
            each
            for each in self.trial.algorithms
            if each.draws_by_learner or not is_built_in(type(each.rule))
        ]:
            probe, count = probe_of(self.trial, suspects), len(suspects)
            courses = (self.play(redrawn(probe, k), partial(_courses, count)) for k in (0, 1))
            for each, one, other in zip(suspects, *courses, strict=True):
                if one.shape != other.shape or not np.allclose(one, other, 1e-9, 0, equal_nan=True):
                    draws[each.label] = DRAWS_IF_SMALL if is_small(self.trial) else DRAWS
        return draws

    def _key(self, algorithm: ConfiguredAlgorithm) -> tuple[str, float]:
        draws = self._draws[algorithm.label]
        search = [*tuning_key(self.run), algorithm.label, *([draws] if draws > 1 else [])]
        return json.dumps(search), algorithm.step

    def _try(self, algorithms: list[ConfiguredAlgorithm]) -> None:
        # No trial of a large workload needs more memory than the run.
        at_once = len(algorithms) if is_small(self.trial) else len(self.trial.algorithms)
        for some in cut(len(algorithms), at_once):
            scores: dict[tuple[str, float], list[float]] = defaultdict(list)
            for draw in range(max(self._draws[each.label] for each in algorithms[some])):
                together = [each for each in algorithms[some] if draw < self._draws[each.label]]
                trial = redrawn(replace(self.trial, algorithms=together), draw)
                found = self.play(trial, partial(self._scores, together))
                for each, score in zip(together, found, strict=True):
                    scores[self._key(each)].append(score)
            self.log.add({key: _cautious(own) for key, own in scores.items()})

    def _chosen(self, label: str, search: StepSearch) -> float:
        step = search.chosen()
        if step is None:
            raise InputError(
                f"'{label}' diverged at every step that was tried, down to "
                f"{search.step(min(search.scores)):g}, or its {self.column.name} was not finite in "
                "some round. Check its other options, the faults, and metrics.rank_by."
            )
        return step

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


def _courses(count: int, seen: Iterable[Observed]) -> list[Array]:
    """Each algorithm's figures by round, of the kinds that no sample of the decisions enters."""
    parts = [
        np.column_stack([each.places, each.table["local_loss"], each.table["consensus_error"]])
        for each in seen
    ]
    rows = np.concatenate(parts)
    return [rows[rows[:, 0] == place] for place in range(count)]


def _cautious(scores: list[float]) -> float:
    """Their mean plus its standard error, since a noisy step can do worse than standing still."""
    if len(scores) == 1 or math.inf in scores:
        return max(scores)
    return fmean(scores) + stdev(scores) / math.sqrt(len(scores))


def _tried(search: StepSearch, sign: int) -> list[list[float | None]]:
    """Steps with their scores. JSON has no infinity, so one that diverged has none."""
    scores = sorted(search.scores.items())
    return [
        [search.step(point), sign * score if math.isfinite(score) else None]
        for point, score in scores
    ]
