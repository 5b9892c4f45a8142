"""Cached kernels, in a small package of their own."""

import importlib
import resource
import sys

import numba
import pytest
from numba.core import caching

from raydomd.base import source_digest
from raydomd.base.kernel_cache import KernelCache
from raydomd.consensus import fault_kernels

FILES = {
    "__init__": "",
    "constants": "FACTOR = 2",
    "unrelated": "",
    "parts": """
from raydomd.base.compiled import inlined
from toy import constants

@inlined
def scaled(x):
    return constants.FACTOR * x
""",
    "kernels": """
from raydomd.base.compiled import kernel
from toy.parts import scaled

@kernel
def answer(x):
    return scaled(x) + 1
""",
}


@pytest.fixture
def toy(tmp_path, monkeypatch):
    (tmp_path / "toy").mkdir()
    for name, text in FILES.items():
        (tmp_path / "toy" / f"{name}.py").write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    return tmp_path / "toy"


def answer(x=10):
    """As a new process would find it, and whether the kernel came from the cache."""
    source_digest._read.cache_clear()
    try:
        kernel = importlib.import_module("toy.kernels").answer
        return kernel(x), bool(kernel.stats.cache_hits)
    finally:
        for name in [name for name in sys.modules if name.partition(".")[0] == "toy"]:
            del sys.modules[name]


def test_only_an_edit_of_what_a_kernel_imports_compiles_it_again(toy):
    assert [answer(), answer(0.25)] == [(21, False), (1.5, False)]
    (toy / "unrelated.py").write_text("EDITED = True")
    assert [answer(), answer(0.25)] == [(21, True), (1.5, True)]
    (toy / "constants.py").write_text("FACTOR = 3")
    assert [answer(), answer()] == [(31, False), (31, True)]


def test_the_packages_own_kernels_are_cached():
    assert isinstance(fault_kernels.fill_ring._cache, KernelCache)


@pytest.mark.parametrize(
    "damage",
    [
        lambda _: b"",
        lambda old: old[: len(old) // 2],
        lambda old: old.replace(b"answer", b"Answer"),
    ],
    ids=["emptied", "cut", "altered"],
)
def test_a_damaged_copy_is_replaced(toy, damage):
    answer()
    [copy] = (toy / "__pycache__").iterdir()
    copy.write_bytes(damage(copy.read_bytes()))
    assert [answer(), answer()] == [(21, False), (21, True)]


def test_a_full_disk_costs_only_the_cache(toy):
    answer()
    (toy / "constants.py").write_text("FACTOR = 3")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))
    try:
        found = [answer(), answer()]
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert found == [(31, False), (31, False)]
    assert len(list((toy / "__pycache__").iterdir())) == 1


@pytest.mark.parametrize(("mode", "is_kept"), [(0o700, True), (0o777, False)])
def test_the_last_resort_is_a_folder_that_is_private(toy, monkeypatch, mode, is_kept):
    monkeypatch.setattr(caching.CacheImpl, "_locator_classes", [caching.UserProvidedCacheLocator])
    monkeypatch.setattr("tempfile.tempdir", str(toy.parent))
    answer()
    [folder] = toy.parent.glob("raydomd-kernels-*")
    folder.chmod(mode)
    assert answer() == (21, is_kept)
