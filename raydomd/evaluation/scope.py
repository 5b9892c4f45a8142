"""How much of each round the observer measures."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from raydomd.base.arrays import Array
from raydomd.base.samples import sorted_samples


@dataclass(frozen=True)
class Scope:
    mode: Literal["exact", "sampled", "local"]
    decisions: int  # how many learners' decisions are scored in a round
    batches: int  # on how many learners' batches each of them is scored
    minimiser: bool
    static: bool  # whether the best fixed decision is found as well
    reason: str
    comparator: Literal["minimiser", "given"] | None = None  # that regret is against, if known
    personal: bool = False  # whether each learner is judged by its own loss
    constrained: bool = False
    # The solver's budget, if it has one: calls for any rounds, those that each round adds, and
    # those for the best fixed decisions.
    spare_calls: int | None = None
    calls_a_round: int = 0
    static_calls: int | None = None
    every: int = 1  # so many rounds, one is scored
    among_awake: bool = False

    @property
    def goes_by_round(self) -> bool:
        """Whether rounds differ in who is scored in them, and so cannot be scored together."""
        return self.every > 1 or self.among_awake

    def scores(self, t: int, horizon: int) -> bool:
        return t % self.every == 0 or t == horizon

    def budget(self, t: int | Array) -> float | Array:
        """How many calls the solver may make for the minimisers of rounds 1 to t."""
        return np.inf if self.spare_calls is None else self.spare_calls + self.calls_a_round * t

    def sentences(self) -> str:
        loss = "each learner's loss in each round" if self.personal else "each round's loss"
        loss += " under the constraints" if self.constrained else ""
        against = {
            "minimiser": f" Regret is against the point of the set that minimises {loss}.",
            "given": " Regret is against the problem's minimiser(), which is taken as it is.",
            None: "",
        }[self.comparator if self.minimiser else None]
        personal = " The objective is personal." if self.personal else ""
        rounds = f" One round in {self.every:,} is scored, so no sum over the rounds is known."
        among = " Only the learners that take part in a round are scored." * self.among_awake
        rest = f"{personal}{against}{rounds * (self.every > 1)}{among}"
        return f"Evaluation is {self.mode}: {self.reason}.{rest}"

    def scored(self, seed: int, rounds: range, learners: int) -> Array:
        """The learners whose decisions each round scores, ascending, as [rounds, scored]."""
        if self.decisions in (0, learners):
            return np.tile(np.arange(self.decisions), (len(rounds), 1))
        return sorted_samples(seed, "scored", rounds, learners, self.decisions)
