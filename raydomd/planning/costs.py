"""Estimates of traffic, time and memory, from sizes alone. docs/performance.md has the model."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from raydomd.base.arrays import TILE_BYTES
from raydomd.base.threads import CHUNK_ELEMENTS, FEWEST_CHUNKS_TO_SHARE
from raydomd.consensus.meetings import most_meetings
from raydomd.consensus.planner import (
    MEMORY_RATE,
    MOST_NEAR_ROWS,
    NODE_RATE,
    STORE_RATE,
    TRIP_SECONDS,
    Choice,
    Way,
    by_borders,
    choose,
)
from raydomd.consensus.timeline import firing_rates
from raydomd.engine.held_decisions import decisions_held
from raydomd.experiment.dry_run import dry_run
from raydomd.experiment.workload import Workload
from raydomd.network.schedules import MadeEachRound
from raydomd.network.topology import Topology
from raydomd.problems.effort import ELEMENT_SECONDS, PRODUCT_SECONDS

ACTOR_START_SECONDS = 0.5
ACTOR_BYTES = 100e6
ROUTE_BYTES = 70  # that a block keeps of each link, where it routes
KERNEL_BYTES = 60e6  # Numba, in an actor that loads it
RAY_BYTES = 900e6  # Ray itself, the driver, and the actors that are not learners
LEARNER_SECONDS = 1e-7  # and on one learner's row, however short
KERNEL_SECONDS = 1.0  # loading Numba
ROUTED_PRODUCT_SECONDS = 0.7e-9
FAULTY_PRODUCT_SECONDS = 0.2e-9
FIXED_SECONDS = 0.05  # of any run: its folder and its first stretches
# What the calls take, however small the arrays.
ROUND_SECONDS = 3e-5  # of one algorithm
MIX_SECONDS = 8e-6
ROUTED_STEP_SECONDS = 1e-5
FAULTY_ROUND_SECONDS = 3e-4
EXCHANGE_SECONDS = 3e-4
LAYER_SECONDS = 1e-4  # of asynchronous firings
WHOLE_BLOCK_SECONDS = 5e-4  # a guess at a round's calls into PyTorch or a user's problem
OWN_BATCH_SECONDS = 4e-5  # a guess at one learner's batch from a user's stream
GRAPH_SECONDS = 2e-3  # drawing and analysing a small graph
GRAPH_LINK_SECONDS = 1e-6
CACHED_BYTES = 8 << 20
PASSES = 10  # over the decisions in a round, which cost more once those outgrow the cache
MOST_COUNTED_ROUNDS = 20_000


@dataclass(frozen=True)
class Traffic:
    label: str
    least_steps: int
    most_steps: int
    messages: float
    bytes: float
    ways: list[Way]


@dataclass(frozen=True)
class _Mixing:
    """A kind of round, and how many of them the run has."""

    rounds: float
    topology: Topology
    requests: float
    steps: int  # of each request
    width: int


def _layers(workload: Workload) -> float:
    """About the longest chain of a round's firings: those of the busiest learner, and chance."""
    rates = workload.clocks.rates
    busiest = most_meetings(workload.schedule.pool[0], rates)
    return busiest + float(np.sqrt(4 * busiest * np.log(len(rates))))


