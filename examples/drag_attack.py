"""An attack that depends on the honest messages, against plain and robust mixing.

python examples/drag_attack.py OUT
"""

import sys
from dataclasses import dataclass

import numpy as np

import raydomd


@dataclass(frozen=True, kw_only=True)
class Drag(raydomd.Attack):
    """It pulls every entry towards 0, by so many of the honest learners' standard deviations."""

    size: float = 1.0

    def forge(self, values, mean, deviation, local):
        return np.broadcast_to(mean - self.size * deviation * np.sign(mean), values.shape)


if __name__ == "__main__":
    rules = [{"name": "domd"}, {"name": "trimmed-mean", "trim": 2}, {"name": "clipped-gossip"}]
    experiment = {
        "rounds": 300,
        "data": {"name": "moving-target"},
        "network": {"learners": 20, "byzantine": 0.1, "attack": Drag},
        "algorithms": [rule | {"step": "tune"} for rule in rules],
    }
    raydomd.run(experiment, out=sys.argv[1])
