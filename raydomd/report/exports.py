"""The comparison table as CSV and as LaTeX. A label stays text in both."""

import csv
import io
import re
from collections.abc import Iterable

import pyarrow as pa

from raydomd.report.summary import Marked, Shown

_LATEX = str.maketrans(
    {mark: f"\\{mark}" for mark in "&%$#_{}"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "[": "{[}",
        "*": "{*}",
        "±": r"$\pm$",
    }
)


def as_csv(summary: pa.Table) -> str:
    rows = [summary.column_names, *(row.values() for row in summary.to_pylist())]
    return "".join(map(_csv_line, rows))


def _csv_line(cells: Iterable[object]) -> str:
    text = io.StringIO()
    # Only with its own line ending does the writer quote a carriage return, which starts a row.
    csv.writer(text).writerow(map(_never_a_formula, cells))
    return text.getvalue().removesuffix("\r\n") + "\n"


def _never_a_formula(cell: object) -> object:
    """A spreadsheet would run text that starts like one."""
    is_formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if is_formula else cell


def as_latex(table: Shown) -> str:
    cells = table.cells or [["Algorithm"]]
    heading, *rows = [" & ".join(map(_latex_cell, row)) + r" \\" for row in cells]
    start = rf"\begin{{tabular}}{{{'l' * table.names}{'r' * (len(cells[0]) - table.names)}}}"
    lines = [start, r"\hline", heading, r"\hline", *rows, r"\hline", r"\end{tabular}"]
    return "\n".join([*lines, f"% {table.caption}\n" if table.caption else ""])


def _latex_cell(cell: str) -> str:
    text = re.sub(r"(?<![^ (])-(?=\d)", "$-$", cell.translate(_LATEX))
    return rf"\textbf{{{text}}}" if isinstance(cell, Marked) else text
