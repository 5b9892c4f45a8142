"""What must hold of any run, and needs no right answer to compare with."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from raydomd.algorithms.algorithm import Algorithm, Need, Round, State
from raydomd.algorithms.alone import Alone
from raydomd.algorithms.configured import ConfiguredAlgorithm
from raydomd.algorithms.local import Local
from raydomd.algorithms.net import Net
from raydomd.base.arrays import Array
from raydomd.base.errors import InputError
from raydomd.checks.settings import BASE, workload_with
from raydomd.checks.trial import Trial, trial
from raydomd.experiment.workload import Workload

# Every learner's loss is least at one and the same point.
RESTING = BASE | {
    "data": {"name": "moving-target", "features": 4, "path_length": 0.0, "spread": 0.0},
    "loss": {},
    "geometry": {"radius": 2.0},
}
AGREEING_ROUNDS = (60, 1000)  # the second only for a rule that is slow
SHARE_LEFT = 0.1  # of the first disagreement


def require_agreement(keys: Mapping[str, Any]) -> None:
    """From starts that differ, a rule ends as near to the minimiser as from a common one."""
    if not all(key.startswith(("algorithms.", "network.")) for key in keys):
        return  # it is written for losses or a set of its own
    try:
        like = workload_with(keys, RESTING)
    except InputError:
        return
    if like.algorithms[0].rule.needs_common_start():
        return
    apart = np.random.default_rng(0).uniform(-1, 1, (like.problem.learners, 4, 1))
    first = _distances(apart, apart.mean(axis=0))
    for rounds in AGREEING_ROUNDS:
        (own, messages), (common, _) = (
            _ending({**keys, "rounds": rounds, "start": x}) for x in (apart, apart.mean(axis=0))
        )
        if not (messages and (own > 2 * common + SHARE_LEFT * first).any()):
            return
    raise AssertionError(
        "Learners that start apart do not come to agree on the minimiser. Assume nothing of the "
        "others' first decisions where local.starts_apart, or else return True from "
        "needs_common_start()."
    )


def _ending(keys: Mapping[str, Any]) -> tuple[Array, int]:
    """The learners' distances from their mean and from the minimiser, and their messages."""
    workload = workload_with(keys, RESTING)
    found, best = trial(workload), workload.problem.history(1)
    minimiser = best and best.free_minimiser()
    assert minimiser
    x = found.states["checked"]["x"]
    distances = [_distances(x, centre) for centre in (x.mean(axis=0), minimiser[0])]
    return np.array(distances), int(found.column("messages", "checked").sum())


def _distances(x: Array, centre: Array) -> float:
    return float(np.linalg.norm(x - centre, axis=1).mean())


@dataclass(frozen=True, kw_only=True)
class Postcards(Algorithm):
    """Sends the round's number. It records when it was awake, and what it heard from whom."""

    rounds: int
    learners: int

    def needs(self) -> set[Need]:
        return set()

    def start_with(self, x: Array, local: Local, net: Net) -> State:
        heard = np.full((len(x), self.rounds, self.learners), np.nan)
        return {"x": x, "awake": np.zeros((len(x), self.rounds), bool), "heard": heard}

    def round(self, state: State, local: Local, net: Net) -> Round:
        cards, arrived = yield net.exchange(np.full(len(state["x"]), float(local.t)), name="card")
        awake, heard = state["awake"].copy(), state["heard"].copy()
        awake[:, local.t - 1] = True
        heard[arrived.nonzero()[0], local.t - 1, net.neighbours[arrived]] = cards[arrived]
        return {"x": state["x"], "awake": awake, "heard": heard}


def with_another(workload: Workload) -> Workload:
    """Listed first, and `Postcards` wherever its messages can be delivered."""
    can_send = workload.schedule.is_fixed or not workload.faults.channel.delay
    sizes = {"rounds": max(2, workload.experiment.rounds), "learners": workload.problem.learners}
    rule = Postcards(**sizes) if can_send else Alone()
    return replace(
        workload, algorithms=[ConfiguredAlgorithm("other", rule, 0.1), *workload.algorithms]
    )


def require_heard_was_sent(workload: Workload, found: Trial) -> None:
    """Of a run `with_another`."""
    state, faults = found.states["other"], workload.faults
    if "heard" not in state:
        return
    sent, lost = (found.column(name, "other") for name in ("messages", "lost_messages"))
    came = ~np.isnan(state["heard"])
    unheard = (sent - lost).sum() - came.sum()  # late messages may be on their way, or overtaken
    is_counted = unheard >= 0 if faults.channel.delay else unheard == 0
    was_sent = True
    if not (faults.channel.noise or faults.attackers):  # which change what a card says
        (receivers, _, senders), rounds = came.nonzero(), state["heard"][came].round().astype(int)
        cards = np.column_stack([receivers, senders, rounds])
        is_counted &= (np.bincount(rounds - 1, minlength=len(sent)) <= sent).all()
        came_once = len(np.unique(cards, axis=0)) == len(cards)
        was_sent = came_once and state["awake"][senders, rounds - 1].all()
    if not (is_counted and was_sent):
        raise AssertionError("A learner heard a message that was not sent, or not counted.")
