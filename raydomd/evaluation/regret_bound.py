"""A bound on DOMD-MADGC's dynamic regret that really holds. docs/paper.md has the proof."""

import math
from dataclasses import dataclass

from raydomd.base.arrays import Array


@dataclass(frozen=True)
class RegretBound:
    step: float  # η
    convexity: float  # λ
    smoothness: float  # β
    gradient: float  # G, the largest gradient on the set
    reach: float  # R, the largest norm in the set

    @property
    def contraction(self) -> float:
        """ρ. The paper's formula has only the first of these two terms."""
        return max(abs(1 - self.step * self.convexity), abs(1 - self.step * self.smoothness))

    def advance(
        self, carried: float, moves: Array, gaps: Array, mixings: list[float]
    ) -> tuple[list[float], float]:
        """A bound on each round's regret, and on the next decisions' distance from the minimiser.

        Args:
            carried: The second result for the rounds before; 0 before round 1.
            moves: How far the computed minimiser moved; in round 1, its distance from the start.
            gaps: The solver's certificates.
            mixings: σ₂ᴷ of each round.
        """
        regrets, contraction = [], self.contraction
        for move, gap, mixing in zip(moves.tolist(), gaps.tolist(), mixings, strict=True):
            doubt = math.sqrt(2 * gap / self.convexity)
            distance = min(carried + move + doubt, 2 * self.reach)
            disagreement = self.gradient + 2 * self.smoothness * min(self.reach, distance)
            carried = contraction * distance + self.step * mixing * disagreement + doubt
            regrets.append(self.gradient * distance)
        return regrets, carried
