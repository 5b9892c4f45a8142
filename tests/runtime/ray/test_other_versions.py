"""A Ray whose private names have moved. None is started here."""

import os
import tomllib
from types import SimpleNamespace
from unittest.mock import Mock

import pytest
import ray
from helpers import ROOT, TARGET, changed

import raydomd
from raydomd.runtime.ray import internals
from raydomd.runtime.ray.session import ray_session

pytestmark = [pytest.mark.deployment, pytest.mark.own_ray]

ADVICE = r"pip install 'ray\[default\]>=2.61,<2.62'"


@pytest.fixture(autouse=True)
def never_started(monkeypatch):
    monkeypatch.setattr(ray, "init", lambda **_: pytest.fail("Ray was started"))
    monkeypatch.setattr(ray, "shutdown", Mock())
    monkeypatch.setattr(ray._private.ray_constants, "ENABLE_RAY_CLUSTER", True)
    # This is how Ray finds an outside address.
    monkeypatch.setattr(
        "ray._private.services.node_ip_address_from_perspective", lambda *_: "192.0.2.1"
    )
    before = dict(os.environ)
    yield
    assert dict(os.environ) | {"PYTEST_CURRENT_TEST": ""} == before | {"PYTEST_CURRENT_TEST": ""}


def pretend_to_start(monkeypatch, address):
    monkeypatch.setattr(ray, "init", Mock())
    monkeypatch.setattr(ray, "nodes", lambda: [{"Alive": True, "NodeManagerAddress": address}])


def assert_refused(reason):
    with pytest.raises(raydomd.RunError, match=f"{reason}.*{ADVICE}"):
        raydomd.run(changed(TARGET, runtime__actors=1), quiet=True)


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("_private.ray_constants.ENABLE_RAY_CLUSTER", "ENABLE_RAY_CLUSTER.*loopback"),
        ("util.get_node_ip_address", "get_node_ip_address.*loopback"),
        ("_private.state.available_resources_per_node", "place actors"),
        ("_raylet.AuthenticationTokenLoader", "token"),
        ("_raylet.get_authentication_mode", "token"),
    ],
)
def test_without_a_name_that_is_needed_nothing_starts(monkeypatch, name, reason):
    monkeypatch.delattr(f"ray.{name}")
    assert_refused(reason)


def test_a_switch_that_ray_no_longer_reads_is_noticed(monkeypatch):
    elsewhere = SimpleNamespace(ENABLE_RAY_CLUSTER=True)
    monkeypatch.setattr(ray._private.services, "ray_constants", elsewhere)
    assert_refused("192.0.2.1")
    assert ray._private.ray_constants.ENABLE_RAY_CLUSTER


@pytest.mark.parametrize("stale", ["get_authentication_mode", "AuthenticationTokenLoader"])
def test_a_token_that_ray_does_not_take_is_noticed(monkeypatch, stale):
    monkeypatch.setattr(ray._raylet, stale, Mock())
    assert_refused("does not take the token")


def test_a_ray_that_took_another_address_all_the_same_is_stopped(monkeypatch):
    pretend_to_start(monkeypatch, "192.0.2.1")
    with pytest.raises(raydomd.RunError, match=ADVICE), ray_session():
        pytest.fail("it was used")
    ray.shutdown.assert_called_once()


def test_what_only_saves_time_or_noise_may_be_missing(monkeypatch):
    pretend_to_start(monkeypatch, "127.0.0.1")
    for name in (
        "node",
        "utils.get_dashboard_dependency_error",
        "worker._worker_logs_enabled",
        "ray_constants.RAY_ENABLE_UV_RUN_RUNTIME_ENV",
    ):
        monkeypatch.delattr(f"ray._private.{name}")
    with ray_session():
        ray.init.assert_called_once()
    assert not hasattr(ray._private.worker, "_worker_logs_enabled")


def test_the_versions_that_are_named_are_those_that_pip_allows():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    assert f"ray[default]{internals.WORKING_VERSIONS}" in project["dependencies"]
