"""The running sums that compare each algorithm with the best decisions."""

import numpy as np

from raydomd.base.arrays import Array
from raydomd.evaluation.comparators import Comparators, Solved
from raydomd.evaluation.readings import RoundOrder
from raydomd.evaluation.settings import ObserverSettings
from raydomd.problems.sequence import LossSequence, squared_norms
from raydomd.solver.minimise import Minima


def is_milestone(t: int) -> bool:
    """1 to 9, 10, 20 to 90, 100, 200 and so on."""
    return len(str(t).rstrip("0")) == 1


class Regret:
    def __init__(
        self,
        settings: ObserverSettings,
        problem: LossSequence,
        memory: dict[str, Array],
        shared: Solved | None,
    ) -> None:
        """It keeps its sums in the observer's `memory`."""
        self.settings, self.memory, geometry = settings, memory, settings.geometry
        self.comparators = Comparators(
            problem,
            geometry.feasible,
            settings.rounds,
            shared,
            settings.scope.comparator == "given",
        )
        start = geometry.weights(geometry.start(problem.features, problem.outputs))
        if "path_length" not in memory:  # sums that an older checkpoint lacks stay unknown
            if settings.scope.mode == "exact":
                memory["learner_regrets"] = np.zeros((len(settings.algorithms), problem.learners))
            if any(algorithm.bandit for algorithm in settings.algorithms):
                memory["played_regret"] = np.zeros(len(settings.algorithms))
        if settings.followed:
            shape = len(settings.algorithms), len(settings.followed)
            memory.setdefault("followed_regrets", np.zeros(shape))
        memory.setdefault("path_length", np.zeros(1))
        memory.setdefault("minimiser", np.array(start, float))
        memory.setdefault("window_start", memory["minimiser"].copy())
        memory.setdefault("static_minimiser", np.zeros((problem.features, problem.outputs)))

    def columns(
        self, orders: list[RoundOrder], losses: Array, played: Array | None
    ) -> dict[str, Array]:
        """Those that need a minimiser, given the next rounds' losses [rounds, algorithms].

        `played` are those at the points played, masked for all but bandits.
        """
        rounds, memory = range(orders[0].t, orders[-1].t + 1), self.memory
        best = self.comparators.dynamic(rounds, memory["window_start"])
        if best.replaces_given.any():
            memory["replaced_minimiser"] = np.ones(1)
        path = np.concatenate([memory["minimiser"][None], best.weights])
        memory["minimiser"] = path[-1].copy()
        moves = np.sqrt(squared_norms(np.diff(path, axis=0)))
        travelled = np.where(np.array(rounds) > 1, moves, 0)[:, None]
        columns = {
            "optimal_loss": best.values[:, None],
            "optimality_gap": np.ma.array(best.gaps, mask=np.isnan(best.gaps))[:, None],
            "regret": self._running("regret", losses - best.values[:, None]),
            "path_length": self._running("path_length", travelled),
            "static_regret": self._static(rounds, self._running("total_loss", losses)),
            "regret_bound": self._bounds(orders, best, moves),
        }
        if played is not None and "played_regret" in memory:
            regrets = self._running("played_regret", np.asarray(played) - best.values[:, None])
            columns["played_regret"] = np.ma.array(regrets, mask=np.ma.getmask(played))
        return columns

    def of_learners(
        self, rounds: range, least: Array, each_loss: Array | None, followed: list[Array]
    ) -> dict[str, Array]:
        """`each_loss` is [rounds, algorithms, scored]. `followed` has each algorithm's weights."""
        columns, problem = {}, self.comparators.problem
        if "learner_regrets" in self.memory and each_loss is not None:
            regrets = self._running("learner_regrets", each_loss - least[..., None])
            columns["worst_regret"] = regrets.max(axis=2)
        if followed:
            objective = problem.objective(rounds)
            losses = [objective.score(each)[0] + problem.l1_terms(each) for each in followed]
            regrets = self._running("followed_regrets", np.stack(losses, 1) - least[..., None])
            for place, name in enumerate(self.settings.followed.values()):
                columns[f"regret_of_{name}"] = regrets[..., place]
        return columns

    def _running(self, name: str, terms: Array) -> Array:
        sums = np.cumsum(np.concatenate([self.memory[name][None], terms]), axis=0)
        self.memory[name] = sums[-1].copy()
        return sums[1:]

    def _static(self, rounds: range, total_losses: Array) -> Array:
        regrets: Array = np.ma.array(np.zeros_like(total_losses), mask=True)
        for t in filter(is_milestone, rounds) if self.settings.scope.static else ():
            if fixed := self.comparators.static(t, self.memory["static_minimiser"]):
                regrets[t - rounds.start] = total_losses[t - rounds.start] - t * fixed.values[0]
        return regrets

    def _bounds(self, orders: list[RoundOrder], best: Minima, moves: Array) -> Array:
        gaps = best.gaps + float(np.finfo(self.settings.dtype).eps) * np.abs(best.values)
        bounds, distances = self.settings.regret_bounds, self.memory["bound_distance"]
        added = np.zeros((len(orders), len(bounds)))
        for which, bound in enumerate(bounds):
            if bound:
                mixings = [(order.sigma2 or 0.0) ** order.steps[which] for order in orders]
                added[:, which], distances[which] = bound.advance(
                    float(distances[which]), moves, gaps, mixings
                )
        unproven = np.tile([bound is None for bound in bounds], (len(orders), 1))
        return np.ma.array(self._running("regret_bound", added), mask=unproven)
