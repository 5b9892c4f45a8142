"""Short runs that differ in seed and steps alone, played as the rows of one."""

import time
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import replace
from itertools import groupby

import numpy as np
import pyarrow as pa

from raydomd.base.errors import NotStackableError, failed_with
from raydomd.engine.events import Commit, Event, Metrics, Piece
from raydomd.engine.observer import OF_THE_LOSSES, Observed
from raydomd.experiment.workload import Workload
from raydomd.parts.own_code import is_built_in
from raydomd.problems.own_losses import OwnLosses
from raydomd.problems.side_by_side import SideBySide
from raydomd.runtime.actor_group import ActorGroup
from raydomd.sources.own_problem import without_seed

FEWEST_TO_CHECK = 4  # a check plays up to two runs again, so fewer gain nothing
# Nothing is saved before the end, so runs that turn out to be slow are given up early.
TRIED_SECONDS, MOST_SECONDS = 5.0, 120.0
ROUNDING = 1e-10

Groups = Callable[[Workload], ActorGroup]


def has_own_code(run: Workload) -> bool:
    """Whether stacking could change its results. Rows of a user's problem may always repeat."""
    stacked: list[object] = [run.geometry, *(each.rule for each in run.algorithms)]
    stacked += [metric for metric in run.metrics if metric._has("of_learners")]
    return not all(is_built_in(type(each)) for each in stacked)


def play_jointly(runs: list[Workload], groups: Groups) -> list[list[Event]]:
    """Each run's events, as if it had been played alone. Those of a seed must follow each other.

    Raises:
        NotStackableError: They must be run separately.
    """
    by_seed = [[*own] for _, own in groupby(runs, lambda run: run.experiment.seed)]
    problem = runs[0].problem
    is_own_problem = isinstance(problem, OwnLosses) and not is_built_in(type(problem.problem))
    is_checked = has_own_code(runs[0]) or (is_own_problem and len(by_seed) > 1)
    try:
        played = _played(by_seed, groups)
    except NotStackableError:
        raise
    except Exception as error:
        if isinstance(error, AttributeError) and "'seed'" in str(error):
            raise NotStackableError("the problem reads self.seed") from None
        raise NotStackableError(
            f"with several members stacked as rows, a run {failed_with(error)}"
        ) from None
    for place in _telling(runs, len(by_seed[0])) if is_checked else ():
        if not _is_same(played[place], _played([[runs[place]]], groups)[0]):
            raise NotStackableError(
                "stacked rows change a run's numbers, so your code mixes rows or reads the seed"
            )
    return played


def _telling(runs: list[Workload], a_seed: int) -> list[int]:
    """A row that leaks into others shows in the middle run, and a step in one of any two."""
    if len({tuple(each.step for each in run.algorithms) for run in runs}) == 1:
        return [len(runs) // 2]
    return [a_seed - 1, len(runs) - a_seed]


def _played(by_seed: list[list[Workload]], groups: Groups) -> list[list[Event]]:
    listed = len(by_seed[0][0].algorithms)
    group, events, since = groups(_stacked(by_seed, listed)), list[Event](), None
    with closing(group):
        for event in group.events(None):
            if group.interrupts.requested:
                raise KeyboardInterrupt
            if not isinstance(event, Metrics):
                events.append(event)
                continue
            since = since or time.monotonic()
            seconds, share = (
                time.monotonic() - since,
                event.content / by_seed[0][0].experiment.rounds,
            )
            if seconds > TRIED_SECONDS and seconds > share * MOST_SECONDS:
                raise NotStackableError("they would go too long without a checkpoint")
    *pieces, commit = events
    assert isinstance(commit, Commit)
    played: list[list[Event]] = []
    for runs, (observed, memory) in zip(by_seed, commit.content, strict=True):
        for own in (slice(first, first + listed) for first in range(0, len(runs) * listed, listed)):
            kept = {
                name: each if name in OF_THE_LOSSES else each[own] for name, each in memory.items()
            }
            played.append([Metrics(_share(observed, own)), replace(commit, content=kept)])
    for piece in pieces:
        assert isinstance(piece, Piece)
        run, which = divmod(int(piece.owner), listed)
        played[run].insert(-1, replace(piece, owner=str(which)))
    return played


def _stacked(by_seed: list[list[Workload]], listed: int) -> Workload:
    parts = [
        replace(runs[0], algorithms=[each for run in runs for each in run.algorithms])
        for runs in by_seed
    ]
    first, owners = parts[0], [part for part in parts for _ in part.algorithms]
    problem = first.problem
    if len(parts) > 1:
        seeds, unseeded = tuple(part.experiment.seed for part in owners), None
        if isinstance(problem, OwnLosses):
            unseeded = without_seed(problem)
        problem = SideBySide([part.problem for part in owners], seeds, unseeded).as_losses()
    algorithms = [each for part in parts for each in part.algorithms]
    source = replace(first.source, problem=problem)
    return replace(first, source=source, algorithms=algorithms, parts=parts, listed=listed)


def _share(observed: list[Observed], own: slice) -> Observed:
    """Of these algorithms, with all their rounds in one table."""
    table = pa.concat_tables(each.table for each in observed)
    places = np.concatenate([each.places for each in observed])
    is_own, diverged_in = (places >= own.start) & (places < own.stop), observed[-1].diverged_in[own]
    return Observed(
        table if is_own.all() else table.filter(is_own),
        places[is_own] - own.start,
        diverged_in,
        bool(np.all(diverged_in)),
        {key: each.solved[key] for each in observed for key in each.solved},
    )


def _is_same(one: list[Event], other: list[Event]) -> bool:
    pairs = zip(_numbers(one), _numbers(other), strict=False)
    return len(one) == len(other) and all(
        a.shape == b.shape and np.allclose(a, b, ROUNDING, ROUNDING**1.5, equal_nan=True)
        for a, b in pairs
    )


def _numbers(events: list[Event]) -> Iterator[np.ndarray]:
    table = events[0].content.table
    for field in table.schema:
        is_timed = field.name.endswith("seconds") and field.name != "simulated_seconds"
        if (pa.types.is_floating(field.type) or pa.types.is_integer(field.type)) and not is_timed:
            yield table[field.name].to_numpy()
    yield from (piece.content for piece in events[1:-1])
