"""Users' parts, tried before the run for hidden state and for random numbers without keys."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from raydomd.algorithms.algorithm import Round, State
from raydomd.algorithms.configured import ConfiguredAlgorithm
from raydomd.algorithms.local import Horizon, Local
from raydomd.algorithms.net import Net
from raydomd.base.arrays import Array
from raydomd.base.randomness import generator
from raydomd.data.streams import Stream
from raydomd.experiment.dry_run import dry_run
from raydomd.experiment.workload import Workload
from raydomd.faults.attack import Attack, Forging, forged
from raydomd.faults.fault import Fault
from raydomd.faults.memory import advanced, has_memory, started
from raydomd.metrics.metric import Metric
from raydomd.network.build import GraphSchedule
from raydomd.network.given import from_python
from raydomd.parts.answers import UnrepeatableError, require_repeatable
from raydomd.parts.own_code import is_built_in
from raydomd.problems.losses import Loss

TRIED_ROWS = 7
TRIED_LINKS = 1000  # with repeats in a small network, or a rare event would be missed
TRIED_NUMBERS = 100_000  # in all rows, if two rows have no more
LATER_ROUND = 100
BUT_THE_FIRST = slice(1, None)
KEEP_NOTHING = "Keep nothing between calls, treat each row on its own, and draw "
DRAW_NOTHING = "Keep nothing between calls, and draw no random numbers."
WITH_LOCAL = "random numbers with local.uniform() or local.normal()."

Trial = Callable[[], None]


def try_own_parts(workload: Workload) -> None:
    for trial in _trials(workload):
        try:
            trial()
        except UnrepeatableError:
            raise
        except Exception:  # made-up arguments may be to blame, and otherwise the run will say so
            continue


def _trials(workload: Workload) -> Iterator[Trial]:
    for part in workload.own_parts:
        if isinstance(part, Fault):
            for method in ("awake", "connected", "arrives"):
                yield partial(_try_fault, workload, part, method)
            if has_memory(part):
                yield partial(_try_memory, part)
        elif isinstance(part, Attack):
            yield partial(_try_attack, workload, part)
        elif isinstance(part, GraphSchedule):
            yield partial(_try_graphs, workload, part)
        elif isinstance(part, Metric):
            yield partial(_try_metric, workload, part)
        elif part is workload.geometry:
            yield partial(_try_geometry, workload)
    stream, loss = (getattr(workload.problem, name, None) for name in ("stream", "loss"))
    if isinstance(stream, Stream) and not is_built_in(stream):
        yield partial(_try_stream, workload, stream)
    if isinstance(loss, Loss) and not is_built_in(loss):
        yield partial(_try_loss, workload, loss)
    for algorithm in workload.algorithms:
        if callable(shape := algorithm.schedule.shape) and not is_built_in(shape):
            yield partial(_try_step_schedule, workload, shape)
        if not is_built_in(algorithm.compression.part):
            yield partial(_try_compressor, workload, algorithm)
        if not is_built_in(algorithm.rule):
            yield partial(_try_rule, workload, algorithm)


def _rounds(workload: Workload, *later: int) -> list[int]:
    return sorted({min(t, workload.experiment.rounds) for t in (1, 2, *later)})


def _points(workload: Workload) -> Array:
    """For the first few learners."""
    problem = workload.problem
    rows = max(2, TRIED_NUMBERS // (problem.features * problem.outputs))
    shape = min(rows, TRIED_ROWS, problem.learners), problem.features, problem.outputs
    return generator(0, "probe").normal(size=shape).astype(workload.experiment.dtype)


def _local(workload: Workload, algorithm: ConfiguredAlgorithm, t: int, learners: range) -> Local:
    setting = workload.problem, workload.geometry, (workload.experiment.seed,)
    return Local(t, algorithm.step, learners, *setting, _horizon=Horizon(workload.horizon))


def _try_metric(workload: Workload, metric: Metric) -> None:
    x, algorithm = _points(workload)[:1], workload.algorithms[0]

    def ask(own: Metric, t: int, _: slice) -> Any:
        return own.of_learners({"x": x / t}, _local(workload, algorithm, t, range(1)))

    advice = f"Keep nothing between calls, and draw {WITH_LOCAL} For a sum, set running = True."
    require_repeatable(metric, "of_learners", ask, advice, _rounds(workload))


def _try_fault(workload: Workload, fault: Fault, method: str) -> None:
    learners, links = workload.problem.learners, workload.schedule.pool[0].weights
    picked = np.linspace(0, links.nnz - 1, TRIED_LINKS).astype(int)
    ends = np.array([links.indices[picked], np.searchsorted(links.indptr, picked, "right") - 1])
    ends = ends[:, ends[0] != ends[1]]
    if method == "awake":
        ends = np.arange(TRIED_LINKS)[None] % learners

    def ask(own: Fault, t: int, rows: slice) -> Any:
        step = [0] if method == "arrives" else []
        mask = getattr(own, method)(t, *step, *ends[:, rows].copy())
        return np.broadcast_to(True if mask is None else mask, ends[0, rows].shape)

    advice = f"{KEEP_NOTHING}random numbers with self.uniform(name, t, ...)."
    require_repeatable(
        fault, method, ask, advice, _rounds(workload, LATER_ROUND), some=BUT_THE_FIRST
    )


def _try_memory(fault: Fault) -> None:
    def ask(own: Fault, *_: Any) -> list[Array]:
        return [*advanced(started(own), 1).memory.values()]

    advice = "Keep all in the memory, and draw random numbers with self.uniform(name, t, ...)."
    require_repeatable(fault, "next_memory", ask, advice)


def _try_attack(workload: Workload, attack: Attack) -> None:
    values = (points := _points(workload)).reshape(len(points), -1)

    def ask(own: Attack, t: int, rows: slice) -> Any:
        local = Forging(t, np.arange(len(values))[rows], workload.experiment.seed, (1,))
        return forged(own, values[rows], values.mean(axis=0), values.std(axis=0), local)

    advice = f"{KEEP_NOTHING}{WITH_LOCAL}"
    require_repeatable(attack, "forge", ask, advice, _rounds(workload), some=BUT_THE_FIRST)


def _try_graphs(workload: Workload, schedule: GraphSchedule) -> None:
    learners, directed = workload.problem.learners, workload.experiment.network.directed

    def ask(own: GraphSchedule, t: int, _: slice) -> Array:
        graph = own.graph(t, learners, generator(workload.experiment.seed, "graph", t - 1))
        matrix = from_python(graph, directed, "the graph").matrices[0]
        return np.asarray(matrix @ generator(0, "probe").random(learners))

    advice = "Keep nothing between calls, and draw random numbers from its argument 'random'."
    require_repeatable(schedule, "graph", ask, advice, _rounds(workload))


def _try_geometry(workload: Workload) -> None:
    gradients = _points(workload)
    start = workload.geometry.start(*gradients.shape[1:]).astype(gradients.dtype)

    def ask(own: Any, *_: Any) -> Array:
        y = np.repeat(start[None], len(gradients), axis=0)
        own.step(y, gradients.copy(), 0.1, out := y.copy())
        return out

    require_repeatable(workload.geometry, "step", ask, DRAW_NOTHING)


def _try_stream(workload: Workload, stream: Stream) -> None:
    learners = range(min(2, workload.problem.learners))
    require_repeatable(
        stream,
        "examples",
        lambda own, t, rows: [*own.examples(t, learners[rows])],
        f"{KEEP_NOTHING}random numbers from self.random(t, learner).",
        _rounds(workload),
        some=BUT_THE_FIRST,
    )


def _try_loss(workload: Workload, loss: Loss) -> None:
    model: Any = workload.problem
    targets = model.predictor.targets(np.arange(TRIED_ROWS) % (model.classes or 2), float)
    scores = generator(0, "probe").normal(size=targets.shape)

    def ask(method: str, own: Loss, *_: Any) -> Any:
        return getattr(own, method)(scores.copy(), targets.copy())

    for method in ("value", "slope"):
        require_repeatable(loss, method, partial(ask, method), DRAW_NOTHING)


def _try_step_schedule(workload: Workload, shape: Callable[[int, int], float]) -> None:
    rounds, advice = workload.experiment.rounds, "Compute the factor from t and rounds alone."
    require_repeatable(shape, "", lambda own, t, _: own(t, rounds), advice, _rounds(workload))


def _try_compressor(workload: Workload, algorithm: ConfiguredAlgorithm) -> None:
    values = (points := _points(workload)).reshape(len(points), -1)

    def ask(own: Any, t: int, rows: slice) -> Any:
        local = _local(workload, algorithm, t, range(len(values))[rows])
        return np.reshape(own.compress(values[rows].copy(), local), values[rows].shape)

    advice = f"{KEEP_NOTHING}{WITH_LOCAL} Error feedback belongs in an algorithm's state."
    part, rounds = algorithm.compression.part, _rounds(workload)
    require_repeatable(part, "compress", ask, advice, rounds, some=BUT_THE_FIRST)


def _try_rule(workload: Workload, algorithm: ConfiguredAlgorithm) -> None:
    """The answer is the states of a dry run. Each copy starts once, since that may reset it."""
    starts: dict[int, State] = {}

    def ask(rule: Any, *_: Any) -> list[Array]:
        states: list[Array] = []

        def start_with(x: Array, local: Local, net: Net) -> State:
            if id(rule) not in starts:
                starts[id(rule)] = type(rule).start_with(rule, x, local, net)
            return {name: values.copy() for name, values in starts[id(rule)].items()}

        def round(state: State, local: Local, net: Net) -> Round:
            after: State = yield from type(rule).round(rule, state, local, net)
            states.extend(np.array(after[name]) for name in sorted(after))
            return after

        vars(rule).update(start_with=start_with, round=round)
        try:
            dry_run(workload, replace(algorithm, rule=rule))
        finally:
            del vars(rule)["start_with"], vars(rule)["round"]
        return states

    advice = f"Keep all its memory in the state, and draw {WITH_LOCAL}"
    require_repeatable(algorithm.rule, "round", ask, advice)
