"""All that is used of Ray's private names. Any release of Ray may move them.

What only saves time or noise is skipped where it is missing. The rest refuses to go on.
"""

import ipaddress
import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from operator import attrgetter
from types import ModuleType
from typing import Any

from raydomd.base.errors import RunError

WORKING_VERSIONS = ">=2.61,<2.62"  # as in pyproject.toml
UNUSED_SERVERS = ("start_monitor", "start_api_server", "start_log_monitor")


def unsupported(ray: ModuleType, flaw: str) -> RunError:
    return RunError(
        f"Ray {ray.__version__} {flaw}. Install a version that works with "
        f"pip install 'ray[default]{WORKING_VERSIONS}', or set runtime.actors = 0 to run without "
        "Ray."
    )


def free_resources_reader(ray: ModuleType) -> Callable[[], dict[str, dict[str, float]]]:
    """By node. Ray's public function gives only the cluster's total."""
    read: Callable[[], dict[str, dict[str, float]]]
    read = _needed(ray, "_private.state.available_resources_per_node", "place actors")
    return read


@contextmanager
def quiet(ray: ModuleType) -> Iterator[None]:
    """Settings that Ray reads at import, which the caller may already have done."""
    logger = logging.getLogger("ray")
    with ExitStack() as stack:
        stack.callback(logger.setLevel, logger.level)
        _replace(stack, ray, "_private.ray_constants.RAY_ENABLE_UV_RUN_RUNTIME_ENV", False)
        # Ray prints its own warnings, such as one about many actors, whatever the logging level.
        _replace(stack, ray, "_private.worker._worker_logs_enabled", False)
        yield


@contextmanager
def on_loopback(ray: ModuleType) -> Iterator[None]:
    """A setting that Ray no longer reads would fail silently, so its effect is checked too."""
    switch, purpose = "_private.ray_constants.ENABLE_RAY_CLUSTER", "keep it on loopback"
    _needed(ray, switch, purpose)
    with ExitStack() as stack:
        _replace(stack, ray, switch, False)
        require_loopback(ray, [_needed(ray, "util.get_node_ip_address", purpose)()])
        yield


def require_loopback(ray: ModuleType, addresses: Iterable[str]) -> None:
    for address in addresses:
        if not ipaddress.ip_address(address).is_loopback:
            raise unsupported(ray, f"takes the address {address}, though told to keep to loopback")


def reread_environment(ray: ModuleType) -> None:
    """Ray's C++ side keeps the authentication mode and token that it saw first."""
    with suppress(AttributeError, TypeError):  # a private Ray goes on to `require_token`
        ray._raylet.Config.initialize("")
        ray._raylet.AuthenticationTokenLoader.instance().reset_cache()


def require_token(ray: ModuleType, token: str) -> None:
    try:
        raylet = ray._raylet
        is_asked = raylet.get_authentication_mode() == raylet.AuthenticationMode.TOKEN
        is_ours = is_asked and raylet.AuthenticationTokenLoader.instance().get_raw_token() == token
    except (AttributeError, TypeError) as error:
        raise unsupported(ray, f"cannot be put behind a token ({error})") from error
    if not is_ours:
        raise unsupported(ray, "does not take the token that would keep it private")


@contextmanager
def lean_head(ray: ModuleType) -> Iterator[None]:
    """Leave out the servers that a private Ray has no use for. They take half of its start."""
    with ExitStack() as stack:
        for server in UNUSED_SERVERS:
            _replace(stack, ray, f"_private.node.Node.{server}", lambda *_, **__: None)
        # Its agent then starts as it does in an install without the dashboard.
        lacking = "_private.utils.get_dashboard_dependency_error"
        _replace(stack, ray, lacking, lambda *_, **__: ImportError())
        yield


def end_without_waiting(ray: ModuleType) -> None:
    """For a Ray whose janitor ends what is left."""
    with suppress(AttributeError):
        node = ray._private.worker._global_node
        end_all = node.kill_all_processes

        def at_once(*arguments: Any, **how: Any) -> None:
            if "allow_graceful" in how:
                how["allow_graceful"] = False
            end_all(*arguments, **how)

        node.kill_all_processes = at_once


def _needed(ray: ModuleType, name: str, purpose: str) -> Any:
    try:
        return attrgetter(name)(ray)
    except AttributeError:
        raise unsupported(ray, f"has no ray.{name}, which raydomd needs to {purpose}") from None


def _replace(stack: ExitStack, ray: ModuleType, name: str, value: object) -> None:
    """Until the stack closes, and only if Ray has that name."""
    home, _, attribute = name.rpartition(".")
    with suppress(AttributeError):
        owner = attrgetter(home)(ray)
        stack.callback(setattr, owner, attribute, getattr(owner, attribute))
        setattr(owner, attribute, value)
