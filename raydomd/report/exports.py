"""The comparison table as CSV and as LaTeX. A label stays text in both."""

import csv
import io
from collections.abc import Iterable

import pyarrow as pa

from raydomd.report.summary import as_text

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


def as_latex(summary: pa.Table) -> str:
    cells = as_text(summary) or [["Algorithm"]]
    heading, *rows = [" & ".join(cell.translate(_LATEX) for cell in row) + r" \\" for row in cells]
    start = rf"\begin{{tabular}}{{l{'r' * (len(cells[0]) - 1)}}}"
    return "\n".join([start, r"\hline", heading, r"\hline", *rows, r"\hline", r"\end{tabular}", ""])
