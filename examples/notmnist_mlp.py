"""Does averaging gradients help outside the convex case? 100 MLPs learn notMNIST, split by label.

python examples/notmnist_mlp.py OUT [DATA] [--seeds N] [--learners N]

It needs PyTorch. Without DATA, the small notMNIST set is downloaded. "K = 5" averages decisions and
gradients, and "K = 10, decisions only" spends the same bytes on decisions alone.
"""

import argparse
from pathlib import Path

import numpy as np
from sklearn.model_selection import train_test_split

import raydomd
from raydomd.data.loading import load_rows
from raydomd.data.settings import DataSettings

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("out", type=Path)
parser.add_argument("data", type=Path, nargs="?")
parser.add_argument("--seeds", type=int, default=3)
parser.add_argument("--learners", type=int, default=100)
given = parser.parse_args()

# All seeds share one test set, and so one search for the steps.
rows, _ = load_rows(DataSettings(path=given.data, name=None if given.data else "notmnist-small"))
given.out.mkdir(parents=True)
parts = train_test_split(np.arange(len(rows.labels)), test_size=0.1, random_state=0)
for name, part in zip(("train", "test"), parts, strict=True):
    np.savez(given.out / f"{name}.npz", X=rows.features[part], y=rows.labels[part])

algorithms = [
    {"label": "K = 5", "consensus_steps": 5},
    {"label": "K = 10, decisions only", "consensus_steps": 10, "averages": "decisions"},
    {"label": "K = 1", "consensus_steps": 1},
    {"name": "domd"},
    {"name": "gradient-tracking"},
    {"name": "local-steps", "label": "quasi-global", "momentum": "quasi-global"},
]
experiment = {
    "rounds": 150,
    "seeds": range(given.seeds),
    "dtype": "float32",
    "data": {
        "path": given.out / "train.npz",
        "test_path": given.out / "test.npz",
        "partition": "by-label",
        "scale": "center-max-abs",
    },
    "model": {"name": "mlp", "hidden": 32},
    "network": {"learners": given.learners, "degree": 4},
    "metrics": {"evaluation": "sampled", "sample": 4},
    "algorithms": [entry | {"step": "tune"} for entry in algorithms],
}
study = raydomd.run(experiment, given.out / "study")
study.plot("test_accuracy_by_bytes").figure.savefig(given.out / "accuracy_by_bytes.png")
for row in study.at_budget(bytes=min(study.summary["bytes"].to_pylist())).to_pylist():
    print(
        f"For the same bytes, {row['name']} plays {row['rounds']} rounds:",
        f"{row['test_accuracy'] or 0:.1%}",
    )
