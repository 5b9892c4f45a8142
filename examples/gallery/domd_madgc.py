"""python examples/gallery/domd_madgc.py OUT [DATA]"""

import sys
from pathlib import Path

from matplotlib import pyplot

import raydomd

out, *data = sys.argv[1:]
keys = {"seeds": [0, 1, 2], "data.name": "notmnist-small", "data.test_fraction": 0.2}
if data:  # a copy that is at hand, in place of the download
    keys["data.path"] = data[0]
study = raydomd.run(Path(__file__).parents[1] / "paper" / "notmnist.toml", out, overrides=keys)

figure, (left, right) = pyplot.subplots(1, 2, figsize=(9, 3.2), layout="constrained")
study.plot("loss", left)
study.plot("test_accuracy", right)
figure.savefig(f"{out}/figure.png")
