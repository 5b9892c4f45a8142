"""The decisions that regret compares with. They depend on the losses and the set alone."""

from typing import TypeAlias

import numpy as np

from raydomd.base.arrays import Array
from raydomd.base.threads import cut
from raydomd.evaluation.scope import Scope
from raydomd.geometry.feasible import FeasibleSet
from raydomd.problems.own_losses import OwnLosses
from raydomd.problems.sequence import LossSequence, Objective, Scorable
from raydomd.solver.constrained import constrained_minima
from raydomd.solver.given import checked
from raydomd.solver.minimise import Minima, minimise

WINDOW_ELEMENTS = 1 << 18
LONGEST_WINDOW = 1024

# Each round's own minimiser by a range of rounds, and the best fixed decision by its last round.
Solved: TypeAlias = dict[range | int, Minima]


def window_length(problem: LossSequence, batches: int) -> int:
    """How many losses are solved at once, if each is of so many batches."""
    features, outputs = problem.features, problem.outputs
    elements = batches * problem.batch * (features + outputs) + features**2 * outputs // 8
    if problem.constraint_count:
        elements += problem.learners * (problem.constraint_count + features)
    return max(1, min(LONGEST_WINDOW, WINDOW_ELEMENTS // max(elements, 1)))


class Comparators:
    """Rounds are solved a window at a time, each starting from the last of the window before.

    Windows are cut by sizes alone, so neither the stretches nor a resume change a minimiser.
    """

    def __init__(
        self,
        problem: LossSequence,
        feasible: FeasibleSet,
        last_round: int,
        shared: Solved | None,
        scope: Scope,
    ) -> None:
        """`shared` is what runs on the same losses have found. Without it, nothing is kept."""
        self._as_given, self._personal = scope.comparator == "given", scope.personal
        self.problem, self.feasible, self.last_round = problem, feasible, last_round
        self._shared, self._length = shared, window_length(problem, problem.learners)
        if scope.personal and not problem.constraint_count:
            self._length = max(1, window_length(problem, 1) // problem.learners)
        self.looks_ahead = True  # whether rounds can be solved before they are played
        self._latest: Solved = {}
        self._new: Solved = {}

    def dynamic(self, rounds: range, start: Array) -> Minima:
        """The minimisers of these rounds. `start` is brought up to date for the rounds after."""
        pieces, t = [], rounds.start
        while t < rounds.stop:
            first = t - (t - 1) % self._length
            window = range(first, min(first + self._length, self.last_round + 1))
            if not self.looks_ahead:
                window = range(t, min(window.stop, rounds.stop))
            found = self._known(window)
            if found is None:
                found = self._kept(window, self._solve(window, start))
            self._latest = {window: found}
            wanted = slice(t - window.start, rounds.stop - window.start)
            pieces.append([values[wanted] for values in vars(found).values()])
            t = first + self._length
            if t <= rounds.stop:
                start[...] = found.weights[-1]
        return Minima(*map(np.concatenate, zip(*pieces, strict=True)))

    def static(self, t: int, start: Array) -> Minima | None:
        """The best fixed decision for rounds 1 to t, if the problem can give their mean loss."""
        found = self._known(t)
        if found is None and isinstance(self.problem, OwnLosses):
            programs = self.problem.programs(np.arange(1, t + 1)[None])
            found = self._kept(t, constrained_minima(programs, self.feasible, start))
        if found is None and (history := self.problem.history(t)):
            found = self._kept(t, minimise(history, self.feasible, start[None], self.problem.l1))
        if found:
            start[...] = found.weights[0]
        return found

    def take_new(self) -> Solved:
        """What has been solved since the last call, for sharing."""
        new, self._new = self._new, {}
        return new

    def _solve(self, rounds: range, start: Array) -> Minima:
        problem, given = self.problem, self.problem.minimisers(rounds)
        if isinstance(problem, OwnLosses) and problem.constraint_count and not self._as_given:
            programs = problem.programs(np.array(rounds)[:, None])
            return constrained_minima(programs, self.feasible, start, given)
        starts = np.repeat(start[None], len(rounds), axis=0)
        if not self._personal:
            return self._minima(problem.objective(rounds), starts, given)
        stack, shape = problem.apart(rounds, np.arange(problem.learners)), start.shape[1:]
        assert isinstance(stack, Objective)
        starts = starts.reshape(-1, *shape)
        given = None if given is None else given.reshape(-1, *shape)
        pieces = [
            vars(
                self._minima(
                    stack.take(some), starts[some], given if given is None else given[some]
                )
            )
            for some in (np.r_[each] for each in cut(len(starts), window_length(problem, 1)))
        ]
        joined = (np.concatenate([piece[name] for piece in pieces]) for name in pieces[0])
        return Minima(*(each.reshape(len(rounds), -1, *each.shape[1:]) for each in joined))

    def _minima(self, objective: Scorable, starts: Array, given: Array | None) -> Minima:
        assert isinstance(objective, Objective)
        if given is None:
            return minimise(objective, self.feasible, starts, self.problem.l1)
        if self._as_given:
            values = objective.score(given[:, None])[0][:, 0]
            return Minima.of(given, values, np.full(len(given), np.nan))
        return checked(objective, self.feasible, given)

    def _known(self, key: range | int) -> Minima | None:
        return self._latest.get(key) or (self._shared or {}).get(key)

    def _kept(self, key: range | int, found: Minima) -> Minima:
        if self._shared is not None:
            self._new[key] = self._shared[key] = found
        return found
