"""A digest of a module's source, and of all that it imports from its own package."""

import ast
import hashlib
import re
import sys
from collections.abc import Iterator
from functools import cache
from importlib.util import resolve_name
from pathlib import Path


def source_digest(module: str) -> bytes:
    digests, waiting = {}, [module]
    while waiting:
        if (name := waiting.pop()) not in digests:
            digests[name], imports = _read(name)
            waiting += imports
    return hashlib.sha256(b"".join(digests.values())).digest()


@cache
def _read(module: str) -> tuple[bytes, list[str]]:
    source = _file(module).read_bytes()
    package = module.partition(".")[0]
    # Imports stand before the first definition, and parsing the rest would be slow.
    head = re.split(rb"\n\n\n(?:def |class |@)", source, maxsplit=1)[0]
    names = _imported(ast.parse(head), module.rpartition(".")[0])
    own = [name for name in names if name.startswith(f"{package}.") and _file(name).is_file()]
    return hashlib.sha256(source).digest(), own


def _imported(tree: ast.Module, parent: str) -> Iterator[str]:
    """Every name that may be a module's. Kernels see only the imports at the top level."""
    for node in tree.body:
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            origin = resolve_name("." * node.level + (node.module or ""), parent)
            yield origin
            yield from (f"{origin}.{alias.name}" for alias in node.names)


def _file(module: str) -> Path:
    package, *inside = module.split(".")
    return Path(sys.modules[package].__path__[0], *inside).with_suffix(".py")
