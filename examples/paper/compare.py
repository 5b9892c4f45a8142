"""One of the paper's experiments made fair: tuned steps, its strongest rival, seeds, held-out rows.

python examples/paper/compare.py EXPERIMENT DATA OUT [--seeds N] [--learners N] [--set KEY=VALUE]

The files beside this one have the paper's own steps. A fifth of the rows is set aside once, so that
all seeds share one test set, and so one search for the steps.
"""

import argparse
import tomllib
from pathlib import Path

import numpy as np
from sklearn.model_selection import train_test_split

import raydomd
from raydomd.data.loading import load_rows
from raydomd.data.settings import DataSettings
from raydomd.experiment.parsing import parse_assignment

parser = argparse.ArgumentParser(description=__doc__)
for name in ("experiment", "data", "out"):
    parser.add_argument(name, type=Path)
parser.add_argument("--seeds", type=int, default=3)
parser.add_argument("--learners", type=int)
parser.add_argument("--set", action="append", default=[], help="how to read DATA, as label=1")
given = parser.parse_args()

rows, _ = load_rows(DataSettings(path=given.data, **dict(map(parse_assignment, given.set))))
given.out.mkdir(parents=True)
parts = train_test_split(np.arange(len(rows.labels)), test_size=0.2, random_state=0)
for name, part in zip(("train", "test"), parts, strict=True):
    np.savez(given.out / f"{name}.npz", X=rows.features[part], y=rows.labels[part])

experiment = tomllib.loads(given.experiment.read_text("utf-8"))
experiment["algorithms"].append({"name": "gradient-tracking"})
del experiment["data"]["name"]
keys = {
    "seeds": range(given.seeds),
    "algorithms.step": "tune",
    "data.path": given.out / "train.npz",
    "data.test_path": given.out / "test.npz",
    "network.learners": given.learners or experiment["network"]["learners"],
    "metrics.sample": 4,
    "runtime.actors": 0,
}
for partition in ("by-label", "iid"):
    raydomd.run(experiment, given.out / partition, overrides=keys | {"data.partition": partition})
