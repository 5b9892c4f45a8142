"""Getting a Ray to run on: the caller's, the one at an address, or a private one."""

import gc
import logging
import os
import secrets
import site
import socket
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any
from urllib.parse import urlsplit

import psutil

from raydomd.base import spelling
from raydomd.base.errors import InputError, RunError
from raydomd.base.forks import at_fork
from raydomd.runtime.interrupts import handlers_restored
from raydomd.runtime.machine import local_capacity
from raydomd.runtime.ray import internals

# Unix sockets under Ray's folder must keep their paths within about 100 bytes.
LONGEST_TEMPORARY_ROOT = 20

# A smaller payload costs less inside a call than in the object store. Ray's own limit is 100 kB.
PRIVATE_INLINE_BYTES = 256 << 10

_private = False
_janitors: set["subprocess.Popen[bytes]"] = set()
_was_started = False
# Ray's client cannot be used or started again in a forked child: it hangs or crashes.
_is_inherited = False


def _leave_ray_to_the_parent() -> None:
    global _private, _is_inherited
    _private, _is_inherited = False, _is_inherited or _was_started or is_running()
    if "ray" in sys.modules:
        gc.freeze()  # to collect what Ray has left behind would join threads that are not here
    while _janitors:  # each waits until no process has its pipe open
        if pipe := _janitors.pop().stdin:
            pipe.close()


at_fork(after_in_child=_leave_ray_to_the_parent)


def is_private() -> bool:
    return _private


def is_running() -> bool:
    is_initialised = getattr(sys.modules.get("ray"), "is_initialized", None)
    return not _is_inherited and bool(is_initialised and is_initialised())


def named_address(address: str | None) -> str | None:
    """The address to join, if any. "local" is Ray's word for starting a new one."""
    address = address or os.environ.get("RAY_ADDRESS")
    return None if address in (None, "", "local") else address


def node_resources() -> list[dict[str, float]]:
    return [node["Resources"] for node in live_nodes()]


def live_nodes() -> list[dict[str, Any]]:
    return [node for node in sys.modules["ray"].nodes() if node["Alive"]]


@contextmanager
def ray_session(address: str | None = None) -> Iterator[None]:
    """Have Ray running inside the block. What was started here is stopped afterwards."""
    if _is_inherited:
        raise RunError(
            "This process was forked from one that had used Ray, and Ray does not survive a fork. "
            'Start it with multiprocessing.get_context("spawn"), or set runtime.actors = 0.'
        )
    if is_running():
        yield
    elif address := named_address(address):
        with _joined(address):
            yield
    else:
        with _private_ray():
            yield


@contextmanager
def _joined(address: str) -> Iterator[None]:
    if "://" in address:
        raise InputError(
            f"Cannot run through {address}: the driver must be on a node of the cluster. Give "
            "HOST:PORT or auto there, or send the run with 'ray job submit'."
        )
    try:
        if address != "auto":  # Ray would retry a wrong address for minutes
            where = urlsplit(f"//{address}")
            socket.create_connection((where.hostname, where.port or 0), timeout=10).close()
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Ray answers at {address} ({error}). Give {spelling.option('address')} or "
            "RAY_ADDRESS the head's HOST:PORT, or leave both out to use a private Ray."
        ) from None
    with _initialised({}, address=address):
        yield


@contextmanager
def _private_ray() -> Iterator[None]:
    """Loopback only, behind a token, and with every way of calling out switched off."""
    global _private
    root = tempfile.gettempdir()
    short = len(root) <= LONGEST_TEMPORARY_ROOT or os.name != "posix"
    home = Path(tempfile.mkdtemp(prefix="rd", dir=root if short else "/tmp"))
    janitor = subprocess.Popen(
        [sys.executable, "-P", Path(__file__).with_name("janitor.py"), home],
        stdin=subprocess.PIPE,
        start_new_session=True,  # out of reach of Ctrl-C
    )
    _janitors.add(janitor)
    try:
        # Without this file, Ray asks cloud metadata services where it is running.
        (home / "ray_bootstrap_config.yaml").write_text("{}")
        environment = {
            "HOME": str(home),
            "USERPROFILE": str(home),
            "PYTHONUSERBASE": site.getuserbase(),
            "RAY_ADDRESS": "local",
            "RAY_AUTH_MODE": "token",
            "RAY_AUTH_TOKEN": secrets.token_hex(32),
            "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
            "RAY_USAGE_STATS_ENABLED": "0",
            "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9/",
            # Ray's records of finished calls would grow for the first 100,000 of them.
            "RAY_task_events_report_interval_ms": "0",
            # Nobody reads its statistics, and keeping them adds to every call.
            "RAY_enable_metrics_collection": "0",
            "RAY_event_stats": "0",
            "RAY_max_direct_call_object_size": str(2 * PRIVATE_INLINE_BYTES),
        }
        with _initialised(
            environment,
            address="local",
            num_cpus=int(local_capacity().cpus),
            num_gpus=0,
            object_store_memory=_store_bytes(),
            include_dashboard=False,
            _temp_dir=str(home),
        ):
            _private = True
            yield
    finally:
        _private = False
        _janitors.discard(janitor)
        janitor.communicate()


def _store_bytes() -> int | None:
    """Ray sizes its store by the machine, and overlooks a limit on this process alone."""
    memory = local_capacity().memory
    return int(0.3 * memory) if memory < psutil.virtual_memory().total else None


@contextmanager
def _initialised(environment: Mapping[str, str], **options: object) -> Iterator[None]:
    """`environment` is that of a private Ray, or else empty."""
    with ExitStack() as stack:
        stack.callback(setattr, sys, "excepthook", sys.excepthook)
        with _environment({"RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0"}), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            import ray

            internals.free_resources_reader(ray)  # so that its lack shows before the start
            stack.callback(internals.reread_environment, ray)
            stack.enter_context(internals.quiet(ray))
            with _environment(environment), handlers_restored(), internals.lean_head(ray):
                internals.reread_environment(ray)
                if environment:
                    stack.enter_context(internals.on_loopback(ray))
                    internals.require_token(ray, environment["RAY_AUTH_TOKEN"])
                stack.callback(ray.shutdown)
                _init(ray, options)
        if environment:
            internals.end_without_waiting(ray)
            internals.require_loopback(ray, [node["NodeManagerAddress"] for node in live_nodes()])
        yield


def _init(ray: ModuleType, options: Mapping[str, object]) -> None:
    global _was_started
    _was_started = True
    try:
        ray.init(logging_level=logging.CRITICAL, log_to_driver=False, **options)
    except (ConnectionError, ray.exceptions.AuthenticationError) as error:
        raise InputError(
            f"Cannot join Ray at {options['address']}: {' '.join(str(error).split())} "
            "Check the address, and RAY_AUTH_MODE and RAY_AUTH_TOKEN if it needs a token."
        ) from None
    except Exception as error:
        raise RunError(
            f"Ray did not start: {' '.join(str(error).split())} This is Ray {ray.__version__}, "
            f"and raydomd works with ray{internals.WORKING_VERSIONS}. "
            "runtime.actors = 0 runs without Ray."
        ) from error


@contextmanager
def _environment(values: Mapping[str, str]) -> Iterator[None]:
    """Set variables for a while. Those that Ray sets meanwhile are undone as well."""
    before = dict(os.environ)
    os.environ.update(values)
    try:
        yield
    finally:
        for name in os.environ.keys() - before.keys():
            del os.environ[name]
        os.environ.update(before)
