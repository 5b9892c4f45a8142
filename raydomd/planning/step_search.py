"""The one rule by which every algorithm's step is searched for."""

import math
from dataclasses import dataclass, field

# Steps lie on a grid of this many points for each factor of 4.
POINTS = 16
FIRST = range(-POINTS, 4 * POINTS, POINTS)
FARTHEST = 30 * POINTS
# A smaller gain than this share of the score is none, or a plateau would lead on for ever.
LEAST_GAIN = 1e-6
ROUNDING = 1e-12  # of scores as close as this, the smaller step is taken


@dataclass
class StepSearch:
    """Widen by factors of 4 until the best step has a neighbour on each side, then close in."""

    start: float
    finest: int  # the last spacing, in points
    scores: dict[int, float] = field(default_factory=dict)  # by point; lower is better

    def step(self, point: int) -> float:
        return float(f"{self.start * 4 ** (point / POINTS):.3g}")

    def wanted(self) -> list[int]:
        """The points to try next. None when it has ended."""
        if not self.scores:
            return list(FIRST)
        best, low, high = self._lowest(), min(self.scores), max(self.scores)
        if max(-low, high) < FARTHEST:
            if best == low or math.isinf(self.scores[best]):
                return [low - POINTS, low - 2 * POINTS]
            if best == high:
                return [high + POINTS, high + 2 * POINTS]
        below = max((point for point in self.scores if point < best), default=best)
        above = min((point for point in self.scores if point > best), default=best)
        return [(best + end) // 2 for end in (below, above) if abs(end - best) > self.finest]

    def chosen(self) -> float | None:
        """None if every step diverged."""
        best = self._lowest()
        if math.isinf(self.scores[best]):
            return None
        # The best step often lies just short of instability, which another seed may reach sooner.
        beyond = [score for point, score in self.scores.items() if 0 < point - best <= POINTS // 4]
        before = [score for point, score in self.scores.items() if 0 < best - point <= POINTS // 4]
        rise = max(before, default=math.inf) - self.scores[best]
        is_cliff = max(beyond, default=-math.inf) - self.scores[best] > 4 * rise
        margin = 2 if self.finest == 1 else 1  # a coarse search stops farther from it anyway
        return self.step(best - margin * (is_cliff and best - margin > min(self.scores)))

    def _lowest(self) -> int:
        least = min(self.scores.values())
        equal = [
            point
            for point, score in self.scores.items()
            if score <= least + LEAST_GAIN * abs(least)
        ]
        ends = min(self.scores), max(self.scores)
        inside = [point for point in equal if point not in ends] or equal
        least = min(self.scores[point] for point in inside)
        return min(point for point in inside if self.scores[point] <= least + ROUNDING * abs(least))
