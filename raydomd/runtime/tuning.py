"""step = "tune": trial runs on another seed, before the run itself."""

import math
from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa

from raydomd.algorithms.algorithm import ConfiguredAlgorithm
from raydomd.base.errors import InputError
from raydomd.base.threads import cut
from raydomd.engine.events import Event, Metrics
from raydomd.experiment.settings import Experiment
from raydomd.experiment.workload import Workload, keeps_its_graphs
from raydomd.planning.plan import Plan, is_small
from raydomd.planning.step_search import POINTS, StepSearch

TUNING_SEED = 1_000_003
# A trial is a fifth of the run, but no shorter than this, or than what is cheap.
FEWEST_ROUNDS = 50
CHEAP_SECONDS = 0.5
MOST_CHEAP_ROUNDS = 1000
SCORED = 5


def tuning_seed(experiment: Experiment) -> int:
    return TUNING_SEED + (experiment.seed == TUNING_SEED)


def tuning_key(experiment: Experiment) -> object:
    """Seeds share their tuning, unless a trial keeps something of each one's own."""
    data = experiment.data
    is_own = (data.test_fraction and data.shuffle) or keeps_its_graphs(experiment)
    settings = experiment.model_dump(mode="json", exclude=set() if is_own else {"seed"})
    return [settings, tuning_seed(experiment)]


def for_trials(workload: Workload) -> Workload:
    """With the algorithms to be tuned, placed for speed, and judged by the global loss alone."""
    experiment = workload.experiment.model_copy(deep=True)
    runtime, metrics = experiment.runtime, experiment.metrics
    runtime.actors = "auto" if runtime.actors == "per-learner" else runtime.actors
    runtime.consensus, metrics.static_regret = "auto", False
    metrics.evaluation = "auto" if metrics.evaluation == "local" else metrics.evaluation
    problem = workload.problem
    if (
        metrics.evaluation == "auto"
        and problem.score_elements
        and (is_small(workload) or not problem.convex)
        and workload.judged > SCORED
    ):
        metrics.evaluation, metrics.sample = "sampled", SCORED  # every step gets the same sample
    return replace(
        workload,
        experiment=experiment,
        learning=replace(workload.learning, held_out=None),
        algorithms=[each for each in workload.algorithms if each.label in experiment.tuned],
        is_trial=True,
    )


@dataclass
class Tuner:
    workload: Workload  # on the tuning seed
    plan: Plan
    play: Callable[[Workload], Generator[Event, None, None]]

    def __post_init__(self) -> None:
        self._whole = self.workload.experiment.rounds
        cheap = min(MOST_CHEAP_ROUNDS, int(self._whole * CHEAP_SECONDS / self.plan.seconds))
        self.rounds = min(self._whole, max(FEWEST_ROUNDS, self._whole // 5, cheap))

    def tune(self) -> dict[str, Any]:
        """The record for run.json."""
        algorithms, small = self.workload.algorithms, is_small(self.workload)
        searches = [StepSearch(each.step, 1 if small else POINTS // 4) for each in algorithms]
        while wanted := [
            (search, point, replace(algorithm, step=search.step(point)))
            for algorithm, search in zip(algorithms, searches, strict=True)
            for point in search.wanted()
        ]:
            # No trial of a large workload needs more memory than the run.
            for some in cut(len(wanted), len(wanted) if small else len(algorithms)):
                scores = self._scores([algorithm for _, _, algorithm in wanted[some]])
                for (search, point, _), score in zip(wanted[some], scores, strict=True):
                    search.scores[point] = score
        by_label = {each.label: search for each, search in zip(algorithms, searches, strict=True)}
        return {
            "seed": self.workload.experiment.seed,
            "rounds": self.rounds,
            "steps": {label: _chosen(label, search) for label, search in by_label.items()},
            "tried": {label: _tried(search) for label, search in by_label.items()},
        }

    def _scores(self, algorithms: list[ConfiguredAlgorithm]) -> list[float]:
        """The mean loss of the whole run, if the rest of it went on like the trial's last fifth."""
        experiment = self.workload.experiment.model_copy(update={"rounds": self.rounds})
        numbered = [replace(each, label=str(place)) for place, each in enumerate(algorithms)]
        losses = np.full((self.rounds, len(algorithms)), math.inf)
        with closing(
            self.play(replace(self.workload, experiment=experiment, algorithms=numbered))
        ) as events:
            for observed in (event.content for event in events if isinstance(event, Metrics)):
                rounds, places = (
                    observed.table[name].cast(pa.int64()).to_numpy() for name in ("round", "label")
                )
                losses[rounds - 1, places] = observed.table["loss"].to_numpy()
                if observed.is_over or rounds[-1] == self.rounds:
                    break
        with np.errstate(all="ignore"):
            late = losses[-max(1, self.rounds // 5) :].mean(axis=0)
            scores = (losses.sum(axis=0) + (self._whole - self.rounds) * late) / self._whole
        return [
            *np.where(np.isfinite(scores) & (observed.diverged_in == 0), scores, math.inf).tolist()
        ]


def _chosen(label: str, search: StepSearch) -> float:
    step = search.chosen()
    if step is None:
        raise InputError(
            f"'{label}' diverged at every step that was tried, down to "
            f"{search.step(min(search.scores)):g}. Check its other options, and the faults."
        )
    return step


def _tried(search: StepSearch) -> list[list[float | None]]:
    """Steps with their scores. JSON has no infinity, so one that diverged has none."""
    scores = sorted(search.scores.items())
    return [
        [search.step(point), score if math.isfinite(score) else None] for point, score in scores
    ]
