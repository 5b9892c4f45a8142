"""Excel workbooks, read by openpyxl. A sheet is then a text table like any other."""

import csv
import io
import re
import warnings
import zipfile
from pathlib import Path
from typing import Any

from raydomd.base.errors import InputError, brief, listed, suggestion
from raydomd.base.files import check_unpacked_size, open_for_library
from raydomd.formats.format import TableFormat
from raydomd.formats.settings import ReadingSettings
from raydomd.formats.tables import Table
from raydomd.formats.text_tables import text_table


def read_workbook(path: Path, settings: ReadingSettings) -> Table:
    title, text = sheet_text(path, settings, "data")
    table = text_table(text, path, settings.changed({"delimiter": "\t"}), "row")
    return table.remarking(f"the sheet is '{brief(title)}'")


def sheet_text(path: Path, settings: ReadingSettings, table: str) -> tuple[str, str]:
    """Its title, and its cells split by tabs. `table` is that of the experiment that names it."""
    import openpyxl  # slow to import

    with (
        open_for_library(path, "Excel workbook", "Save it again as .xlsx.") as stream,
        warnings.catch_warnings(),
    ):
        warnings.simplefilter("ignore")  # of styles and extensions, which do not matter here
        entries = zipfile.ZipFile(stream).infolist()
        check_unpacked_size(path, sum(entry.file_size for entry in entries))
        sheet = _sheet(
            openpyxl.load_workbook(stream, read_only=True, data_only=True), path, settings, table
        )
        rows = [_trimmed(row, settings.decimal) for row in sheet.iter_rows(values_only=True)]
    width, text = max(map(len, rows), default=0), io.StringIO()
    check_unpacked_size(path, width * sum(map(bool, rows)))
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(
        row and row + [""] * (width - len(row)) for row in rows
    )
    return sheet.title, text.getvalue()


def _sheet(book: Any, path: Path, settings: ReadingSettings, table: str) -> Any:
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    for sheet in sheets.values():
        sheet.reset_dimensions()  # writers often state them wrongly, and rows would be lost
    if settings.sheet is not None:
        if settings.sheet not in sheets:
            near = suggestion(settings.sheet, sheets)
            raise InputError(
                f"{path} has no sheet '{settings.sheet}'. {near} Correct {table}.sheet."
            )
        return sheets[settings.sheet]
    filled = [
        name for name in sheets if any(map(_trimmed, sheets[name].iter_rows(values_only=True)))
    ]
    if len(filled) > 1:
        raise InputError(
            f"{path} has several sheets. Set {table}.sheet to one of {listed(filled, 12)}."
        )
    return sheets[(filled or [*sheets])[0]]


def _trimmed(row: tuple[Any, ...], decimal: str | None = None) -> list[str]:
    cells = [_as_text(cell, decimal or ".") for cell in row]
    while cells and not cells[-1].strip():
        cells.pop()
    return cells


def _as_text(cell: Any, decimal: str) -> str:
    if isinstance(cell, float):  # with a fourth decimal, so that 1.125 is never a thousand
        return re.sub(r"(\.\d{3})$", r"\g<1>0", repr(cell)).replace(".", decimal)
    return "" if cell is None else " ".join(str(cell).splitlines())


WORKBOOK = TableFormat(
    "xlsx",
    lambda start: re.match(
        rb"(?s)PK\x03\x04.*?(\[Content_Types\]\.xml|xl/|docProps/)", start.content
    ),
    lambda path, settings, _: read_workbook(path, settings),
    keys=("header", "skip_lines", "sheet"),
    has_units=True,
)
