"""What an algorithm asks of the network and of memory, found by a dry run on one learner."""

import math
from collections.abc import Generator, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from raydomd.algorithms.algorithm import Round, State
from raydomd.algorithms.configured import ConfiguredAlgorithm
from raydomd.algorithms.feedback import Chain, GradientFilter, Source
from raydomd.algorithms.local import Local
from raydomd.algorithms.net import Average, Exchange, Fire, Net, Request, Values
from raydomd.algorithms.pairwise import FiringLocal
from raydomd.base.arrays import Array
from raydomd.base.errors import InputError, listed
from raydomd.consensus.exchange import Layout
from raydomd.consensus.links import Links
from raydomd.consensus.routes import Routes
from raydomd.experiment.pairings import require_deliverable, require_mixable
from raydomd.faults.compressor import Compression
from raydomd.parts.own_code import blamed

if TYPE_CHECKING:
    from raydomd.experiment.workload import Workload

MOST_GRADIENTS = 100_000  # of one learner in one round
MOST_TRIED_STEPS = 1000


class Requests(NamedTuple):
    """What one learner asks of the network in a round."""

    mixes: float
    steps: float  # of all the mixes
    numbers: float  # that cross one link
    link_bytes: float
    averages: float
    averaged_bytes: float


@dataclass
class ResourceUse:
    counts: Array  # the Requests at K = 1 and at K = 2
    state_bytes: int = 0  # of one learner
    copies: bool = False  # whether it mixes into new arrays
    heard_bytes: int = 0  # what its largest exchange leaves one learner with
    fired_bytes: int = 0  # of each message, if it is asynchronous
    gradients: tuple[int, int] = (0, 0)  # at the start, and in a round or a firing
    solves: bool = False  # whether their number depends on the values

    def at(self, steps: int) -> Requests:
        """Each count is taken to grow linearly with K."""
        counts = self.counts[0] + (steps - 1.0) * (self.counts[1] - self.counts[0])
        requests = Requests(*np.maximum(counts, 0).tolist())
        return requests if steps else requests._replace(mixes=0, steps=0, numbers=0, link_bytes=0)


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


def dry_run(workload: "Workload", algorithm: ConfiguredAlgorithm) -> ResourceUse:
    rule, experiment, use = algorithm.rule, workload.experiment, ResourceUse(np.zeros((2, 6)))
    links = cache(partial(_first_links, workload))

    counter, problem = _Counter(algorithm.label), workload.problem
    algorithm = replace(algorithm, filters=(*algorithm.filters, counter))
    view = range(1), problem, workload.geometry, (experiment.seed,), workload.start.is_apart

    def views(t: int, steps: int) -> tuple[Local, _WatchedNet, Chain]:
        local, counter.count = Local(t, algorithm.step, *view), 0
        compress = partial(algorithm.compression.apply, local=local)
        net = _WatchedNet(min(steps, MOST_TRIED_STEPS), 0.5, problem.learners, compress, links)
        return local, net, algorithm.chain(local, 1, lambda: net.neighbours)

    with blamed(f"A trial round of '{algorithm.label}'"), np.errstate(all="ignore"):
        local, net, chain = views(0, 1)
        [x] = workload.start.decisions(local, np.arange(1), experiment.dtype)
        state = chain.start(rule, x[None].copy(), local, net)
        use.gradients = counter.count, 0
        for t, steps in ((1, rule.steps(1, 0.5)), (2, 1), (2, 2)):
            local, net, chain = views(t, steps)
            with net.all_yielded(algorithm.label):
                script = rule.round(chain.begin(state, local), local, net)
                if not isinstance(script, Generator):
                    raise InputError(
                        f"The round of '{algorithm.label}' has no yield, and must be a generator. "
                        "Write 'y = yield net.mix(x)', or 'yield from ()' if it never communicates."
                    )
                counts = use.counts[steps - 1] if t > 1 else np.zeros(6)
                state = _count(script, local, net, use, counts, workload, algorithm)
            use.gradients = use.gradients[0], max(use.gradients[1], counter.count)
            use.solves |= math.isnan(local._gradients)
            _check_state(state, x, f"The state that the round of '{algorithm.label}' returns")
            state = chain.end(state, local)
        for metric in workload.metrics:  # so that its mistakes show before the run
            if metric._has("of_learners"):
                metric._of_block(state, Local(t, algorithm.step, *view), None)
    use.state_bytes = sum(values.nbytes for values in state.values())
    return use


