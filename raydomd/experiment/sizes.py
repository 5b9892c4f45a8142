"""Refusing a size that cannot fit, before it is allocated.

Each figure is the least that is needed. The plan makes the close estimate, from what is built.
"""

import math
from dataclasses import dataclass

from raydomd.base.errors import InputError, counted, size_text
from raydomd.experiment.settings import Experiment
from raydomd.network.build import SCHEDULES, family_of
from raydomd.network.clocks import Clocks
from raydomd.network.families import RANDOM
from raydomd.problems.sequence import LossSequence
from raydomd.sources.moving_target import USUAL_FEATURES
from raydomd.sources.own_problem import problem_class

LINK_BYTES = 12  # a weight and its column
DRAWN_LINK_BYTES = 24  # more, while a graph is made
FIRING_BYTES = 80
LAYER_BYTES = 400  # of firings that are taken at once, in which a learner has at most one
PROBED_POINTS = 28


@dataclass(frozen=True)
class Room:
    memory: float = math.inf  # that this process can have
    has_cluster: bool = False  # which may hold the learners' state in its place

    def require(self, size: float, what: str, keys: str) -> None:
        if size > self.memory:
            raise InputError(
                f"{what} would need at least {size_text(size)} of memory, and there is "
                f"{size_text(self.memory)}. Lower {keys}."
            )

    def require_for_weights(self, experiment: Experiment, learners: int) -> None:
        """Where keys give their number. Files have limits of their own."""
        if experiment.problem:
            kind = problem_class(experiment.problem, experiment.module_path)
            width = experiment.problem.options.get("dimension", getattr(kind, "dimension", 1))
            width, key = width if isinstance(width, int) else 1, "problem.dimension"
            size = 8.0 * width * max(PROBED_POINTS, 0 if self.has_cluster else learners)
        elif (data := dict(experiment.data))["name"] == "moving-target":
            width, key = data["features"] or USUAL_FEATURES, "data.features"
            # Curvatures and offsets, with their product or else with decisions and gradients.
            copies = 4 if experiment.dtype == "float64" and not self.has_cluster else 3
            size = 8.0 * copies * learners * width
        else:
            return
        what = f"{counted(learners, 'learner')} of {counted(width, 'weight')} each"
        self.require(size, what, f"network.learners or {key}")

    def require_for_batch(self, problem: LossSequence) -> None:
        size = 4 * problem.batch * problem.row_values if problem.batch else 0
        self.require(size, f"A batch of {problem.batch:,} rows", "data.batch")

    def require_for_graphs(self, experiment: Experiment, learners: int) -> None:
        """Those that are drawn from a family."""
        network, family = experiment.network, family_of(experiment.network)
        is_random = family in RANDOM and network.schedule in SCHEDULES
        degree = 2 if network.connects_each_round else 1
        degree = (network.degree or 8) if family == "random-regular" and is_random else degree
        links, graphs = learners * min(degree + 1, learners), network.pool if is_random else 1
        self.require(
            links * (DRAWN_LINK_BYTES + LINK_BYTES * graphs),
            f"{counted(graphs, 'graph')} of {learners:,} learners",
            "network.learners, network.degree or network.pool" if is_random else "network.learners",
        )

    def require_for_firings(self, clocks: Clocks) -> None:
        firings, fastest = float(clocks.rates.sum()), float(clocks.rates.max())
        self.require(
            FIRING_BYTES * firings + LAYER_BYTES * fastest,
            f"The {firings:.3g} firings of a round, of which one learner has {fastest:.3g},",
            "network.rates, which counts a learner's firings in one round",
        )
