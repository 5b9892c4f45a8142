"""A fault of your own: links that fail and recover as two-state Markov chains.

python examples/markov_links.py OUT
"""

import sys
from dataclasses import dataclass

import numpy as np

import raydomd


@dataclass(frozen=True, kw_only=True)
class MarkovLinks(raydomd.Fault):
    """Gilbert and Elliott's channel: a link loses all its messages while it is bad."""

    fail: float = 0.05  # the chance that a good link turns bad in a round
    repair: float = 0.2  # and the reverse
    varies_by_step = False

    def __post_init__(self):
        if not 0 < self.fail + self.repair <= 1:
            raise ValueError("fail + repair must be above 0, and at most 1")

    def arrives(self, t, step, senders, receivers):
        # A round's draw sets the link bad, sets it good, or leaves it as it was. So its state is
        # that of the last draw that set it, which needs no memory. Links start good.
        ends = np.minimum(senders, receivers), np.maximum(senders, receivers)
        is_good, unknown = np.ones(len(senders), bool), np.arange(len(senders))
        for earlier in range(t, 0, -1):
            draws = self.uniform("state", earlier, ends[0][unknown], ends[1][unknown])
            is_good[unknown] = draws >= self.fail
            unknown = unknown[draws >= self.fail + self.repair]
            if not len(unknown):
                break
        return is_good


if __name__ == "__main__":
    experiment = {
        "rounds": 300,
        "data": {"name": "moving-target"},
        "network": {"learners": 30, "pool": 1, "faults": [{"name": MarkovLinks, "fail": 0.1}]},
        "algorithms": [{"name": name, "step": "tune"} for name in ("domd", "robust-push-sum")],
    }
    raydomd.run(experiment, out=sys.argv[1])
