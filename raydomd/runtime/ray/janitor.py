"""Clears away a private Ray once its driver is gone, even after kill -9.

Ray's agents outlive a killed driver. This script waits for the driver's end of a pipe to close.
"""

import os
import shutil
import sys
from contextlib import suppress

import psutil


def belongs(process: psutil.Process, home: str) -> bool:
    if process.name().startswith("ray::"):  # taking that name wiped its environment
        logs = os.path.realpath(home) + os.sep
        return any(file.path.startswith(logs) for file in process.open_files())
    return bool(process.environ().get("HOME") == home)


def clear_away(home: str) -> None:
    ours = []
    for process in psutil.process_iter():
        with suppress(psutil.Error, OSError):
            if belongs(process, home):
                process.kill()
                ours.append(process)
    with suppress(psutil.Error):
        psutil.wait_procs(ours, timeout=0.5)
    shutil.rmtree(home, ignore_errors=True)


if __name__ == "__main__":
    sys.stdin.read()
    clear_away(sys.argv[1])
