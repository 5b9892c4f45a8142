"""One cohort's turn in a round: its rule is called, and its requests are served."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any, cast

import numpy as np

from raydomd.algorithms.algorithm import Round, State
from raydomd.algorithms.bandit import COMMITTED
from raydomd.algorithms.feedback import Chain
from raydomd.algorithms.local import Local
from raydomd.algorithms.net import BySeed, Exchange, Mix, Net, Request
from raydomd.base.arrays import Array
from raydomd.consensus.exchange import Communication
from raydomd.consensus.graphs import Graphs
from raydomd.consensus.links import Links
from raydomd.engine.cohort import Cohort
from raydomd.engine.participants import Participants
from raydomd.engine.requests.catalogue import REQUESTS
from raydomd.engine.requests.network import Network
from raydomd.evaluation.played import Played


@dataclass(slots=True)
class Turn:
    cohort: Cohort
    local: Local  # of all its rows
    graphs: Graphs
    steps: int | BySeed  # K
    networks: list[Network]  # one for each of the cohort's lanes
    played: Played | None = None  # afterwards, if it is a bandit
    _participants: Participants | None = None

    def start(self) -> State:
        """The state before round 1."""
        cohort, local = self.cohort, self.local
        net, chain = self._views(local, len(local._hosted), lambda: self.graphs.links)
        return chain.start(
            cohort.algorithm.rule, cohort.run.start.decisions(local, cohort.run.dtype), local, net
        )

    def play(self) -> Communication[None]:
        """Bring the cohort's state to the next round."""
        cohort, local, state = self.cohort, self.local, self.cohort.state
        rule, away = cohort.algorithm.rule, self.networks[0].environment.away
        links: Callable[[], Links] = lambda: self.graphs.links  # noqa: E731
        if len(away) and not rule._is_asynchronous:  # whose firings leave them out themselves
            calls_all = rule.centralised or cohort.algorithm.label in cohort.run.need_all_rows
            some = self._participants = Participants(
                len(state["x"]), away, calls_all, rule.centralised
            )
            if not calls_all:
                local = local._among(some.called)
                links = cache(lambda: self.graphs.links.of_rows(some.called))
            elif len(some.awake):
                local._awake = some.awake
            state = some.taken(state)
        net, chain = self._views(local, len(state["x"]), links)
        state = chain.begin(state, local)
        state = chain.end(
            (yield from self._serve(rule.round(state, local, net), state, local)), local
        )
        if cohort.algorithm.bandit and cohort.run.scope.mode != "local":
            self.played = self._played(chain, away)
        cohort.state = (
            self._participants.merged(cohort.state, state) if self._participants else state
        )

    def _views(self, local: Local, rows: int, links: Callable[[], Links]) -> tuple[Net, Chain]:
        algorithm, topologies = self.cohort.algorithm, self.graphs.topologies
        sigma2: Any = topologies[0].contraction if self.graphs.is_one else BySeed([])
        compress, steps = partial(algorithm.compression.apply, local=local), cast(int, self.steps)
        net = Net(steps, sigma2, topologies[0].learners, compress, links)
        return net, algorithm.chain(local, rows, lambda: net.neighbours)

    def _played(self, chain: Chain, away: Array) -> Played:
        if not (some := self._participants):
            return Played.of(chain.recall(COMMITTED), chain.played, away)
        asked = [(some.called[rows], points) for rows, points in chain.played]
        return Played.of(self.local.geometry.weights(self.cohort.state["x"]), asked, away)

    def _serve(self, script: Round, state: State, local: Local) -> Communication[State]:
        """A late message is filed under the quantity that it carries."""
        run, names, some = self.cohort.run, self.cohort.names, self._participants
        has_delay, name = run.faults.channel.delay, ""
        try:
            request = next(script)
            while True:
                if has_delay and isinstance(request, Mix | Exchange):
                    name = names.name(request, script, state)
                for network in self.networks if run.computing_takes_time else ():
                    network.wait_for_gradients(local._gradients)
                if some:
                    answer = yield from self._answer(_spread(request, some.places), name)
                    request = script.send(_mapped(lambda each: each[0][some.called], [answer]))
                else:
                    request = script.send((yield from self._answer(request, name)))
        except StopIteration as end:
            after: State = end.value
        if has_delay:
            names.end_round()
        for network in self.networks:
            network.close(local._gradients)
        return after

    def _answer(self, request: Request, name: str) -> Communication[Any]:
        serve: Callable[..., Communication[Any]] = REQUESTS[type(request)].serve
        if len(self.networks) == 1:
            return serve(request, self.networks[0], name)
        return self._lane_by_lane(serve, request, name)

    def _lane_by_lane(
        self, serve: Callable[..., Communication[Any]], request: Request, name: str
    ) -> Communication[Any]:
        count, answers = len(self.local._hosted), []
        for lane, network in zip(self.cohort.lanes, self.networks, strict=True):
            own = request.of_rows(slice(lane.start * count, lane.stop * count))
            if isinstance(own, Mix) and isinstance(own.steps, BySeed):
                own.steps = own.steps.values[lane.start]
            answers.append((yield from serve(own, network, name)))
        return _mapped(np.concatenate, answers)


def _spread(request: Request, places: Array) -> Request:
    """Over all of a block's rows. The arrays are new, so a mix may overwrite them."""
    whole = request.of_rows(places)
    return replace(whole, overwrite=True) if isinstance(whole, Mix) else whole


def _mapped(join: Callable[[Any], Array], answers: Any) -> Any:
    """One answer from several of one form, which is an array or nested tuples of arrays."""
    if isinstance(answers[0], tuple):
        return tuple(_mapped(join, alike) for alike in zip(*answers, strict=True))
    return join(answers)
