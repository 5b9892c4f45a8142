"""Rank the algorithms by regret and by bytes, on the moving target and on Elec2.

python examples/ranking.py OUT [--elec elec.csv] [--rounds N]

Every step is tuned by the one rule of step = "tune", and five other seeds are reported. The rules
for lost messages, Byzantine learners and constraints are compared in examples/methods/ instead.
"""

import argparse
from pathlib import Path

import numpy as np

import raydomd

ALGORITHMS = [
    *({"name": name} for name in ["centralised", "multiple-gradient", "alone", "domd-madgc"]),
    {"label": "chebyshev", "mixing": "chebyshev"},
    *({"label": f"K = {k}", "consensus_steps": k} for k in (1, 10)),
    # With a fixed K, since log K does not mix in round 1, and "gradients" never recovers from that.
    *(
        {"label": f"K = 10, {only} only", "consensus_steps": 10, "averages": only}
        for only in ("decisions", "gradients")
    ),
    *({"name": name} for name in ["domd", "gradient-tracking", "proximal", "dual-averaging"]),
    *({"name": name} for name in ["push-sum", "extra", "nids"]),
    *({"name": name} for name in ["push-diging", "admm", "event-triggered", "frank-wolfe"]),
    *({"name": name} for name in ["amsgrad", "ad-psgd", "ad-ftgl"]),
    {"name": "ad-ftgl", "label": "ad-ftgl, B = 2", "block": 2},
    {"name": "local-steps", "momentum": "quasi-global"},
    {"name": "domd", "label": "domd, two-point", "feedback": "two-point"},
    {"name": "choco", "gossip_step": 1.0},  # nothing is compressed, so nothing needs damping
]


def rank(tables, dynamics, rounds, out):
    algorithms = [*ALGORITHMS, {"name": "domd-dynamics", "dynamics": dynamics}]
    experiment = tables | {
        "rounds": rounds,
        "seeds": range(5),
        "network": {"learners": 20, "degree": 4, "pool": 1},  # EXTRA, NIDS and CHOCO need one graph
        "metrics": {"evaluation": "exact", "static_regret": False},
        "algorithms": [entry | {"step": "tune"} for entry in algorithms],
    }
    raydomd.run(experiment, out)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("--elec", help="Elec2 as CSV: six features and 'class', in time order")
    parser.add_argument("--rounds", type=int, default=400)
    given = parser.parse_args()
    target = {"data": {"name": "moving-target", "path_length": given.rounds / 50}}
    rank(target, "known", given.rounds, given.out / "target")
    if given.elec:
        data = {"path": given.elec, "partition": "round-robin", "shuffle": False, "batch": 5}
        data |= {"scale": "standard", "intercept": True, "test_fraction": 0.1}  # the last rows
        elec = {"data": data, "loss": {"l2": 0.01}}
        # Nothing is known of how Elec2's minimiser moves, so its dynamics are the identity.
        rank(elec, np.eye(7), given.rounds, given.out / "elec")
