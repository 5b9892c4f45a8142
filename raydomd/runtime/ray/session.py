"""Getting a Ray to run on: the caller's, the one at an address, or a private one."""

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
from raydomd.planning.plan import Capacity
from raydomd.runtime.interrupts import handlers_restored
from raydomd.runtime.machine import local_capacity

# Unix sockets under Ray's folder must keep their paths within about 100 bytes.
LONGEST_TEMPORARY_ROOT = 20
UNUSED_SERVERS = ("start_monitor", "start_api_server", "start_log_monitor")

_private = False


def is_private() -> bool:
    return _private


def is_running() -> bool:
    return "ray" in sys.modules and bool(sys.modules["ray"].is_initialized())


def named_address(address: str | None) -> str | None:
    """The address to join, if any. "local" is Ray's word for starting a new one."""
    address = address or os.environ.get("RAY_ADDRESS")
    return None if address in (None, "", "local") else address


def node_resources() -> list[dict[str, float]]:
    return [node["Resources"] for node in sys.modules["ray"].nodes() if node["Alive"]]


def cluster_capacity() -> Capacity:
    if _private:
        return local_capacity()
    nodes = node_resources()
    workers = [node for node in nodes if node.get("CPU")] or nodes
    memory = sum(node.get("memory", 0) + node.get("object_store_memory", 0) for node in workers)
    from raydomd.runtime.ray.resources import Room  # only the session may import Ray first

    cpus = Room().total()
    return Capacity(max(1, len(cpus)), sum(cpus), memory, True)


@contextmanager
def ray_session(address: str | None = None) -> Iterator[None]:
    """Have Ray running inside the block. What was started here is stopped afterwards."""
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
        janitor.communicate()


def _store_bytes() -> int | None:
    """Ray sizes its store by the machine, and overlooks a limit on this process alone."""
    memory = local_capacity().memory
    return int(0.3 * memory) if memory < psutil.virtual_memory().total else None


@contextmanager
def _initialised(environment: Mapping[str, str], **options: object) -> Iterator[None]:
    with ExitStack() as stack:
        stack.callback(setattr, sys, "excepthook", sys.excepthook)
        with _environment({"RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0"}), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            import ray

            stack.enter_context(_ray_settings(ray, loopback=bool(environment)))
            stack.callback(ray.shutdown)
            try:
                with _environment(environment), handlers_restored(), _lean_head(ray):
                    _reread_environment(ray)
                    ray.init(logging_level=logging.CRITICAL, log_to_driver=False, **options)  # type: ignore[arg-type]
            except (ConnectionError, ray.exceptions.AuthenticationError) as error:
                raise InputError(
                    f"Cannot join Ray at {options['address']}: {' '.join(str(error).split())} "
                    "Check the address, and RAY_AUTH_MODE and RAY_AUTH_TOKEN if it needs a token."
                ) from None
            except Exception as error:
                raise RunError(
                    f"Ray did not start: {' '.join(str(error).split())} "
                    "runtime.actors = 0 runs without Ray."
                ) from error
        if environment:  # the janitor ends what is left, so there is no need to wait for it
            node: Any = ray._private.worker._global_node
            end_all = node.kill_all_processes
            node.kill_all_processes = lambda **how: end_all(**how | {"allow_graceful": False})
        yield


@contextmanager
def _lean_head(ray: ModuleType) -> Iterator[None]:
    """Leave out the servers that a private Ray has no use for. They take half of its start."""
    stand_ins: list[tuple[Any, str, object]] = [
        (ray._private.node.Node, name, None) for name in UNUSED_SERVERS
    ]
    # Its agent then starts as it does in an install without the dashboard.
    stand_ins.append((ray._private.utils, "get_dashboard_dependency_error", ImportError()))
    with ExitStack() as stack:
        for owner, name, result in stand_ins:
            if name in vars(owner):
                stack.callback(setattr, owner, name, vars(owner)[name])
                setattr(owner, name, lambda *_, result=result, **__: result)
        yield


@contextmanager
def _ray_settings(ray: ModuleType, loopback: bool) -> Iterator[None]:
    """Settings that Ray reads at import, which the caller may already have done."""
    constants, logger = ray._private.ray_constants, logging.getLogger("ray")
    before = constants.ENABLE_RAY_CLUSTER, constants.RAY_ENABLE_UV_RUN_RUNTIME_ENV, logger.level
    constants.ENABLE_RAY_CLUSTER &= not loopback
    constants.RAY_ENABLE_UV_RUN_RUNTIME_ENV = False
    # Ray prints its own warnings, such as one about many actors, whatever the logging level.
    worker, printed = (
        ray._private.worker,
        getattr(ray._private.worker, "_worker_logs_enabled", True),
    )
    worker._worker_logs_enabled = False
    try:
        yield
    finally:
        constants.ENABLE_RAY_CLUSTER, constants.RAY_ENABLE_UV_RUN_RUNTIME_ENV, level = before
        logger.setLevel(level)
        worker._worker_logs_enabled = printed
        _reread_environment(ray)


def _reread_environment(ray: ModuleType) -> None:
    """Ray's C++ side keeps the authentication mode and token that it saw first."""
    ray._raylet.Config.initialize("")
    ray._raylet.AuthenticationTokenLoader.instance().reset_cache()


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
