"""Users' own modules, of which several folders may each have one of the same name."""

import importlib
import sys
import sysconfig
import threading
from pathlib import Path
from types import ModuleType
from typing import Any

from raydomd.base.errors import InputError

_PACKAGE = Path(__file__).resolve().parents[1]
_imported: dict[str, ModuleType] = {}  # from beside an experiment, with all that they import there
_importing = threading.RLock()


def import_from(folder: Path, module: str, wanted: str) -> ModuleType:
    """The folder's own module and its neighbours take the place of another experiment's."""
    with _importing:
        ours = [name for name, each in _imported.items() if sys.modules.get(name) is each]
        replaced = {name.partition(".")[0] for name in ours if hidden_file(_imported[name], folder)}
        for name in ours:
            if name.partition(".")[0] in replaced:
                del sys.modules[name]
        before = set(sys.modules)
        sys.path.insert(0, str(folder))
        try:
            found = importlib.import_module(module)
        finally:
            sys.path.remove(str(folder))
            for name in sys.modules.keys() - before:
                if (folder / name.replace(".", "/")).is_dir() or _file_in(folder, name):
                    _imported[name] = sys.modules[name]
    if (own := hidden_file(found, folder)) and not _will_do(found, own, wanted):
        whose = "Python's own" if module in sys.stdlib_module_names else "another"
        raise InputError(
            f"{own} has the name of {whose} module '{module}', which is loaded already and hides "
            f"it. Rename the file, say to my_{own.name}, and change the name in the experiment."
        )
    return found


def hidden_file(module: ModuleType | None, folder: Path) -> Path | None:
    """The folder's file of this module's name, if the module came from elsewhere."""
    own, loaded = _file_in(folder, module.__name__) if module else None, _file_of(module)
    return None if own and loaded and loaded.resolve() == own.resolve() else own


def _will_do(found: ModuleType, own: Path, wanted: str) -> bool:
    """An installed module may be the one that is meant, and a copy is as good as the file."""
    loaded = _file_of(found)
    if loaded and is_users(loaded):
        return loaded.is_file() and loaded.read_bytes() == own.read_bytes()
    return hasattr(found, wanted.partition(".")[0])


def modules_to_ship(parts: list[Any]) -> list[ModuleType]:
    """The modules that hold these parts, and their neighbours, unless they are installed."""
    files = {name: _file_of(module) for name, module in list(sys.modules.items())}
    parts = [part for part in parts if hasattr(part, "__module__")]
    homes = [(files.get(part.__module__), part.__module__.count(".")) for part in parts]
    roots = {file.parents[depth] for file, depth in homes if file and is_users(file)}
    return [
        sys.modules[name]
        for name, file in files.items()
        if file and any(map(file.is_relative_to, roots)) and is_users(file) and name != "__main__"
    ]


def is_users(file: Path) -> bool:
    ours = file.resolve().is_relative_to(_PACKAGE) or file.name.startswith("<")
    installed = {"site-packages", "dist-packages"} & set(file.parts)
    return not (ours or installed or file.is_relative_to(sysconfig.get_path("stdlib")))


def _file_in(folder: Path, module: str) -> Path | None:
    stem = folder / module.replace(".", "/")
    return next(filter(Path.is_file, (stem / "__init__.py", Path(f"{stem}.py"))), None)


def _file_of(module: object) -> Path | None:
    file = getattr(module, "__dict__", {}).get("__file__")
    return Path(file) if isinstance(file, str) and file.endswith(".py") else None
