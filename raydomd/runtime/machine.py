"""What this machine has, within the limits of a container or a batch job."""

import math
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath

import psutil

from raydomd.base.threads import usable_cpus
from raydomd.planning.capacity import Capacity


@cache
def local_capacity(root: Path = Path("/")) -> Capacity:
    memory, cpus = psutil.virtual_memory().total, usable_cpus()
    for group in _control_groups(root):
        for name in ("memory.max", "memory.limit_in_bytes"):
            with suppress(OSError, ValueError):
                memory = min(memory, int((group / name).read_text()))
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with suppress(OSError, ValueError):
                quota, period = map(
                    int, " ".join((group / name).read_text() for name in names).split()
                )
                cpus = min(cpus, math.ceil(quota / period)) if quota > 0 else cpus
    return Capacity(nodes=1, cpus=cpus, memory=memory)


def process_memory() -> float:
    """What this process can have, which `ulimit` may bound further."""
    kinds = [getattr(psutil, name, None) for name in ("RLIMIT_DATA", "RLIMIT_AS")]
    limits: list[int] = [psutil.Process().rlimit(kind)[0] for kind in kinds if kind is not None]
    return min([local_capacity().memory, *(limit for limit in limits if limit > 0)])


def _control_groups(root: Path) -> Iterator[Path]:
    """This process's own, in either version, and all above them: each one's limit holds."""
    with suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            own = PurePosixPath(path.lstrip("/"))
            for group in (own, *own.parents):
                yield root / "sys/fs/cgroup" / controllers / group
