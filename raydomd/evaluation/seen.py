"""What the observer can tell of a batch of rounds. Each part is computed when first asked for."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from raydomd.base.arrays import Array
from raydomd.base.threads import CHUNK_ELEMENTS, cut
from raydomd.evaluation.comparators import Comparators
from raydomd.evaluation.global_loss import GlobalLoss, PersonalLoss
from raydomd.evaluation.played import Played
from raydomd.evaluation.readings import Orders, Readings
from raydomd.evaluation.settings import ObserverSettings
from raydomd.evaluation.violations import Violations, violations
from raydomd.problems.held_out import HeldOut, PersonalHeldOut
from raydomd.problems.own_losses import OwnLosses
from raydomd.problems.sequence import LossSequence, squared_norms
from raydomd.solver.minimise import Minima

Named = Iterator[tuple[str, Array | None]]  # each name comes once for each algorithm


@dataclass
class Seen:
    settings: ObserverSettings
    problem: LossSequence  # of the honest learners alone, who are numbered from 0 in it
    held_out: HeldOut | None
    comparators: Comparators
    memory: dict[str, Array]  # what a checkpoint keeps
    orders: Orders
    blocks: list[Readings]

    def __post_init__(self) -> None:
        self.rounds = self.orders.rounds
        self.scope, self.judged = self.settings.scope, self.problem.learners  # how many count
        self.present: Array | None = None  # those, unless they are all of the problem's
        if self.scope.among_awake and len(self.rounds) == 1:
            keys, honest = (
                np.sort(np.concatenate([each.keys for each in self.blocks])),
                self.settings.honest,
            )
            numbers = keys - self.rounds.start * self.settings.learners
            self.present = numbers if honest is None else np.searchsorted(honest, numbers)
            self.judged = len(numbers)
            self.scope = replace(self.scope, decisions=min(self.scope.decisions, self.judged))

    def total(self, name: str) -> Array:
        """The sum of what the blocks have counted, as [rounds, algorithms]."""
        return np.asarray(sum(block.totals[name] for block in self.blocks))

    def mean(self, name: str) -> Array:
        return self.total(name) / self.judged

    def running(self, name: str, terms: Array) -> Array:
        """The sums from round 1 of terms [rounds, algorithms, ...]. Give each round's only once."""
        before = np.broadcast_to(self.memory.get(name, 0.0), terms.shape[1:])
        sums = np.cumsum(np.concatenate([before[None], terms]), axis=0)
        self.memory[name] = sums[-1].copy()
        return sums[1:]

    def running_by_learner(self, name: str, terms: Array) -> Array:
        """Likewise for each learner, of terms [rounds, algorithms, scored]. The others add 0."""
        everyone = np.zeros((*terms.shape[:2], self.problem.learners))
        np.put_along_axis(everyone, self.scored[:, None], terms, axis=2)
        return self.running(name, everyone)

    def lacks(self, name: str) -> bool:
        """Whether the run began without this sum, which then stays unknown."""
        return self.rounds.start > 1 and name not in self.memory and not self.scope.among_awake

    @cached_property
    def scored(self) -> Array:
        """The learners whose decisions are scored, as [rounds, scored]."""
        return self._sample if self.present is None else self.present[self._sample]

    @cached_property
    def _sample(self) -> Array:
        """The same, by their places among those who count."""
        return self.scope.scored(self.settings.seed, self.rounds, self.judged)

    @property
    def learners(self) -> Array:
        """The same, by their numbers in the whole network."""
        return self.scored if self.settings.honest is None else self.settings.honest[self.scored]

    @cached_property
    def watched(self) -> list[Array]:
        """Each algorithm's weights that were sent, as [rounds, learners, features, outputs]."""
        stacks = self.blocks[0].weights
        if len(self.blocks) > 1:
            by_algorithm = zip(*(block.weights for block in self.blocks), strict=True)
            stacks = [np.concatenate(each)[self._order.ravel()] for each in by_algorithm]
        return [each.reshape(len(self.rounds), -1, *each.shape[1:]) for each in stacks]

    @cached_property
    def weights(self) -> list[Array]:
        """Likewise those of the scored learners."""
        return [each[self._scored_rows] for each in self.watched]

    @cached_property
    def followed(self) -> list[Array]:
        """Likewise those of the learners that metrics.follow names."""
        by_algorithm = zip(*(block.followed for block in self.blocks), strict=True)
        return [np.concatenate(each, axis=1) for each in by_algorithm]

    @cached_property
    def scores(self) -> dict[str, Array]:
        """Each scored decision's "loss", "accuracy" and "played": [rounds, algorithms, scored]."""
        played = {which: each[self._scored_rows] for which, each in self._played.items()}

        def score(some: slice) -> Named:
            loss = self._loss_in(some)
            for which, weights in enumerate(self.weights):
                losses, accuracies = loss.score(weights[some])
                yield from (("loss", losses), ("accuracy", accuracies))
                if played:
                    yield (
                        "played",
                        loss.at_played(played[which][some]) if which in played else losses,
                    )

        return {} if self.scope.mode == "local" else self._in_groups(score)

    @cached_property
    def loss(self) -> Array | None:
        if self.scope.personal:
            return self.mean("loss")
        return self.scores["loss"].mean(axis=2) if self.scores else None

    @cached_property
    def played_loss(self) -> Array | None:
        """It is masked for all but bandits."""
        if not self.blocks[0].played:
            return None
        others = [not algorithm.bandit for algorithm in self.settings.algorithms]
        losses = self.scores["played"].mean(axis=2)
        return np.ma.array(losses, mask=np.tile(others, (len(losses), 1)))

    @cached_property
    def tested(self) -> dict[str, Array]:
        """Each scored decision's "loss" and "accuracy" on the held-out rows."""

        def test(some: slice) -> Named:
            held_out = self.held_out
            assert held_out
            for weights in self.weights:
                if isinstance(held_out, PersonalHeldOut):
                    found = held_out.score(weights[some], self.learners[some])
                else:
                    found = held_out.score(weights[some])
                yield from zip(("loss", "accuracy"), found, strict=True)

        return self._in_groups(test) if self.held_out and self.scope.decisions else {}

    @cached_property
    def figures(self) -> dict[str, Array]:
        """Those of a user's problem, as [rounds, algorithms]."""
        found: dict[str, list[Array]] = defaultdict(list)
        has_any = self.scope.decisions and self.problem.figure_names
        for place, learners in enumerate(self.learners) if has_any else ():
            for weights in self.weights:
                own = self.problem.figures(self.rounds[place], learners[None], weights[place])
                for name, value in own.items():
                    found[name].append(value)
        return {name: np.reshape(each, (len(self.rounds), -1)) for name, each in found.items()}

    @cached_property
    def minima(self) -> Minima:
        """Each round's. Under the personal objective, a second axis has each learner's."""
        best, rounds = self.comparators.dynamic(self.rounds, self.memory), np.array(self.rounds)
        if best.replaces_given.any():
            self.memory["replaced_minimiser"] = np.ones(1)
        is_unmet = np.isnan(best.values.reshape(len(rounds), -1)).any(1) & ~np.isnan(best.calls)
        for name, holds in (
            ("doubted_in", best.is_doubted),
            ("unmet_in", is_unmet & bool(self.problem.constraint_count)),
        ):
            if holds.any():
                self.memory.setdefault(name, rounds[holds.nonzero()[0][:1]])
        return best

    def while_compared(self, sums: Array) -> Array:
        """Running sums over the minimisers are null from the first round that has none."""
        first = min(self.memory.get("unmet_in", np.inf), self.memory.get("spent_in", np.inf) + 1)
        is_late = np.array(self.rounds)[:, None] >= first
        return np.ma.array(sums, mask=np.ma.getmaskarray(sums) | is_late)

    @cached_property
    def violations(self) -> Violations:
        """Without the global loss, a decision meets only its own learner's constraints."""
        assert isinstance(self.problem, OwnLosses)
        is_own = self.scope.personal or self.scope.mode == "local"
        played = [
            self._played.get(which) or Played(each[:, :, None], np.ones(each.shape[:2], int))
            for which, each in enumerate(self.watched)
        ]
        played = played if is_own else [each[self._scored_rows] for each in played]
        programs = self.problem.programs(np.array(self.rounds)[:, None])
        return violations(programs, played, is_own, self.running)

    @cached_property
    def least(self) -> Array:
        """The loss that regret is against, as [rounds, 1]."""
        values = self.minima.values.reshape(len(self.rounds), -1)
        if self.scope.personal and self.present is not None and self.judged:
            values = values[:, self.present]
        return np.asarray(values.mean(1, keepdims=True))

    @cached_property
    def moves(self) -> Array:
        """How far the minimiser has moved into each round, or the learners' own on average."""
        path = np.concatenate([self.memory["minimiser"][None], self.minima.weights])
        self.memory["minimiser"] = path[-1].copy()
        moves = np.sqrt(squared_norms(np.diff(path, axis=0)))
        return np.asarray(moves.reshape(len(self.rounds), -1).mean(axis=1))

    @cached_property
    def followed_regrets(self) -> Array | None:
        """[rounds, algorithms, followed]. A Byzantine learner has no personal regret."""
        if not self.scope.minimiser:
            return None
        honest, own = self.settings.honest, np.array([*self.settings.followed])
        scope, everyone = self.scope, self.settings.learners
        if scope.decisions == everyone and (scope.personal or scope.batches == everyone):
            least = self.minima.values[:, own] if scope.personal else self.least
            if self.scores:
                return self.running(
                    "followed_regrets", self.scores["loss"][..., own] - least[:, None]
                )
        if self.scope.personal:
            places = own if honest is None else np.searchsorted(honest, own) % len(honest)
            loss: GlobalLoss = PersonalLoss(self.problem, self.rounds, places)
            is_honest = honest is None or honest[places] == own
            least = np.where(is_honest, self.minima.values[:, places], np.nan)
        else:
            loss, least = (
                GlobalLoss(self.problem, [self.problem.objective(self.rounds)]),
                self.least,
            )
        losses = np.stack([loss.score(each)[0] for each in self.followed], axis=1)
        return self.running("followed_regrets", losses - least[:, None])

    @cached_property
    def _played(self) -> dict[int, Played]:
        """The points of each algorithm that is a bandit, in the rows of `watched`."""
        return {
            which: Played.joined([block.played[which] for block in self.blocks])[self._order]
            for which in self.blocks[0].played
        }

    @cached_property
    def _order(self) -> Array:
        """Where each round's watched learners are among the blocks' rows."""
        keys = np.concatenate([block.keys for block in self.blocks])
        return np.argsort(keys, kind="stable").reshape(len(self.rounds), -1)

    @cached_property
    def _scored_rows(self) -> slice | tuple[Array, Array]:
        if self.settings.watches_all and self.scope.decisions < self.judged:
            return np.arange(len(self.rounds))[:, None], self._sample
        return slice(None)

    def _loss_in(self, some: slice) -> GlobalLoss:
        if self.scope.personal:
            return PersonalLoss(self.problem, self.rounds[some], self.scored[some][0])
        return GlobalLoss.of(self.problem, self.scope, self.settings.seed, self.rounds[some])

    def _in_groups(self, measure: Callable[[slice], Named]) -> dict[str, Array]:
        """Rounds are scored together as far as the scores fit into the cache."""
        problem, scope = self.problem, self.scope
        rows = max(scope.batches * problem.batch, self.held_out.examples if self.held_out else 0)
        elements = (rows + problem.features) * (scope.decisions * problem.outputs + 1)
        elements += int(rows * min(problem.features, problem.row_values or problem.features))
        drawn = scope.decisions if scope.personal else scope.batches
        together = 1 if 0 < drawn < problem.learners else CHUNK_ELEMENTS // 2 // elements
        found: dict[str, list[Array]] = defaultdict(list)
        for some in cut(len(self.rounds), together):
            group: dict[str, list[Array]] = defaultdict(list)
            for name, values in measure(some):
                if values is not None:
                    group[name].append(values)
            for name, by_algorithm in group.items():
                found[name].append(np.stack(by_algorithm, axis=1))
        return {name: np.concatenate(groups) for name, groups in found.items()}