def _first_links(workload: "Workload") -> Links:
    topology = workload.schedule.at(1)
    routes = Routes(topology, Layout((0, 1, topology.learners), 0))
    return Links(topology, routes, workload.most_neighbours, workload.experiment.dtype)


def _count(
    script: Round,
    local: Local,
    net: _WatchedNet,
    use: ResourceUse,
    counts: Array,
    workload: "Workload",
    algorithm: ConfiguredAlgorithm,
) -> State:
    try:
        request = next(script)
        while True:
            if not isinstance(request, Request):
                net.waiting.clear()
                raise TypeError("only a request, such as net.mix(x), can be yielded")
            net.waiting = [each for each in net.waiting if each is not request]
            if not request.arrays or not all(map(_can_travel, request.arrays)):
                raise TypeError("the network carries arrays of floats with one row per learner")
            if isinstance(request, Fire):
                use.fired_bytes = sum(values.nbytes for values in request.arrays)
                request = script.send(_fired(request, local, algorithm.label))
                continue
            if isinstance(request, Exchange):
                require_deliverable(workload.schedule, workload.faults)
                request = script.send(_exchanged(request, net, use, counts, algorithm.compression))
                continue
            if isinstance(request, Average):
                counts[4:] += 1, sum(values.nbytes for values in request.arrays)
            else:
                require_mixable(algorithm, workload.schedule, workload.faults)
                _add_message(counts, request.arrays, request.steps, net, algorithm.compression)
                use.copies |= not request.overwrite
            request = script.send(request.answer([values.copy() for values in request.arrays]))
    except StopIteration as end:
        state: State = end.value
        if isinstance(state, dict) and any(isinstance(each, Request) for each in state.values()):
            raise TypeError("the state holds a request") from None
        return state


def _can_travel(values: Any) -> bool:
    return np.shape(values)[:1] == (1,) and getattr(values, "dtype", None) in ("float32", "float64")


def _add_message(
    counts: Array, arrays: Sequence[Array], steps: int, net: Net, compression: Compression
) -> None:
    if steps and compression and not compression.levels(1):  # so that its mistakes show
        net.compress(arrays[0])
    size = sum(compression.message_bytes(each.size, each.itemsize) for each in arrays)
    counts[:4] += 1, steps, steps * sum(each.size for each in arrays), steps * size


def _exchanged(
    request: Exchange, net: Net, use: ResourceUse, counts: Array, compression: Compression
) -> tuple[Values, Array]:
    """It is counted as if all were sent, and the learner hears its own values."""
    by_link = [values if request.per_link else values[:, None] for values in request.arrays]
    heard = [np.broadcast_to(a, (*net.neighbours.shape, *a.shape[2:])).copy() for a in by_link]
    _add_message(counts, [values[0, :1] for values in by_link], 1, net, compression)
    use.heard_bytes = max(use.heard_bytes, sum(values.nbytes for values in heard))
    return request.answer(heard), net.neighbours >= 0


def _fired(request: Fire, local: Local, label: str) -> State:
    """One firing, in which the learner meets itself."""
    own = {name: values.copy() for name, values in request.state.items()}
    heard = {name: own[name].copy() for name in request.shared}
    firing = FiringLocal.of(local, local.losses, np.arange(1), np.ones(1, int))
    answer: Any = request.rule(dict(own), dict(heard), firing)
    local._gradients = firing._gradients
    if not (isinstance(answer, tuple) and [*map(type, answer)] == [dict, dict]):
        raise InputError(
            f"The fire() of '{label}' must return two dictionaries: what changes of the learner "
            "that fires, and of its partner."
        )
    for changed, known, home in zip(answer, (own, heard), ("start()", "shared"), strict=True):
        for name, values in changed.items():
            if name not in known or np.shape(values) != known[name].shape:
                raise InputError(
                    f"The fire() of '{label}' returns '{name}' in the shape "
                    f"{list(np.shape(values))}. It can change only entries that {home} names, and "
                    "must keep their shapes."
                )
    return own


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
