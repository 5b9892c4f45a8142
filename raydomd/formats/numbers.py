"""Numbers as spreadsheets spell them: decimal commas, thousands marks, brackets, currencies."""

import re
from collections.abc import Iterable

import pyarrow as pa
import pyarrow.compute as pc

NUMBER = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"
GAPS = ("", "?", "nan", "NaN", "NAN", "NA", "N/A", "n/a", "#N/A", "<NA>", "null", "NULL")
BOOLEANS = {"False": 0, "false": 0, "FALSE": 0, "True": 1, "true": 1, "TRUE": 1}
ANY_SPELLING = "[+\\-−]?[.,]?\\d[\\d.,'’\u00a0\u202f]*([eE][+-]?\\d+)?"
_ANY_SPELLING = re.compile(ANY_SPELLING)
CURRENCIES = "$€£¥₹"
_SPACES = " '’\u00a0\u202f"


def looks_numeric(cell: str) -> bool:
    return _ANY_SPELLING.fullmatch(cell.strip()) is not None


def usual_decimal(delimiter: str) -> str:
    return "," if delimiter == ";" else "."


def decimal_mark(columns: Iterable[pa.ChunkedArray], usual: str) -> str | None:
    """The mark that the cells prove, else `usual`. None if 1,234 could be read both ways."""
    unusual = "," if usual == "." else "."
    proofs = {usual: 0, unusual: 0}
    doubtful = False
    columns = list(columns)
    if not any(pc.any(pc.match_substring(column, unusual)).as_py() for column in columns):
        return usual
    for column in columns:
        for mark in proofs:
            cells = _signed(column.filter(pc.match_substring(column, mark)))
            cells = cells.filter(pc.match_substring_regex(cells, rf"\d*[{mark}]\d+([eE].*)?$"))
            grouped = pc.match_substring_regex(cells, rf"^[+-]?[1-9]\d{{0,2}}([{mark}]\d{{3}})+$")
            proofs[mark] += len(cells) - (pc.sum(grouped).as_py() or 0)
            doubtful |= mark == unusual and len(cells) > 0
    if proofs[unusual] > proofs[usual]:
        return unusual
    return None if doubtful and not proofs[usual] else usual


def _signed(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Accountants write a negative number in brackets, or with its sign last."""
    priced = column.filter(pc.match_substring_regex(column, f"[{CURRENCIES}]"))
    signs = [sign for sign in CURRENCIES if pc.any(pc.match_substring(priced, sign)).as_py()]
    if len(signs) == 1:  # amounts in several currencies stay text
        column = pc.replace_substring_regex(column, rf"[{_SPACES}]?[{signs[0]}][{_SPACES}]?", "")
    if pc.any(pc.starts_with(column, "(")).as_py():
        column = pc.replace_substring_regex(column, r"^\(([\d.,][^()]*)\)$", r"-\1")
    if pc.any(pc.ends_with(column, "-")).as_py():  # a whole number and a dash may be a range
        column = pc.replace_substring_regex(column, r"^([\d.,]*[.,]\d+)-$", r"-\1")
    return pc.replace_substring(column, "−", "-")


def to_numbers(column: pa.ChunkedArray, decimal: str) -> pa.ChunkedArray:
    """Text cells as float64, with null wherever a cell is not a number."""
    if decimal == ".":
        try:
            return column.cast(pa.float64())
        except pa.ArrowInvalid:
            pass
    marks = f"[{',' if decimal == '.' else '.'}{_SPACES}]"
    column = _signed(column)
    grouped = pc.match_substring_regex(
        column, rf"^[+-]?[1-9]\d{{0,2}}({marks}\d{{3}})+([{decimal}]\d*)?$"
    )
    column = pc.if_else(grouped, pc.replace_substring_regex(column, marks, ""), column)
    if decimal == ",":
        column = pc.replace_substring(pc.replace_substring(column, ".", "?"), ",", ".")
    return pc.if_else(pc.match_substring_regex(column, NUMBER), column, None).cast(pa.float64())
