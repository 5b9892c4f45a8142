"""A run in this process, cut into blocks as it would be on Ray."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from raydomd.algorithms.algorithm import State
from raydomd.base.arrays import Array
from raydomd.experiment.workload import Workload
from raydomd.planning.capacity import Capacity
from raydomd.planning.plan import make_plan
from raydomd.runtime.host import Host
from raydomd.runtime.interrupts import Interrupts
from raydomd.runtime.recorder import Recorder
from raydomd.storage.run_folder import RunFolder
from raydomd.storage.temporary import TemporaryFolder


@dataclass(frozen=True)
class Trial:
    metrics: pa.Table
    states: dict[str, State]  # after the last round, by label

    def column(self, name: str, label: str) -> Array:
        return np.asarray(self.metrics.filter(pc.field("label") == label)[name])


def trial(
    workload: Workload, blocks: int = 1, consensus: str = "fused", pause: int | None = None
) -> Trial:
    """`pause` is a round after which the run is rebuilt from a checkpoint."""
    experiment = workload.experiment.changed({"runtime.actors": 0, "runtime.consensus": consensus})
    plan = make_plan(replace(workload, experiment=experiment), Capacity(1, 1, math.inf))
    scratch = TemporaryFolder.unsynced()  # which goes with this name
    folder = RunFolder(scratch.path.parent)
    host = Host(Interrupts(), print, folder.path, 1, in_process=True)
    for rounds in filter(None, (pause, experiment.rounds)):
        part = replace(workload, experiment=experiment.changed({"rounds": rounds}))
        recorder = Recorder(folder, part, plan.state_bytes, print)
        host.play([(part, replace(plan, actors=blocks))], recorder)
    checkpoint = recorder.checkpoint
    assert checkpoint
    states = {}
    for which, algorithm in enumerate(workload.algorithms):
        saved = checkpoint.arrays(str(which))
        states[algorithm.label] = {name: np.array(values) for name, values in saved.items()}
    return Trial(folder.metrics.read(), states)
