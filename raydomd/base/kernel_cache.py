"""Compiled kernels on disk. Whatever goes wrong here costs a compilation, and nothing else.

Numba's own cache watches only the file that defines a kernel, and trusts what it reads.
"""

import hashlib
import os
import pickle
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, serialize

from raydomd.base.atomic import replacing
from raydomd.base.source_digest import source_digest

SEAL_BYTES = 32


class KernelCache(caching.NullCache):  # type: ignore[misc]
    """A file for each signature, sealed with a hash of its content and of the kernel's sources."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._sources = source_digest(function.__module__) + numba.__version__.encode()
        self._format = _located(function)

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):
            context.refresh()
            path = self._path(signature, context.codegen())
            stored = path.read_bytes()
            seal, content = stored[:SEAL_BYTES], stored[SEAL_BYTES:]
            if seal == self._seal(path, content):
                return self._format.rebuild(context, pickle.loads(content))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):
            if self._format.check_cachable(compiled):
                path = self._path(signature, compiled.codegen)
                content = serialize.dumps(self._format.reduce(compiled))
                path.parent.mkdir(parents=True, exist_ok=True)
                with replacing(path) as stream:
                    stream.write(self._seal(path, content) + content)

    def _path(self, signature: Any, codegen: Any) -> Path:
        key = hashlib.sha256(repr((signature, codegen.magic_tuple())).encode()).hexdigest()[:16]
        folder = Path(self._format.locator.get_cache_path())
        return folder / f"{self._format.filename_base}.{key}.nbc"

    def _seal(self, path: Path, content: bytes) -> bytes:
        return hashlib.sha256(self._sources + path.name.encode() + content).digest()


def _located(function: Callable[..., Any]) -> Any:
    """Numba looks for a folder beside the package, and then in the user's cache."""
    try:
        return caching.CompileResultCacheImpl(function)
    except RuntimeError:  # neither can be written, as in many containers
        before, numba.config.CACHE_DIR = numba.config.CACHE_DIR, _private_folder()
        try:
            return caching.CompileResultCacheImpl(function)
        finally:
            numba.config.CACHE_DIR = before


def _private_folder() -> str:
    """A lasting temporary folder that nobody else can put code into, or '' if there is none."""
    folder = Path(tempfile.gettempdir()) / f"raydomd-kernels-{os.getuid()}"
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    return str(folder) if status.st_uid == os.getuid() and not status.st_mode & 0o077 else ""
