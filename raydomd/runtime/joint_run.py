"""Short members of a study, played as one batch. What several of them list is played once."""

import time
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa

from raydomd.base.arrays import Array
from raydomd.base.errors import NotStackableError, failed_with
from raydomd.engine.batch import Batch
from raydomd.engine.cohort import grouped
from raydomd.engine.events import Commit, Event, FaultMemory, Metrics, Piece
from raydomd.engine.observer import OF_THE_LOSSES, Observed
from raydomd.experiment.workload import Workload
from raydomd.faults.memory import Memory
from raydomd.parts.own_code import is_built_in
from raydomd.planning.plan import batch_of
from raydomd.problems.own_losses import OwnLosses
from raydomd.runtime.host import Host, Runs, Sink

# Nothing is saved before the end, so runs that turn out to be slow are given up early.
TRIED_SECONDS, MOST_SECONDS = 5.0, 120.0
ROUNDING = 1e-10


class TooLongError(Exception):
    """They would go too long without a checkpoint."""


def play_jointly(members: Runs, host: Host, stacks_all: bool) -> list[list[Event]]:
    """Each member's events, as if it had been played alone.

    Raises:
        NotStackableError: They must be played without `stacks_all`.
    """
    runs, places = _merged(members)
    played = _Played(runs)
    try:
        host.play(runs, played, stacks_all)
    except (NotStackableError, TooLongError):
        raise
    except Exception as error:
        raise NotStackableError(
            f"with several members stacked as rows, a run {failed_with(error)}"
        ) from error
    for seed, own in _telling(batch_of(runs, stacks_all), runs[0][0]).items() if stacks_all else ():
        run, plan = runs[seed]
        alone = _Played([(replace(run, algorithms=[run.algorithms[k] for k in own]), plan)])
        host.play(alone.runs, alone)
        if not _is_same(played.share(seed, own), alone.share(0, [*range(len(own))])):
            raise NotStackableError(
                "stacked rows change a run's numbers, so your code mixes rows or reads the seed"
            )
    return [played.share(*each) for each in places]


def _merged(members: Runs) -> tuple[Runs, list[tuple[int, list[int]]]]:
    """A run for each seed with all its replicas, and where each member's stand in those."""
    runs: Runs = []
    known: dict[object, tuple[int, dict[object, int]]] = {}
    places = []
    for member, plan in members:
        alike = member.experiment.seed, plan.evaluation, member.computing_takes_time
        if alike not in known:
            known[alike] = len(runs), {}
            runs.append((replace(member, algorithms=[]), plan))
        (seed, replicas), own = known[alike], []
        for entry, algorithm in zip(member.experiment.algorithms, member.algorithms, strict=True):
            if (key := (repr(dict(entry) | {"step": algorithm.step}))) not in replicas:
                replicas[key] = len(replicas)
                runs[seed][0].algorithms.append(algorithm)
            own.append(replicas[key])
        places.append((seed, own))
    return runs, places


def _telling(batch: Batch, first: Workload) -> dict[int, list[int]]:
    """By seed, the replicas to play again alone, of those whose stacked rows a user's code saw.

    A row that leaks into others shows in the middle one, and a step in one of any two.
    """
    problem = first.problem.problem if isinstance(first.problem, OwnLosses) else None
    found = defaultdict(list)
    for group in grouped(batch):
        algorithms, seeds = zip(*(batch.replicas[each] for each in group), strict=True)
        # The rows of a user's problem may always repeat.
        parts = [
            *batch.seeds[0].shown_rows(algorithms[0].rule),
            problem if len({*seeds}) > 1 else None,
        ]
        if len(group) > 1 and not all(map(is_built_in, parts)):
            middle = len(group) // 2
            others = [
                k for k, each in enumerate(algorithms) if each.step != algorithms[middle].step
            ]
            for k in (middle, *others[-1:]):
                found[seeds[k]].append(group[k] - batch.spans[seeds[k]].start)
    return found


class _Played(Sink):
    """It keeps all of a batch's events, to share them out at the end."""

    def __init__(self, runs: Runs) -> None:
        self.runs, self._firsts = runs, np.cumsum([0, *(len(run.algorithms) for run, _ in runs)])

    def rewind(self) -> None:
        self._observed: list[list[Observed]] = [[] for _ in self.runs]
        self._pieces: dict[int, list[Piece]] = defaultdict(list)  # by replica
        self._faults: list[Memory] = []
        self._since: float | None = None

    def take(self, event: Event) -> None:
        match event:
            case Metrics(by_seed, t):
                for own, observed in zip(self._observed, by_seed, strict=False):
                    own.append(observed)
                self._since = self._since or time.monotonic()
                seconds, share = (
                    time.monotonic() - self._since,
                    t / self.runs[0][0].experiment.rounds,
                )
                if seconds > TRIED_SECONDS and seconds > share * MOST_SECONDS:
                    raise TooLongError
            case Piece(_, owner):
                self._pieces[int(owner.removeprefix("delayed"))].append(event)
            case FaultMemory(by_seed):
                self._faults = by_seed
            case Commit():
                self._commit = event

    def share(self, seed: int, own: list[int]) -> list[Event]:
        """The events of a run of these replicas of one seed."""
        memory, t = self._commit.content[seed], self._commit.round
        kept = {name: each if name in OF_THE_LOSSES else each[own] for name, each in memory.items()}
        pieces = [
            replace(piece, owner=f"{piece.owner.rstrip('0123456789')}{place}")
            for place, replica in enumerate(own)
            for piece in self._pieces[self._firsts[seed] + replica]
        ]
        observed, faults = _share(self._observed[seed], own), self._faults[seed : seed + 1]
        return [
            Metrics([observed], t),
            *pieces,
            *[FaultMemory(faults)] * len(faults),
            Commit([kept], t),
        ]


def _share(observed: list[Observed], own: list[int]) -> Observed:
    """Of these algorithms, in this order, with all their rounds in one table."""
    table = pa.concat_tables(each.table for each in observed)
    places, diverged_in = (
        np.concatenate([each.places for each in observed]),
        observed[-1].diverged_in,
    )
    if own != [*range(len(diverged_in))]:
        new = np.full(len(diverged_in), -1)
        new[own] = range(len(own))
        rows = np.lexsort((new[places], table["round"].to_numpy()))
        rows = rows[new[places[rows]] >= 0]
        table, places, diverged_in = table.take(rows), new[places[rows]], diverged_in[own]
    solved = {key: each.solved[key] for each in observed for key in each.solved}
    return Observed(table, places, diverged_in, bool(np.all(diverged_in)), solved)


def _is_same(one: list[Event], other: list[Event]) -> bool:
    pairs = zip(_numbers(one), _numbers(other), strict=False)
    return len(one) == len(other) and all(
        a.shape == b.shape and np.allclose(a, b, ROUNDING, ROUNDING**1.5, equal_nan=True)
        for a, b in pairs
    )


def _numbers(events: list[Event]) -> Iterator[Array]:
    table = events[0].content[0].table
    for field in table.schema:
        is_timed = field.name.endswith("seconds")
        if (pa.types.is_floating(field.type) or pa.types.is_integer(field.type)) and not is_timed:
            yield table[field.name].to_numpy()
    yield from (piece.content for piece in events if isinstance(piece, Piece))
