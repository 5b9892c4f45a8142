"""LIBSVM text, parsed by scikit-learn, and Vowpal Wabbit's where it says no more than that."""

import io
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from raydomd.base.errors import InputError, brief
from raydomd.base.files import read_text
from raydomd.formats.array_tables import array_table
from raydomd.formats.foreign import refuse_format
from raydomd.formats.format import TableFormat
from raydomd.formats.limits import MOST_SPARSE_FEATURES
from raydomd.formats.tables import ReadingNotes, Table

_VALUE = r"[\d.eE+-]+"
_LINE = re.compile(
    rf"(?m)^\W*?({_VALUE}(, ?\d+)*([ \t]+qid:\d+)?[ \t]+\d+:{_VALUE}(\s|$)"
    rf"|\d+:{_VALUE}[ \t]+\d+:{_VALUE}[ \t]+\d+:)"
)
_WABBIT_LINE = re.compile(
    rf"(?m)^{_VALUE}( {_VALUE})*( '?\w*|)\|[^\s|]* [^\s|:]+(:{_VALUE}| [^\s|]+ |$)"
)


def looks_like_libsvm(start: str) -> bool:
    is_table = len({line.count("|") for line in start.split("\n")[:-1]}) == 1 and ":" not in start
    return bool(
        _LINE.search(start) or (_WABBIT_LINE.search(start) and not (is_table and " | " in start))
    )


def numbering(tables: list[Table]) -> range:
    """One for all the files, though each may lack the first feature or the last."""
    first = (
        0
        if any((each.matrix.indices == 0).any() for each in tables if each.matrix is not None)
        else 1
    )
    return range(first, max(len(each.columns) for each in tables))


def renumbered(table: Table, numbers: range) -> Table:
    matrix = table.matrix
    assert matrix is not None
    parts = matrix.data, matrix.indices - numbers.start, matrix.indptr
    found = array_table(type(matrix)(parts, (table.height, len(numbers))), table.labels, table.path)
    return replace(found, reading=table.reading)


def read_libsvm(path: Path, encoding: str | None, has_labels: bool) -> Table:
    """With a column for the number 0, whether or not the file counts from it."""
    text = read_text(path, encoding)
    comments = len(re.findall(r"(?m)^[ \t]*#", text)) if "#" in text else 0
    if "|" in text and re.search(r"(?m)^[^#\n]*\|", text):
        text = _from_wabbit(text, path)
    if not has_labels:
        text = re.sub(r"(?m)^(?=[ \t]*\d+:)", "0 ", text)
    try:
        features, labels = _load(text)
    except (ValueError, OverflowError):
        raise _bad_line(text.split("\n"), path) from None
    reading = ReadingNotes(label="first on each line", skipped=comments)
    return replace(array_table(features, labels, path), reading=reading)


def _from_wabbit(text: str, path: Path) -> str:
    spaces = set(re.findall(r"\|(\S*)", text))
    plain = re.sub(r"(?m)^(\S+?)(?: 1(?:\.0)?)?(?: '[^\s|]*)? ?\|\S*", r"\1", text)
    if len(spaces) > 1 or ":" in min(spaces) or re.search(r"\||[ \t](?!\d+:)\S", plain):
        refuse_format(
            path,
            "Vowpal Wabbit text with named features, several namespaces or weighted rows",
            "Write each line as 'LABEL INDEX:VALUE ...', which is LIBSVM.",
        )
    return plain


def _bad_line(lines: list[str], path: Path) -> InputError:
    """scikit-learn does not say where, so halve the lines until one is left."""
    start, stop = 0, len(lines)
    while True:
        middle = (start + stop + 1) // 2
        try:
            _load("\n".join(lines[start:middle]))
            start = middle
        except (ValueError, OverflowError) as error:
            stop = middle
            if stop - start == 1:
                has_several = re.match(rf"\s*{_VALUE}, ?\d", lines[start])
                why = "it has several labels" if has_several else brief(error, 80)
                return InputError(
                    f"{path}, line {stop}, cannot be read as LIBSVM ({why}). A line "
                    "is 'LABEL INDEX:VALUE ...', with one label and rising indices below "
                    f"{MOST_SPARSE_FEATURES:,}. Correct the line, or set data.format."
                )


def _load(text: str) -> tuple[Any, Any]:
    from sklearn.datasets import load_svmlight_file  # slow to import

    features, labels = load_svmlight_file(io.BytesIO(text.encode()), zero_based=True)
    if features.shape[1] > MOST_SPARSE_FEATURES:
        raise OverflowError(f"it has the index {features.shape[1] - 1:,}")
    return features, labels


LIBSVM = TableFormat(
    "libsvm",
    lambda start: start.suffix not in (".csv", ".tsv") and looks_like_libsvm(start.text),
    lambda path, settings, has_labels: read_libsvm(path, settings.encoding, has_labels),
    keys=("encoding",),
)
