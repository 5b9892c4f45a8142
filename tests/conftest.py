import os

import pytest
from hypothesis import HealthCheck, settings

import raydomd.cli.report  # noqa: F401 (or it might be first imported with write_page patched)
from raydomd.runtime.ray.session import ray_session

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


@pytest.fixture(scope="module")
def ray():
    """The product's own private Ray, which runs in this module then take for the caller's."""
    with ray_session():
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
    slowest = ("test_clusters.py", "test_own_parts.py", "test_safe_steps.py")
    items.sort(key=lambda item: (item.path.name not in slowest, "runtime" not in item.path.parts))
