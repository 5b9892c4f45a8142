import os
from contextlib import ExitStack, contextmanager

import pytest
from hypothesis import HealthCheck, settings

import raydomd.cli.report  # noqa: F401 (or it might be first imported with write_page patched)
from raydomd.runtime.ray import session

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=40,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")

# Tests must never join somebody's cluster.
os.environ.pop("RAY_ADDRESS", None)


class SharedRay(ExitStack):
    """The product's own private Ray, which is kept between runs and hidden while none uses it."""

    start = staticmethod(session._private_ray)
    users = 0

    @contextmanager
    def lend(self):
        if not session.is_private():
            self.enter_context(self.start())
        self.users += 1
        try:
            yield
        finally:
            self.users -= 1


@pytest.fixture(scope="session")
def shared_ray():
    with SharedRay() as shared:
        yield shared


@pytest.fixture(autouse=True, scope="module")
def one_ray(request, shared_ray):
    with pytest.MonkeyPatch.context() as patch:
        if request.node.get_closest_marker("own_ray"):
            shared_ray.close()
        else:
            patch.setattr(session, "_private_ray", shared_ray.lend)
            patch.setattr(session, "is_running", lambda: shared_ray.users > 0)
        yield


@pytest.fixture
def ray():
    """A running Ray, which this test's runs then take for the caller's."""
    with session.ray_session():
        import ray

        yield ray


@pytest.fixture(autouse=True, scope="module")
def pages_only_where_they_are_tested(request):
    """Drawing a report takes longer than most of these runs."""
    with pytest.MonkeyPatch.context() as patch:
        if request.module.__name__ not in ("test_report", "test_sweeps"):
            patch.setattr("raydomd.report.page.write_page", lambda *_: None)
        yield


def pytest_collection_modifyitems(items):
    """The files that take longest come first, so that no process idles at the end."""
    slowest = ("test_clusters.py", "test_own_parts.py", "test_safe_steps.py", "test_pairs.py")
    items.sort(key=lambda item: (item.path.name not in slowest, "runtime" not in item.path.parts))
