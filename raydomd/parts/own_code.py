"""Users' own classes and functions, named as module:Class or given from Python."""

import importlib
import itertools
import sys
import sysconfig
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from operator import attrgetter
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

from raydomd.base.errors import InputError, RunError, failed_with

_PACKAGE = Path(__file__).resolve().parents[1]
# Classes that came from Python, some of which no import could find.
_given: dict[str, Any] = {}


def is_built_in(kind: type) -> bool:
    return kind.__module__.startswith("raydomd.")


def name_of(kind: type | FunctionType) -> str:
    name = first = f"{kind.__module__}:{kind.__qualname__}"
    # Lambdas, and the functions that another one makes, share their names.
    for count in itertools.count(2) if isinstance(kind, FunctionType) and "<" in name else ():
        if _given.get(name, kind) is kind:
            break
        name = f"{first}{count}"
    _given[name] = kind
    return name


def import_class(name: str, folder: Path | None, key: str) -> object:
    """This runs the module's code."""
    if name in _given:
        return _given[name]
    module, _, inside = name.partition(":")
    searched = str(folder or Path.cwd())
    sys.path.insert(0, searched)
    try:
        with blamed(f"Loading {name}, which {key} names,", f"It is looked for in {searched}."):
            found = importlib.import_module(module)
            _require_not_hidden(module.partition(".")[0], Path(searched), inside, found)
            return attrgetter(inside)(found)
    finally:
        sys.path.remove(searched)


def _require_not_hidden(module: str, folder: Path, wanted: str, found: ModuleType) -> None:
    own, loaded = folder / f"{module}.py", _file_of(sys.modules[module])
    is_other = own.exists() and not (loaded and loaded.resolve() == own.resolve())
    if is_other and not hasattr(found, wanted.partition(".")[0]):
        whose = "Python's own" if module in sys.stdlib_module_names else "another"
        raise InputError(
            f"{own} has the name of {whose} module '{module}', which is loaded already and hides "
            f"it. Rename the file, say to my_{module}.py, and change the name in the experiment."
        )


@contextmanager
def blamed(what: str, advice: str = "") -> Iterator[None]:
    """Report an exception in a user's code as bad input, with the line that raised it."""
    try:
        yield
    except (InputError, RunError):
        raise
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        own = [frame for frame in frames if _is_users(Path(frame.filename))]
        where = f" ({own[-1].filename}, line {own[-1].lineno})" if own else ""
        raise InputError(f"{what} {failed_with(error)}{where}. {advice}".strip()) from error


def modules_to_ship(kinds: list[Any]) -> list[ModuleType]:
    """The modules that hold these classes, and their neighbours, unless they are installed."""
    files = {name: _file_of(module) for name, module in list(sys.modules.items())}
    kinds = [kind for kind in kinds if hasattr(kind, "__module__")]
    homes = [(files.get(kind.__module__), kind.__module__.count(".")) for kind in kinds]
    roots = {file.parents[depth] for file, depth in homes if file and _is_users(file)}
    return [
        sys.modules[name]
        for name, file in files.items()
        if file and any(map(file.is_relative_to, roots)) and _is_users(file) and name != "__main__"
    ]


def _file_of(module: object) -> Path | None:
    file = getattr(module, "__dict__", {}).get("__file__")
    return Path(file) if isinstance(file, str) and file.endswith(".py") else None


def _is_users(file: Path) -> bool:
    ours = file.resolve().is_relative_to(_PACKAGE) or file.name.startswith("<")
    installed = {"site-packages", "dist-packages"} & set(file.parts)
    return not (ours or installed or file.is_relative_to(sysconfig.get_path("stdlib")))
