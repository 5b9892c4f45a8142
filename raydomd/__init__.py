"""Simulate networks of online learners on Ray.

The names in `__all__` are the public surface. Each loads on first use, so that neither
`raydomd --help` nor a learner actor pays for imports that it does not need.
"""

import sys
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from raydomd.algorithms.algorithm import Algorithm
    from raydomd.algorithms.local import Local
    from raydomd.algorithms.net import Net
    from raydomd.algorithms.pairwise import Pairwise
    from raydomd.api import load, resume, run, stream
    from raydomd.base.errors import InputError, RunError
    from raydomd.data.streams import Stream
    from raydomd.faults.attack import Attack
    from raydomd.faults.compressor import Compressor
    from raydomd.faults.fault import Fault
    from raydomd.geometry.feasible import FeasibleSet
    from raydomd.geometry.geometry import Geometry
    from raydomd.metrics.metric import Metric
    from raydomd.network.build import GraphSchedule
    from raydomd.problems.losses import Loss
    from raydomd.problems.problem import Problem
    from raydomd.report.results import Run, Study

__all__ = [
    "Algorithm",
    "Attack",
    "Compressor",
    "Fault",
    "FeasibleSet",
    "Geometry",
    "GraphSchedule",
    "InputError",
    "Local",
    "Loss",
    "Metric",
    "Net",
    "Pairwise",
    "Problem",
    "Run",
    "RunError",
    "Stream",
    "Study",
    "load",
    "resume",
    "run",
    "stream",
]

_HOMES = {
    "algorithms.algorithm": ("Algorithm",),
    "algorithms.local": ("Local",),
    "algorithms.net": ("Net",),
    "algorithms.pairwise": ("Pairwise",),
    "api": ("load", "resume", "run", "stream"),
    "base.errors": ("InputError", "RunError"),
    "data.streams": ("Stream",),
    "faults.attack": ("Attack",),
    "faults.compressor": ("Compressor",),
    "faults.fault": ("Fault",),
    "geometry.feasible": ("FeasibleSet",),
    "geometry.geometry": ("Geometry",),
    "metrics.metric": ("Metric",),
    "network.build": ("GraphSchedule",),
    "problems.losses": ("Loss",),
    "problems.problem": ("Problem",),
    "report.results": ("Run", "Study"),
}


def __getattr__(name: str) -> Any:
    if name == "checks":
        return _imported("checks")
    if name == "__version__":
        return import_module("importlib.metadata").version("raydomd")
    for module, names in _HOMES.items():
        if name in names:
            return getattr(_imported(module), name)
    raise AttributeError(f"module 'raydomd' has no attribute '{name}'")


def _imported(module: str) -> Any:
    try:
        return import_module(f"raydomd.{module}")
    except (ImportError, AttributeError) as error:
        for file in Path(sys.path[0]).glob("*.py"):
            if file.stem in sys.stdlib_module_names:
                raise ImportError(
                    f"{file.resolve()} hides Python's own module '{file.stem}', which raydomd's "
                    f"libraries need. Rename it, say to my_{file.name}."
                ) from error
        raise


def __dir__() -> list[str]:
    return __all__
