"""Saying plainly what is wrong with a key."""

from collections.abc import Callable
from typing import Any

from pydantic import ValidationError

_TABLES = ("NamedPart", "PartSettings")  # as pydantic names them among a key's alternatives


def explain(
    error: ValidationError, prefix: str = "", nearest: Callable[[str], str] = lambda _: ""
) -> str:
    """One sentence or two for each wrong key. `nearest` points from an unknown one to another."""
    by_key: dict[str, list[Any]] = {}
    for detail in error.errors():
        by_key.setdefault(prefix + _key(detail), []).append(detail)
    return " ".join(_sentence(key, details, nearest) for key, details in list(by_key.items())[:4])


def _key(detail: Any) -> str:
    parts = list(detail["loc"])
    # pydantic adds the name of the alternative that failed, such as "constrained-int".
    if detail["type"] != "extra_forbidden" and len(parts) > 1:
        kinds = ("literal[", "constrained-", "function-", "list[", "lax-or-strict[")
        parts = [
            part
            for part in parts
            if part not in ("int", "str", "float", "bool", *_TABLES)
            and not str(part).startswith(kinds)
        ]
    dotted = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in parts)
    return dotted.lstrip(".")


def _sentence(key: str, details: list[Any], nearest: Callable[[str], str]) -> str:
    kind, given = details[0]["type"], details[0]["input"]
    if kind == "extra_forbidden":
        return f"Unknown key '{key}'. {nearest(key)}"
    if kind == "value_error":
        return f"{details[0]['ctx']['error']}."
    if kind == "missing":
        return f"{key} is needed."
    if kind == "model_type" and key.startswith("algorithms["):
        return f'{key} must be a table with a name, such as {{"name": {given!r}}}.'
    if kind == "model_type":
        return f"{key} must be a table, written under [{key}]."
    if kind == "list_type" and key == "algorithms":
        return "Write each algorithm under [[algorithms]], with double brackets."
    wanted = " or ".join(
        "a table" if each["type"] == "model_type" else each["msg"].removeprefix("Input should be ")
        for each in details
    )
    shown = repr(given) if len(repr(given)) < 60 else f"a {type(given).__name__}"
    if not details[0]["msg"].startswith("Input should be"):
        return f"{key} is {shown}. {wanted}."
    return f"{key} is {shown}, but must be {wanted}."
