"""What this machine has, within the limits of a container or a batch job."""

from contextlib import suppress
from functools import cache
from pathlib import Path

import joblib
import psutil

from raydomd.planning.plan import Capacity

_MEMORY_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


@cache
def local_capacity() -> Capacity:
    memory = psutil.virtual_memory().total
    for limit in _MEMORY_LIMITS:
        with suppress(OSError, ValueError):
            memory = min(memory, int(Path(limit).read_text()))
    return Capacity(nodes=1, cpus=joblib.cpu_count(), memory=memory)
