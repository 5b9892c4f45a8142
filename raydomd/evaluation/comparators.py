"""The decisions that regret compares with. They depend on the losses and the set alone."""

from dataclasses import replace
from typing import TypeAlias

import numpy as np

from raydomd.base.arrays import Array
from raydomd.base.threads import cut
from raydomd.evaluation.scope import Scope
from raydomd.geometry.feasible import FeasibleSet
from raydomd.problems.own_losses import OwnLosses
from raydomd.problems.sequence import LossSequence, Objective, Scorable
from raydomd.solver.constrained import constrained_minima, solved_alone
from raydomd.solver.given import checked
from raydomd.solver.minimise import MOST_ITERATIONS, Minima, minimise
from raydomd.solver.multipliers import Multipliers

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

    Windows are cut by sizes alone, so neither the stretches nor a resume change a minimiser,
    or the round in which the budget is spent.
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
        self._as_given, self._scope = scope.comparator == "given", scope
        self.problem, self.feasible, self.last_round = problem, feasible, last_round
        self._shared, self._length = shared, window_length(problem, problem.learners)
        if scope.personal and not problem.constraint_count:
            self._length = max(1, window_length(problem, 1) // problem.learners)
        if scope.every > 1:
            self._length = 1
        self._first: Multipliers | None = None  # of the window, under constraints
        self.looks_ahead = True  # whether rounds can be solved before they are played
        self._latest: Solved = {}
        self._new: Solved = {}

    def dynamic(self, rounds: range, memory: dict[str, Array]) -> Minima:
        """The minimisers of these rounds, which are NaN from where the budget is spent.

        The observer's `memory` is brought up to date for the rounds after.
        """
        parts, t, start = [], rounds.start, memory["window_start"]
        while t < rounds.stop and "spent_in" not in memory:
            first = t - (t - 1) % self._length
            window = range(first, min(first + self._length, self.last_round + 1))
            piece = self._piece(t, window)
            if not self.looks_ahead:
                piece = range(t, min(piece.stop, rounds.stop))
            found = self._known(piece) or self._kept(piece, self._solve(piece, window, start))
            self._latest = {piece: found}
            parts.append(
                self._charged(found[t - piece.start : rounds.stop - piece.start], t, memory)
            )
            t += len(parts[-1].calls)
            if t == first + self._length:
                start[...] = found.weights[-1]
        if parts:
            return Minima.joined(parts).padded(len(rounds))
        nothing = np.empty((0, *start.shape[:-2]))
        return Minima.of(start[None][:0], nothing, nothing, np.empty(0)).padded(len(rounds))

    def _piece(self, t: int, window: range) -> range:
        """The rounds that are solved together with t. Under a budget, they start few and double.

        So losses that stay hard take at most about twice the budget, and easy ones few pieces.
        """
        if self._scope.spare_calls is None:
            return window
        before, last = 0, self._scope.spare_calls // MOST_ITERATIONS + 1
        while last < t:
            before, last = last, 2 * last
        return range(max(before + 1, window.start), min(last + 1, window.stop))

    def _charged(self, found: Minima, first: int, memory: dict[str, Array]) -> Minima:
        """Those up to the round that spends the budget. Each is charged its own calls alone."""
        spent = np.cumsum(np.append(memory["solver_calls"], found.calls))[1:]
        over = np.flatnonzero(spent > self._scope.budget(first + np.arange(len(spent))))
        count = over[0] + 1 if len(over) else len(spent)
        memory["solver_calls"] = spent[count - 1 : count]
        if len(over):
            memory["spent_in"] = np.array([first + count - 1])
        return found[:count]

    def static(self, t: int, memory: dict[str, Array]) -> Minima | None:
        """The best fixed decision for rounds 1 to t, if the problem can give their mean loss."""
        found, start = self._known(t), memory["static_minimiser"]
        if found is None and isinstance(self.problem, OwnLosses):
            programs = self.problem.programs(np.arange(1, t + 1)[None])
            first = solved_alone(programs, self.feasible, start)
            found = self._kept(t, constrained_minima(programs, first))
        if found is None and (history := self.problem.history(t)):
            found = self._kept(t, minimise(history, self.feasible, start[None], self.problem.l1))
        if found:
            start[...] = found.weights[0]
            memory["static_calls"] += found.calls
            if memory["static_calls"][0] > (self._scope.static_calls or np.inf):
                memory["static_spent_in"] = np.array([t])
        return found

    def take_new(self) -> Solved:
        """What has been solved since the last call, for sharing."""
        new, self._new = self._new, {}
        return new

    def _solve(self, rounds: range, window: range, start: Array) -> Minima:
        problem, given = self.problem, self.problem.minimisers(rounds)
        if isinstance(problem, OwnLosses) and problem.constraint_count and not self._as_given:
            if not self._first or self._first.programs.rounds[0, 0] != window.start:
                program = problem.programs(np.array([[window.start]]))
                self._first = solved_alone(program, self.feasible, start)
            programs = problem.programs(np.array(rounds)[:, None])
            return constrained_minima(programs, self._first, given)
        starts = np.repeat(start[None], len(rounds), axis=0)
        if not self._scope.personal:
            return self._minima(problem.objective(rounds), starts, given)
        stack, shape = problem.apart(rounds, np.arange(problem.learners)), start.shape[1:]
        assert isinstance(stack, Objective)
        starts = starts.reshape(-1, *shape)
        given = None if given is None else given.reshape(-1, *shape)
        parts = [
            self._minima(stack.take(some), starts[some], given if given is None else given[some])
            for some in (np.r_[each] for each in cut(len(starts), window_length(problem, 1)))
        ]
        joined = vars(Minima.joined(parts)).values()
        found = Minima(*(each.reshape(len(rounds), -1, *each.shape[1:]) for each in joined))
        # A user's problem takes all of a round's learners in one call.
        return replace(found, calls=(np.mean if problem.in_chunks else np.max)(found.calls, axis=1))

    def _minima(self, objective: Scorable, starts: Array, given: Array | None) -> Minima:
        assert isinstance(objective, Objective)
        if given is None:
            return minimise(objective, self.feasible, starts, self.problem.l1)
        if self._as_given:
            values = objective.score(given[:, None])[0][:, 0]
            return Minima.of(given, values, np.full(len(given), np.nan), np.zeros(len(given)))
        return checked(objective, self.feasible, given)

    def _known(self, key: range | int) -> Minima | None:
        return self._latest.get(key) or (self._shared or {}).get(key)

    def _kept(self, key: range | int, found: Minima) -> Minima:
        if self._shared is not None:
            self._new[key] = self._shared[key] = found
        return found
