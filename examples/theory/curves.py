"""Draw a study's last value of one column against a swept key, with its spread over seeds.

python examples/theory/curves.py DIR data.path_length regret regret.png
python examples/theory/curves.py DIR network.learners consensus_steps steps.png
"""

import sys
from collections import defaultdict

import numpy as np
from matplotlib.figure import Figure

import raydomd

folder, key, column, picture = sys.argv[1:]
curves = defaultdict(lambda: defaultdict(dict))
for run in raydomd.load(folder).runs.values():
    variant = run.record["variant"]
    x = variant.pop(key)
    for row in run.metrics.to_pylist():  # later rounds replace earlier ones
        curves[", ".join([row["label"], *map(str, variant.values())])][x][row["seed"]] = row[column]

figure = Figure(layout="constrained")
axes = figure.add_subplot(xlabel=key, ylabel=f"{column} in the last round")
for name, points in curves.items():
    seeds = np.array([[*each.values()] for each in points.values()], float)
    means, spreads = seeds.mean(axis=1), seeds.std(axis=1, ddof=min(1, seeds.shape[1] - 1))
    axes.errorbar(list(points), means, spreads, marker="o", label=name)
    print(
        name, *(f"{x}: {m:.5g} ± {s:.2g};" for x, m, s in zip(points, means, spreads, strict=True))
    )
axes.legend()
figure.savefig(picture)
