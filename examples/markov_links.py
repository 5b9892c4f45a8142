"""A fault with a memory: links that fail and recover as two-state Markov chains.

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

    def first_memory(self):
        return {"good": np.ones((self.learner_count, self.learner_count), bool)}

    def next_memory(self, t, memory):
        draws = self.uniform("change", t, *np.indices(memory["good"].shape))
        return {"good": np.where(memory["good"], draws >= self.fail, draws < self.repair)}

    def arrives(self, t, step, senders, receivers):
        return self.memory["good"][np.minimum(senders, receivers), np.maximum(senders, receivers)]


if __name__ == "__main__":
    experiment = {
        "rounds": 300,
        "data": {"name": "moving-target"},
        "network": {"learners": 30, "pool": 1, "faults": [{"name": MarkovLinks, "fail": 0.1}]},
        "algorithms": [{"name": name, "step": "tune"} for name in ("domd", "robust-push-sum")],
    }
    raydomd.run(experiment, out=sys.argv[1])
