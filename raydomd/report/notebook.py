"""The comparison table in IPython. It stays an Arrow table, which cannot show itself."""

import sys
from collections.abc import Callable, Iterable
from typing import Any
from weakref import WeakSet

import pyarrow as pa

from raydomd.report.summary import SCHEMA, Shown, as_text
from raydomd.report.templates import TEMPLATES
from raydomd.report.terminal import in_notebook, plain_console, print_prose, print_table

# The columns that a narrow terminal leaves to the report, in this order.
_SPARE = (
    *("Seeds", "Rounds", "Messages", "Behind the best", "Late accuracy", "Training accuracy"),
    *("Test loss", "Mean loss"),
)
_taught: WeakSet[Any] = WeakSet()


def as_html(table: Shown, sentences: Iterable[str] = ()) -> str:
    return TEMPLATES.get_template("notebook.html.jinja").render(table=table, sentences=sentences)


def show_table(table: Shown, sentences: list[str]) -> None:
    """A notebook gets HTML, which scrolls where text would break."""
    console = plain_console()
    with console.capture() as captured:
        print_table(console, table, _SPARE)
        print_prose(console, "\n".join(sentences))
    if in_notebook():
        forms = {"text/html": as_html(table, sentences), "text/plain": captured.get()}
        sys.modules["IPython.display"].display(forms, raw=True)
    else:
        print(captured.get(), end="", flush=True)


def show_summaries_as_tables() -> None:
    """Other Arrow tables show as they did."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if shell is None or shell in _taught:
        return
    _taught.add(shell)
    formatters = shell.display_formatter.formatters
    _prefer(formatters["text/html"], lambda summary: as_html(as_text(summary)), lambda _: None)
    _prefer(formatters["text/plain"], _as_plain, lambda table, out, _: out.text(repr(table)))


def _prefer(formatter: Any, ours: Callable[..., Any], usual: Callable[..., Any]) -> None:
    def show(table: pa.Table, *arguments: Any) -> Any:
        is_summary = table.schema.names[: len(SCHEMA)] == SCHEMA.names
        return (ours if is_summary else before or usual)(table, *arguments)

    before = formatter.for_type(pa.Table, show)


def _as_plain(summary: pa.Table, out: Any, _: bool) -> None:
    console = plain_console()
    with console.capture() as captured:
        print_table(console, as_text(summary))
    out.text(captured.get())
