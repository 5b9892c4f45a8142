"""step = "tune": trial runs on another seed, before the run itself."""

import json
import math
from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property
from statistics import fmean, stdev
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from raydomd.algorithms.configured import ConfiguredAlgorithm
from raydomd.base.arrays import Array
from raydomd.base.errors import InputError
from raydomd.base.threads import cut
from raydomd.engine.events import Event, Metrics
from raydomd.engine.observer import Observed
from raydomd.experiment.parsing import takers
from raydomd.experiment.workload import Workload, keeps_its_graphs
from raydomd.metrics.column import Column
from raydomd.parts.own_code import is_built_in
from raydomd.planning.durations import is_small
from raydomd.planning.plan import Plan
from raydomd.planning.step_search import POINTS, StepSearch
from raydomd.planning.trials import probe_of, redrawn, tuning_column
from raydomd.runtime.host import Host, Sink
from raydomd.storage.trial_log import TrialLog

# One draw of an algorithm's random numbers can favour a step by luck, most of all on few weights.
DRAWS = 4
DRAWS_IF_SMALL = 8


def tuning_key(workload: Workload, label: str | None = None) -> list[Any]:
    """The seeds of a study share their trials, unless those keep something of each one's own.

    The search of one algorithm is shared by the members that differ in others' options alone.
    """
    experiment, data = workload.experiment, workload.experiment.data
    is_own = (data.test_fraction and data.shuffle) or keeps_its_graphs(experiment)
    variant, entries = workload.variant, [each.model_dump() for each in experiment.algorithms]
    if variant and label:
        variant = {
            key: value
            for key, value in variant.items()
            if not key.startswith("algorithms.")
            or label in [each["label"] for each in takers(key, entries)]
        }
    return [variant, experiment.seed if is_own else None, experiment.rounds]


def tuning_line(tuning: dict[str, Any]) -> str:
    steps = ", ".join(f"{label} {step:g}" for label, step in tuning["steps"].items())
    by = f", by {tuning['by']}" if tuning.get("by") else ""
    return f"Steps tuned on {tuning['rounds']:,} rounds of seed {tuning['seed']}{by}: {steps}."


@dataclass
class Tuner:
    run: Workload
    trial: Workload
    log: TrialLog
    plan: Plan
    host: Host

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
            probe, courses = probe_of(self.trial, suspects), []
            for draw in (0, 1):
                self.host.play([(redrawn(probe, draw), self.plan)], sink := _Courses(probe))
                courses.append(sink.by_algorithm())
            for each, one, other in zip(suspects, *courses, strict=True):
                if one.shape != other.shape or not np.allclose(one, other, 1e-9, 0, equal_nan=True):
                    draws[each.label] = DRAWS_IF_SMALL if is_small(self.trial) else DRAWS
        return draws

    def _key(self, algorithm: ConfiguredAlgorithm) -> tuple[str, float]:
        draws = self._draws[algorithm.label]
        search = [
            *tuning_key(self.run, algorithm.label),
            algorithm.label,
            *([draws] if draws > 1 else []),
        ]
        return json.dumps(search), algorithm.step

    def _try(self, algorithms: list[ConfiguredAlgorithm]) -> None:
        # No trial of a large workload needs more memory than the run.
        small = is_small(self.trial)
        for some in cut(len(algorithms), len(algorithms) if small else len(self.trial.algorithms)):
            scores: dict[tuple[str, float], list[float]] = defaultdict(list)
            draws = []
            for draw in range(max(self._draws[each.label] for each in algorithms[some])):
                together = [each for each in algorithms[some] if draw < self._draws[each.label]]
                draws.append(redrawn(replace(self.trial, algorithms=together), draw))
            for batch in [draws] if small else [[each] for each in draws]:
                sink = _Scores(batch, self.column, self.run.experiment.rounds)
                self.host.play([(each, self.plan) for each in batch], sink)
                for place, trial in enumerate(batch):
                    for each, score in zip(trial.algorithms, sink.of_draw(place), strict=True):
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


class _Scores(Sink):
    """A column's figure for each draw and algorithm of a trial, lower being better.

    The rounds that a trial leaves out are taken to go on like its last fifth.
    """

    def __init__(self, draws: list[Workload], column: Column, whole: int) -> None:
        self.draws, self.column, self.whole = draws, column, whole

    def rewind(self) -> None:
        self._sums = [np.zeros((2, len(each.algorithms))) for each in self.draws]
        self._latest: list[Observed] = []

    def take(self, event: Event) -> None:
        self._latest = event.content or self._latest
        for draw, observed, sums in zip(self.draws, event.content, self._sums, strict=False):
            if draw.solved is not None:
                draw.solved.update(observed.solved)
            self._add(observed, *sums)
        self.is_over = _has_ended(event, self.draws[0])

    def _add(self, observed: Observed, totals: Array, counts: Array) -> None:
        column, rounds = self.column, self.draws[0].experiment.rounds
        table, t, late = observed.table, observed.table["round"].to_numpy(), max(1, rounds // 5)
        names = [name for name in (column.name, column.stand_in) if name in table.column_names]
        found = pc.coalesce(*(table[name] for name in names), pa.nulls(len(table), pa.float64()))
        known = found.is_valid().to_numpy(False) & (t > column.uncounted(rounds))
        places, values = observed.places[known], found.to_numpy(False)[known]
        weights = np.where(t[known] > rounds - late, 1 + (self.whole - rounds) / late, 1)
        np.add.at(counts, places, weights)
        if column.over_rounds == "last":
            totals[places] = values
        else:
            with np.errstate(all="ignore"):  # in the rounds' order, however they were cut
                np.add.at(totals, places, weights * values)

    def of_draw(self, draw: int) -> list[float]:
        column, (totals, counts) = self.column, self._sums[draw]
        is_sound = self._latest[draw].diverged_in == 0
        for place in np.flatnonzero(is_sound & (counts == 0)):
            raise InputError(
                f"The step of '{self.draws[draw].algorithms[place].label}' cannot be tuned by "
                f"{column.name}, which has no value for it. Give it a number as its step, or "
                "change metrics.rank_by."
            )
        if column.over_rounds in ("mean", "late"):
            totals = totals / np.maximum(counts.round(), 1)
        return [*np.where(is_sound & np.isfinite(totals), column.sign * totals, math.inf).tolist()]


class _Courses(Sink):
    """Each algorithm's figures by round, of the kinds that no sample of the decisions enters."""

    def __init__(self, probe: Workload) -> None:
        self.probe = probe

    def rewind(self) -> None:
        self._rows: list[Array] = []

    def take(self, event: Event) -> None:
        for each in event.content:
            columns = each.places, each.table["local_loss"], each.table["consensus_error"]
            self._rows.append(np.column_stack(columns))
        self.is_over = _has_ended(event, self.probe)

    def by_algorithm(self) -> list[Array]:
        rows = np.concatenate(self._rows)
        return [rows[rows[:, 0] == place] for place in range(len(self.probe.algorithms))]


def _has_ended(event: Event, trial: Workload) -> bool:
    """A trial does not wait for its checkpoint."""
    assert isinstance(event, Metrics)
    all_diverged = bool(event.content) and all(each.is_over for each in event.content)
    return all_diverged or event.round == trial.experiment.rounds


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
