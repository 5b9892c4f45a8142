"""Users' own classes and functions: their names, and which of them an exception came from."""

import inspect
import itertools
import re
import sys
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import reduce
from operator import attrgetter
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

from raydomd.base.errors import InputError, RunError, failed_with
from raydomd.parts.made import all_named, digest_of
from raydomd.parts.modules import hidden_file, import_from, is_users

# Classes that came from Python, some of which no import could find.
_given: dict[str, Any] = {}
_homes: dict[str, ModuleType | None] = {}  # the modules of the others
_TAGGED = re.compile(r"<([0-9a-f]{8}|)(_\d+)?>\.(.+)")


def is_built_in(part: Any) -> bool:
    """Of a class, a function or an instance."""
    return str(getattr(part, "__module__", "raydomd.")).startswith("raydomd.")


def name_of(kind: type | FunctionType) -> str:
    """module:Name if that leads to it alone, and otherwise module:<tag>.Name."""
    module, inside = kind.__module__, kind.__qualname__
    plain, home = f"{module}:{inside}", sys.modules.get(module)
    found: Any = reduce(lambda owner, name: getattr(owner, name, None), inside.split("."), home)
    if found is kind and not hidden_file(home, Path.cwd()):
        _homes[plain] = home
        _given[plain] = kind  # in the place of an earlier definition, which it may have mended
        return plain
    if known := [name for name, each in _given.items() if each is kind and "<" in name]:
        return known[0]
    digest = digest_of(kind)
    first = plain if "<" in inside and not digest else f"{module}:<{digest}>.{inside}"
    others = (f"{module}:<{digest}_{count}>.{inside}" for count in itertools.count(2))
    name = next(name for name in itertools.chain([first], others) if name not in _given)
    _given[name] = kind
    if "<" in inside:
        _given.setdefault(plain, kind)  # as older folders name it
    return name


def import_class(name: str, folder: Path | None, key: str) -> object:
    """This runs the module's code."""
    (module, _, inside), folder = name.partition(":"), folder or Path.cwd()
    if name in _given and not hidden_file(_homes.get(name), folder):
        return _given[name]
    if tag := _TAGGED.fullmatch(inside):
        alike = [each for each in all_named(module, tag[3]) if digest_of(each) == tag[1]]
        if len(alike) == 1 and tag[1] and not tag[2]:
            return _given.setdefault(name, alike[0])
    short = inside.rpartition(".")[2]
    if "<" in inside:
        raise InputError(
            f"{key} names {name}, which a function made. Call raydomd.resume() in the process that "
            f"began the run, or in one that has made {short} once, from the same values. What is "
            "defined at the top of a module can be resumed from anywhere."
        )
    if module == "__main__" and not hasattr(sys.modules[module], inside.partition(".")[0]):
        raise InputError(
            f"{key} names {name}, which was defined in a script or a notebook. Call "
            f"raydomd.resume() from the one that defines {short}. What is defined in a module can "
            "be resumed from anywhere."
        )
    with blamed(f"Loading {name}, which {key} names,", f"It is looked for in {folder}."):
        return attrgetter(inside)(import_from(folder, module, inside))


@contextmanager
def blamed(what: str, advice: str = "", *, only_own: bool = False) -> Iterator[None]:
    """Report an exception as bad input, with the user's line that raised it.

    With `only_own`, one that passed through no such line is left as it is.
    """
    try:
        yield
    except (InputError, RunError):
        raise
    except Exception as error:
        where = ""
        for frame, line in traceback.walk_tb(error.__traceback__):
            if is_users(Path((code := frame.f_code).co_filename)):
                inside = code.co_qualname.rpartition("<locals>.")[2]
                where = f" ({code.co_filename}, line {line}, in {inside})"
        if only_own and not where:
            raise
        raise InputError(f"{what} {failed_with(error)}{where}. {advice}".strip()) from error


def part_failure(error: BaseException, parts: Iterable[Any]) -> str | None:
    """Says which method of these parts the exception came out of last, if any.

    It goes by the traceback's text, which is all that comes back from an actor.
    """
    methods = {
        (code.co_filename, line): name
        for part in parts
        for name, code in _methods(part)
        for _, _, line in code.co_lines()
    }
    text = "".join(traceback.format_exception(error))
    for file, line in reversed(re.findall(r'File "(.+)", line (\d+)', text)):
        if name := methods.get((file, int(line))):
            return f"{name}() {failed_with(error)} ({file}, line {line})"
    return None


def title_of(part: Any) -> str:
    """Of a class, a function or an instance."""
    return (part if isinstance(part, type | FunctionType) else type(part)).__name__


def _methods(part: Any) -> Iterator[tuple[str, CodeType]]:
    if isinstance(part, FunctionType) and not is_built_in(part):
        yield part.__name__, part.__code__
    for owner in (part if isinstance(part, type) else type(part)).__mro__:
        for name, value in () if is_built_in(owner) else vars(owner).items():
            function = inspect.unwrap(value) if callable(value) else None
            if isinstance(function, FunctionType):
                yield f"{title_of(part)}.{name}", function.__code__
