"""What an algorithm asks of the network and of memory, found by a dry run on one learner."""

import math
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import Any

import numpy as np

from raydomd.algorithms.algorithm import Round, State
from raydomd.algorithms.configured import ConfiguredAlgorithm
from raydomd.algorithms.feedback import Chain, GradientFilter, Source
from raydomd.algorithms.local import Horizon, Local
from raydomd.algorithms.net import Net, Values
from raydomd.base.arrays import Array
from raydomd.base.errors import InputError, listed
from raydomd.consensus.exchange import Layout
from raydomd.consensus.links import Links
from raydomd.consensus.routes import Routes
from raydomd.engine.requests.catalogue import REQUESTS
from raydomd.engine.requests.rehearsal import Rehearsal, ResourceUse
from raydomd.experiment.workload import Workload
from raydomd.parts.own_code import blamed

MOST_GRADIENTS = 100_000  # of one learner in one round
MOST_TRIED_STEPS = 1000


@dataclass
class _Counter(GradientFilter):
    label: str
    count: int = 0

    def gradient(self, x: Array, inner: Source, local: Local, chain: Chain) -> Array:
        self.count += 1
        if self.count > MOST_GRADIENTS:
            raise InputError(
                f"'{self.label}' takes over {MOST_GRADIENTS:,} gradients in one round. Lower the "
                "option that sets their number, such as local_steps, or end its loop sooner."
            )
        return inner.gradient(x)


@dataclass
class _WatchedNet(Net):
    """Notices a request that was made but never yielded."""

    waiting: list[object] = field(default_factory=list)

    def mix(self, *arguments: Any, **options: Any) -> Any:
        self.waiting.append(super().mix(*arguments, **options))
        return self.waiting[-1]

    def exchange(self, *arguments: Any, **options: Any) -> Any:
        self.waiting.append(super().exchange(*arguments, **options))
        return self.waiting[-1]

    def average(self, values: Values) -> Any:
        self.waiting.append(super().average(values))
        return self.waiting[-1]

    @contextmanager
    def all_yielded(self, label: str) -> Iterator[None]:
        """A failure with a request still waiting is most likely for want of a yield."""
        try:
            yield
        except InputError:
            raise
        except Exception as error:
            if not self.waiting:
                raise
            raise InputError(
                f"The round of '{label}' uses a request to the network without yield, so it holds "
                "the request and not the answer. Write 'y = yield net.mix(x)'."
            ) from error


class _WatchedLocal(Local):
    """Notices a rule that may count on being given all of a block's learners."""

    use: ResourceUse

    @property
    def learners(self) -> Any:
        self.use.reads_learners = True
        return super().learners


def dry_run(workload: Workload, algorithm: ConfiguredAlgorithm) -> ResourceUse:
    rule, experiment, use = algorithm.rule, workload.experiment, ResourceUse()
    links = cache(partial(_first_links, workload))
    counter, problem = _Counter(algorithm.label), workload.problem
    algorithm = replace(algorithm, filters=(*algorithm.filters, counter))
    view = (
        range(1),
        problem,
        workload.geometry,
        (experiment.seed,),
        workload.start.is_apart,
        Horizon(workload.horizon),
    )

    def views(t: int, steps: int) -> tuple[_WatchedLocal, _WatchedNet, Chain]:
        local, counter.count = _WatchedLocal(t, algorithm.step, *view), 0
        local.use, compress = use, partial(algorithm.compression.apply, local=local)
        net = _WatchedNet(min(steps, MOST_TRIED_STEPS), 0.5, problem.learners, compress, links)
        return local, net, algorithm.chain(local, 1, lambda: net.neighbours)

    with blamed(f"A trial round of '{algorithm.label}'"), np.errstate(all="ignore"):
        local, net, chain = views(0, 1)
        [x] = workload.start.decisions(local, experiment.dtype)
        state = chain.start(rule, x[None].copy(), local, net)
        use.gradients, use.reads_learners = (counter.count, 0), False
        for t, steps in ((1, rule.steps(1, 0.5)), (2, 1), (2, 2)):
            local, net, chain = views(t, steps)
            counts = use.counts[steps - 1] if t > 1 else np.zeros(6)
            rehearsal = Rehearsal(
                algorithm, local, net, workload.schedule, workload.faults, use, counts
            )
            with net.all_yielded(algorithm.label):
                state = _rehearsed(
                    rule.round(chain.begin(state, local), local, net), net, rehearsal
                )
            use.gradients = use.gradients[0], max(use.gradients[1], counter.count)
            use.solves |= math.isnan(local._gradients)
            _check_state(state, x, f"The state that the round of '{algorithm.label}' returns")
            state = chain.end(state, local)
        for metric in workload.metrics:  # so that its mistakes show before the run
            if metric._has("of_learners"):
                metric._of_block(state, Local(t, algorithm.step, *view), None)
    use.state_bytes = sum(values.nbytes for values in state.values())
    return use


def _first_links(workload: Workload) -> Links:
    topology = workload.schedule.at(1)
    routes = Routes(topology, Layout((0, 1, topology.learners), 0))
    return Links(topology, routes, workload.most_neighbours, workload.experiment.dtype)


def _rehearsed(script: Round, net: _WatchedNet, rehearsal: Rehearsal) -> State:
    if not isinstance(script, Generator):
        raise InputError(
            f"The round of '{rehearsal.algorithm.label}' has no yield, and must be a generator. "
            "Write 'y = yield net.mix(x)', or 'yield from ()' if it never communicates."
        )
    try:
        request = next(script)
        while True:
            if type(request) not in REQUESTS:
                net.waiting.clear()
                raise TypeError("only a request, such as net.mix(x), can be yielded")
            net.waiting = [each for each in net.waiting if each is not request]
            if not request.arrays or not all(map(_can_travel, request.arrays)):
                raise TypeError("the network carries arrays of floats with one row per learner")
            request = script.send(REQUESTS[type(request)].rehearse(request, rehearsal))
    except StopIteration as end:
        state: State = end.value
        if isinstance(state, dict) and any(type(each) in REQUESTS for each in state.values()):
            raise TypeError("the state holds a request") from None
        return state


def _can_travel(values: Any) -> bool:
    return np.shape(values)[:1] == (1,) and getattr(values, "dtype", None) in ("float32", "float64")


def _check_state(state: object, x: Array, what: str) -> None:
    """Of one learner."""
    if not isinstance(state, dict):
        raise InputError(f"{what} is a {type(state).__name__}. Make it a dict of arrays, with 'x'.")
    if "x" not in state:
        raise InputError(f"{what} has no 'x', the decisions. Its keys are: {listed(state)}.")
    for name, values in state.items():
        if not (isinstance(values, np.ndarray) and values.dtype.kind in "biuf"):
            kind = values.dtype if isinstance(values, np.ndarray) else type(values).__name__
            raise InputError(
                f"{what} has '{name}' as {kind}. Make it a NumPy array of numbers, with one row "
                "per learner."
            )
        wanted = [1, *x.shape] if name == "x" else [1, *values.shape[1:]]
        if list(values.shape) != wanted or not values.size:
            shown = ", ".join(map(str, x.shape)) if name == "x" else "..."
            raise InputError(
                f"{what} has '{name}' in the shape {list(values.shape)}, when it is asked about "
                f"1 learner. Make it [learners, {shown}], with at least one number for each."
            )
