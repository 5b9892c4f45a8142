"""Learners that join and leave as a trace file says.

python examples/churn.py OUT [TRACE.csv]

A trace has the columns learner, round and present, and a row for each time that a learner joins (1)
or leaves (0). Without a file, a third of the learners leave for a while.
"""

import sys
from dataclasses import dataclass

import numpy as np

import raydomd


@dataclass(frozen=True, kw_only=True)
class Churn(raydomd.Fault):
    # The rows themselves, so that the run's folder keeps them and no other node needs the file.
    trace: np.ndarray

    def first_memory(self):
        return self.next_memory(0, {"present": np.ones(self.learner_count, bool)})

    def next_memory(self, t, memory):
        learners, _, present = self.trace[self.trace[:, 1] == t + 1].T
        memory["present"][learners] = present
        return memory

    def awake(self, t, learners):
        return self.memory["present"][learners]


if __name__ == "__main__":
    trace = np.array([(i, 2 + 10 * i + 100 * back, back) for i in range(10) for back in (0, 1)])
    if len(sys.argv) > 2:
        trace = np.loadtxt(sys.argv[2], int, delimiter=",", skiprows=1, ndmin=2)
    experiment = {
        "rounds": 300,
        "data": {"name": "moving-target"},
        "network": {"learners": 30, "faults": [{"name": Churn, "trace": trace}]},
        "metrics": {"among": "awake"},
        "algorithms": [{"name": name, "step": "tune"} for name in ("domd", "gradient-tracking")],
    }
    raydomd.run(experiment, out=sys.argv[1])
