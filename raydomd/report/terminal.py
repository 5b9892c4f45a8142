"""Tables as text, cut to the terminal's width. A number is never broken."""

import re
import sys
import textwrap
from collections.abc import Callable, Sequence

from rich import box
from rich.cells import cell_len
from rich.console import Console, JustifyMethod
from rich.table import Table
from rich.text import Text

from raydomd.report.summary import Marked, Shown

LONGEST_WORD = 28  # of a name, beyond which it may be broken
Cells = tuple[str, ...]  # a column, below its heading


def in_notebook() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel")


def plain_console(stderr: bool = False, quiet: bool = False) -> Console:
    """Labels and paths are never read as markup, and a log's lines are never cut."""
    console = Console(
        stderr=stderr,
        quiet=quiet,
        markup=False,
        highlight=False,
        emoji=False,
        force_jupyter=False,
        force_terminal=False if in_notebook() else None,  # whose kernel claims to be one
    )
    if not console.is_terminal:
        console.width = 200
    return console


def print_prose(console: Console, text: str) -> None:
    """A terminal would wrap it within a number. A path that is too long stays whole."""
    if console.is_terminal:
        words = textwrap.TextWrapper(console.width, break_long_words=False, break_on_hyphens=False)
        text = "\n".join(map(words.fill, text.split("\n")))
    console.print(text, soft_wrap=True)


def print_table(console: Console, shown: Shown, spare: Sequence[str] = ()) -> None:
    """Where it is too wide, the `spare` columns give way, and then it goes on in a new block."""
    if not shown.cells:
        return
    columns = [*zip(*shown.cells, strict=True)]
    names, others, left_out = columns[: shown.names], columns[shown.names :], []

    def room(figures: list[Cells], is_wrapped: bool) -> int:
        return console.width + 2 - sum(width + 2 for width in _widths(names, figures, is_wrapped))

    for column in (each for heading in spare for each in [*others] if each[0] == heading):
        if room(others, False) < 0 and len(others) > 2:
            left_out.append(others.pop(others.index(column))[0])
    is_wrapped = room(others, False) < 0
    console.print()
    while others:
        count = max(
            n for n in range(1, len(others) + 1) if n == 1 or room(others[:n], is_wrapped) >= 0
        )
        block, others = others[:count], others[count:]
        widths = _widths(names, block, is_wrapped)
        widths[0] = min(widths[0] + max(0, room(block, is_wrapped)), _widths(names, [], False)[0])
        table = Table(box=box.SIMPLE_HEAD, padding=(0, 0, 0, 1), pad_edge=False, show_edge=False)
        for place, (column, width) in enumerate(zip(names + block, widths, strict=True)):
            side: JustifyMethod = "left" if place < len(names) else "right"
            table.add_column(column[0], justify=side, width=width, overflow="fold")
        for row in zip(*(each[1:] for each in names + block), strict=True):
            figures = (
                Text(
                    "\n".join(_parts(cell)) if is_wrapped else cell,
                    "bold" if isinstance(cell, Marked) else "",
                )
                for cell in row[len(names) :]
            )
            table.add_row(*row[: len(names)], *figures)
        console.print(table, "")
    if left_out:
        console.print(f"The report also has: {', '.join(left_out)}.")


def _parts(cell: str) -> list[str]:
    """What is in brackets after a figure may go on the next line."""
    return re.split(r" (?=\()", cell, maxsplit=1)


def _widths(names: list[Cells], figures: list[Cells], is_wrapped: bool) -> list[int]:
    """A heading always wraps between its words."""

    def width(column: Cells, split: Callable[[str], list[str]]) -> int:
        parts = [part for cell in column[1:] for part in (split(cell) if is_wrapped else [cell])]
        return max(map(cell_len, [*column[0].split(), *parts]), default=0)

    longest = LONGEST_WORD if is_wrapped else sys.maxsize
    return [min(width(each, str.split), longest) for each in names] + [
        width(each, _parts) for each in figures
    ]