class Costs:
    def __init__(self, workload: Workload) -> None:
        self.workload, self.problem = workload, workload.problem
        self.rounds = workload.experiment.rounds
        self.uses = [dry_run(workload, algorithm) for algorithm in workload.algorithms]
        self.state_bytes = self.problem.learners * sum(each.state_bytes for each in self.uses)
        self.traffic: list[Traffic] = []
        self._mixings: list[_Mixing] = []
        for which in range(len(self.uses)):
            self._count(which)
        self._layers = sum(_layers(workload) for use in self.uses if use.fired_bytes)  # a round
        self.fused_seconds = sum(n * choice.seconds for n, choice in self._choices(1, False))
        self.total_mixes = sum(each.rounds * each.requests for each in self._mixings)
        self.total_steps = sum(each.rounds * each.requests * each.steps for each in self._mixings)
        self.most_steps_a_round = max(
            (int(each.requests * each.steps) for each in self._mixings), default=0
        )

    def _count(self, which: int) -> None:
        workload, schedule = self.workload, self.workload.schedule
        algorithm, itemsize = workload.algorithms[which], workload.itemsize
        counted: list[int] = list(range(1, min(self.rounds, MOST_COUNTED_ROUNDS) + 1))
        if self.rounds > MOST_COUNTED_ROUNDS:
            counted[1:-1] = np.random.default_rng(0).integers(1, self.rounds, len(counted)).tolist()
            counted[-1] = self.rounds
        kinds: Counter[tuple[Topology, int]] = Counter()
        for t in counted:
            topology = schedule.like(t)
            kinds[topology, algorithm.rule.steps(t, topology.contraction)] += 1
        fired = self.uses[which].fired_bytes
        rates = firing_rates(workload.clocks, workload.timing.step_seconds(fired)) if fired else 0
        messages = 2.0 * self.rounds * float(np.sum(rates))
        size = messages * fired
        ways: set[Way] = set()
        for (topology, k), count in kinds.items():
            rounds = count * self.rounds / len(counted)
            asked, servers = self.uses[which].at(k), 2 * topology.learners
            messages += rounds * (topology.links * asked.steps + servers * asked.averages)
            size += rounds * (topology.links * asked.link_bytes + servers * asked.averaged_bytes)
            if asked.steps:
                each, width = round(asked.steps / asked.mixes), round(asked.numbers / asked.steps)
                self._mixings.append(_Mixing(rounds, topology, asked.mixes, each, width))
                ways.add(choose(topology, each, width, itemsize).way)
        ks = [k for _, k in kinds]
        self.traffic.append(
            Traffic(algorithm.label, min(ks), max(ks), messages, size, sorted(ways))
        )

    def scoring_seconds(self, batches: float) -> float:
        """One decision scored on this many learners' batches, on one core."""
        problem = self.problem
        return batches * (
            problem.score_products * PRODUCT_SECONDS + problem.score_elements * ELEMENT_SECONDS
        )

    def stream_seconds(self) -> float:
        """Making one round's examples, where they are not stored."""
        is_made = self.problem.batch and not self.problem.stored_rows
        return self.problem.learners * OWN_BATCH_SECONDS if is_made else 0.0

    def local_seconds(self) -> float:
        """The learners' arithmetic in the whole run, on one core."""
        n = self.problem.learners
        a_round = n * (self.problem.elements_per_learner * ELEMENT_SECONDS + LEARNER_SECONDS)
        on_links = n * sum(use.heard_bytes for use in self.uses) / 2 * ELEMENT_SECONDS
        rate = float(np.mean(self.workload.clocks.given_rates))
        turns = sum(rate if use.fired_bytes else 1 for use in self.uses)
        return self.rounds * (turns * (a_round + 3 * self.scoring_seconds(n)) + on_links)

    def further_gradient_seconds(self) -> float:
        """Those after a round's first. They are left out of what evaluation is sized to."""
        n, further = self.problem.learners, sum(max(use.gradients[1] - 1, 0) for use in self.uses)
        arithmetic = n * self.problem.elements_per_learner * ELEMENT_SECONDS
        return (
            self.rounds * further * (arithmetic + 3 * self.scoring_seconds(n) + ROUND_SECONDS / 2)
        )

    def loads_kernels(self, routed: bool) -> bool:
        is_tiled = not routed and any("tiled-sparse" in each.ways for each in self.traffic)
        return (
            is_tiled or self.workload.is_imperfect or self.problem.is_compiled or bool(self._layers)
        )

    def serial_seconds(self, routed: bool) -> float:
        """What more cores do not shorten."""
        is_imperfect, schedule = self.workload.is_imperfect, self.workload.schedule
        a_round = len(self.uses) * (ROUND_SECONDS + FAULTY_ROUND_SECONDS * is_imperfect)
        a_round += EXCHANGE_SECONDS * sum(use.heard_bytes > 0 for use in self.uses)
        a_round += LAYER_SECONDS * self._layers
        a_round += WHOLE_BLOCK_SECONDS * len(self.uses) * (not self.problem.in_chunks)
        if isinstance(schedule, MadeEachRound):
            a_round += GRAPH_SECONDS + schedule.pool[0].links * GRAPH_LINK_SECONDS
        a_step = ROUTED_STEP_SECONDS * routed
        calls = self.total_mixes * MIX_SECONDS + self.total_steps * a_step
        calls += KERNEL_SECONDS * self.loads_kernels(routed)
        return self.rounds * (a_round + self.stream_seconds()) + calls

    def seconds(self, blocks: int, routed: bool, cpus: float, nodes: int = 1) -> float:
        """The whole run but for evaluation, without start-up."""
        rate = STORE_RATE if min(nodes, blocks) == 1 else NODE_RATE
        trips = self.rounds * (len(self.uses) / (self.held(blocks) or 1) + 2 * self._layers)
        mixing, crossing = 0.0, trips * blocks * TRIP_SECONDS if blocks > 1 else 0.0
        for count, choice in self._choices(blocks, routed):
            mixing += count * choice.seconds * blocks
            crossing += count * choice.crossing_seconds(blocks, rate)
        chunks = self.problem.learners * self.problem.elements_per_learner / CHUNK_ELEMENTS
        cpus = cpus if chunks >= FEWEST_CHUNKS_TO_SHARE else min(cpus, blocks)
        return (self.local_seconds() + mixing) / cpus + self.serial_seconds(routed) + crossing

    def held(self, blocks: int) -> int:
        """Of how many rounds each block keeps the decisions, to find their means together."""
        return decisions_held(self.decision_bytes() / blocks) if blocks > 1 else 0

    def memory_seconds(self) -> float:
        """What main memory adds to the learners' arithmetic, on one core."""
        size, is_far = self.decision_bytes(), self.problem.learners > 4 * MOST_NEAR_ROWS
        passing = self.rounds * len(self.uses) * PASSES * size / MEMORY_RATE
        # Products that gather from main memory take twice what the mixing planner reckons.
        return (passing if size > CACHED_BYTES else 0) + (self.fused_seconds if is_far else 0)

    def _choices(self, blocks: int, routed: bool) -> Iterator[tuple[float, Choice]]:
        """Each kind of mix, and how often it comes."""
        workload = self.workload
        a_product = FAULTY_PRODUCT_SECONDS if workload.is_imperfect else ROUTED_PRODUCT_SECONDS
        for each in self._mixings:
            topology = each.topology
            choice = (by_borders if routed else choose)(
                topology, each.steps, each.width, workload.itemsize, blocks
            )
            if routed:
                products = each.steps * topology.weights.nnz * each.width
                choice = replace(choice, seconds=products * a_product / blocks)
            yield each.rounds * each.requests, choice

    def decision_bytes(self) -> int:
        """One algorithm's decisions, over all learners."""
        start = self.workload.geometry.start(self.problem.features, self.problem.outputs)
        return self.problem.learners * start.size * self.workload.itemsize

    def array_bytes(self, routed: bool) -> float:
        """The peak of the arrays, over all actors."""
        problem, itemsize = self.problem, self.workload.itemsize
        n, pool = problem.learners, self.workload.schedule.pool
        copies = 2 * any(use.copies for use in self.uses) + 2 * routed
        copies += (4 * len(self.uses) + 4) * self.workload.faults.channel.delay
        gradients = n * problem.features * problem.outputs * itemsize
        # The driver and the object store hold the graphs, the latter twice.
        mixing = 3 * sum(topology.nbytes for topology in pool)
        entries = sum(topology.weights.nnz for topology in pool)
        if routed:
            mixing += ROUTE_BYTES * entries
        elif any("tiled-sparse" in each.ways for each in self.traffic):
            mixing += 3 * n * TILE_BYTES + 2 * (4 + itemsize) * entries
        if not routed and any("dense-power" in each.ways for each in self.traffic):
            mixing += (3 * len(pool) * itemsize + 24) * n * n
        held = 1 if problem.is_with_learners else 2  # the driver keeps its own copy
        scratch = gradients + copies * self.decision_bytes()
        scratch += 4 * n * max(use.heard_bytes for use in self.uses)  # with the rule's own copies
        return float(self.state_bytes + scratch + mixing + held * problem.stored_bytes())
