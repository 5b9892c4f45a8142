"""Docstrings and tables as Markdown. A page is a sequence of blocks."""

import inspect
import json
import textwrap
from collections.abc import Iterable, Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any

import griffe

import raydomd

Blocks = Iterator[str]


@cache
def package() -> griffe.Module:
    return griffe.load("raydomd", search_paths=[Path(raydomd.__file__).parents[1]])


def attribute_doc(kind: type, name: str) -> str:
    """The text below an attribute, in this class or the nearest of its bases that has one."""
    for base in (each for each in kind.__mro__ if each.__module__.startswith("raydomd.")):
        source = package()[f"{base.__module__.removeprefix('raydomd.')}.{base.__name__}"]
        if name in source.members and source[name].docstring:
            return source[name].docstring.value
    raise LookupError(f"{kind.__name__}.{name} needs a docstring, for the reference.")


def own_doc(item: Any) -> str:
    if not item.__doc__:
        raise LookupError(f"{item} needs a docstring, for the reference.")
    return inspect.cleandoc(item.__doc__)


def sections(text: str) -> list[griffe.DocstringSection]:
    return griffe.Docstring(text).parse(
        "google", warnings=False, returns_multiple_items=False, returns_named_value=False
    )


def described(text: str) -> Blocks:
    for section in sections(text):
        match section:
            case griffe.DocstringSectionText():
                yield section.value
            case griffe.DocstringSectionParameters():
                yield "\n".join(f"- `{one.name}`: {line(one.description)}" for one in section.value)
            case griffe.DocstringSectionReturns():
                yield f"**Returns:** {line(section.value[0].description)}"
            case griffe.DocstringSectionRaises():
                for one in section.value:
                    yield f"**Raises `{one.annotation}`:** {line(one.description)}"
            case griffe.DocstringSectionAdmonition(title="Example"):
                yield f"```pycon\n{section.value.contents}\n```"
            case _:
                raise ValueError(f"The reference cannot show this section: {section.as_dict()}")


def wrapped(block: str) -> str:
    if block.startswith(("#", "|", "```")):
        return block
    fill = partial(textwrap.fill, width=100, break_on_hyphens=False, break_long_words=False)
    return "\n\n".join(
        "\n".join(fill(item, subsequent_indent="  ") for item in paragraph.split("\n"))
        if paragraph.startswith("- ")
        else fill(line(paragraph))
        for paragraph in block.split("\n\n")
    )


def line(text: str) -> str:
    return " ".join(text.split())


def table(headings: list[str], rows: Iterable[Iterable[str]]) -> str:
    lines = [" | ".join(line(cell).replace("|", r"\|") for cell in row) for row in rows]
    head = [f"| {' | '.join(headings)} |", "|---" * len(headings) + "|"]
    return "\n".join([*head, *(f"| {each} |" for each in lines)]) if lines else ""


def as_toml(value: Any) -> str:
    return f"`{json.dumps(value)}`"
