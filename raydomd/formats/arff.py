"""ARFF, as Weka and MOA write it, parsed by liac-arff."""

import itertools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import arff
import numpy as np
import pyarrow as pa
import scipy.sparse

from raydomd.base.arrays import Matrix
from raydomd.base.errors import InputError, brief
from raydomd.base.files import read_text
from raydomd.formats.format import TableFormat
from raydomd.formats.limits import check_size, check_sparse_size
from raydomd.formats.tables import LazyColumns, ReadingNotes, Table, matrix_column

_ATTRIBUTE = re.compile(r"""(?i)@attribute\s+('(?:\\.|[^'])*'|"[^"]*"|[^\s{]+)\s*(.*)""")
_QUOTES = "'\""
_SWITCHES = (["0", "1"], ["false", "true"])  # which are one feature, not two


def read_arff(path: Path, encoding: str | None) -> Table:
    lines = [line.strip() for line in read_text(path, encoding).split("\n")]
    start = next((i for i, line in enumerate(lines) if line[:5].lower() == "@data"), len(lines))
    places = [i for i in range(start + 1, len(lines)) if lines[i] and lines[i][0] != "%"]
    if not places:
        raise InputError(f"{path} has no rows after a line '@data'. It needs one example per line.")
    is_sparse = all(lines[place][0] == "{" for place in places)
    header = (_declaration(line, path, number) for number, line in enumerate(lines[:start], 1))
    rows = map(_row, lines[start:])
    done = 0

    def counted(decoded: Iterator[Any]) -> Iterator[Any]:
        nonlocal done
        for row in decoded:
            yield row
            done += 1

    try:
        kind = arff.LOD_GEN if is_sparse else arff.DENSE_GEN
        found = arff.load(itertools.chain(header, rows), encode_nominal=True, return_type=kind)
    except arff.ArffException as error:
        raise _unreadable(path, error.line, lines[error.line - 1]) from None
    names = [name for name, _ in found["attributes"]]
    check_sparse_size(len(names), path) if is_sparse else check_size(
        len(places), len(names) - 1, path
    )
    # A string is stored as its number among those of its column, after the one that rows omit.
    strings = {i: {"": 0} for i, (_, kind) in enumerate(found["attributes"]) if kind == "STRING"}
    try:
        matrix = _matrix(counted(found["data"]), (len(places), len(names)), strings, is_sparse)
    except (arff.ArffException, ValueError, IndexError, KeyError, TypeError):
        raise _unreadable(path, places[done] + 1, lines[places[done]]) from None
    nominal = {
        index: kind
        for index, (_, kind) in enumerate(found["attributes"])
        if isinstance(kind, list) and [str(each).lower() for each in kind] not in _SWITCHES
    }
    switches = {
        i: kind for i, (_, kind) in enumerate(found["attributes"]) if isinstance(kind, list)
    }

    def column(index: int) -> pa.Array:
        values = pa.array(matrix_column(matrix, index), from_pandas=True)
        if index in strings:
            return pa.array(list(strings[index])).take(values.cast("i4"))
        if index in nominal:
            return pa.DictionaryArray.from_arrays(
                values.cast("i4"), pa.array(nominal[index], "string")
            )
        return pa.array(switches[index]).take(values.cast("i4")) if index in switches else values

    numeric = np.ones(len(names), bool)
    numeric[[*strings, *nominal]] = False
    has_many_labels = re.search(r"-C -?\d", found["relation"])  # as MEKA marks them
    return Table(
        path,
        names,
        LazyColumns(len(names), column),
        len(places),
        numeric,
        lambda row: f"line {places[row] + 1}",
        matrix,
        usual_label=None if has_many_labels else len(names) - 1,
        marks=("",),
        reading=ReadingNotes(declares_amounts=True, skipped=sum(line[:1] == "%" for line in lines)),
    )


def _declaration(line: str, path: Path, number: int) -> str:
    """In the one spelling that the library knows. It would cut an integer's decimals off."""
    if relation := re.match(r"(?i)@relation\s*(.*)", line):
        return "@relation '" + re.sub(r"[^\w -]", " ", relation[1]) + "x'"
    if not (attribute := _ATTRIBUTE.match(line)):
        if line and not re.match(r"(?i)%|@(input|output)", line):  # KEEL's, which say nothing new
            raise _unreadable(path, number, line)
        return ""
    name, kind = attribute.groups()
    if re.match(r"(?i)(numeric|real|integer)\b", kind):
        kind = "NUMERIC"
    elif re.match(r"(?i)(string|date)\b", kind):
        kind = "STRING"
    elif kind.startswith("{"):
        kind = re.sub(r",?\s*\}\s*(%.*)?$", "}", kind)
    return f"@attribute {name if name[0] in _QUOTES else repr(name)} {kind}"


def _row(line: str) -> str:
    """Weka also takes spaces between values and a comment after them. MOA ends on a comma."""
    if "'" not in line and '"' not in line:
        line = line.partition("%")[0].rstrip()
        line = line if "," in line or line[:1] in "{@" else ",".join(line.split())
    return line[:-2] + "}" if line.endswith(",}") else line.removesuffix(",")


def _matrix(
    rows: Iterator[Any], shape: tuple[int, int], strings: dict[int, dict[str, int]], is_sparse: bool
) -> Matrix:
    def coded(row: Any) -> Any:
        for index, known in strings.items():
            if not is_sparse or index in row:
                row[index] = known.setdefault(str(row[index] or ""), len(known))
        return row

    if not is_sparse:
        matrix = np.empty(shape)
        for place, row in enumerate(rows):
            matrix[place] = coded(row)
        return matrix
    indices, values = zip(
        *(
            (np.fromiter(row, np.int32), np.array([*row.values()], float))
            for row in map(coded, rows)
        ),
        strict=True,
    )
    ends = np.cumsum([0, *map(len, indices)])
    sparse = scipy.sparse.csr_array((np.concatenate(values), np.concatenate(indices), ends), shape)
    return sparse.sorted_indices()


def _unreadable(path: Path, number: int, line: str) -> InputError:
    return InputError(
        f"{path}, line {number}, cannot be read as ARFF: '{brief(line, 60)}'. A row has a declared "
        "value for each attribute, and an attribute is numeric, nominal, a string or a date. Rows' "
        "weights and relational attributes are not read. Correct the line."
    )


ARFF = TableFormat(
    "arff",
    lambda start: start.suffix == ".arff" or re.match(r"(?i)(\s|%.*)*+@relation", start.text),
    lambda path, settings, _: read_arff(path, settings.encoding),
    keys=("encoding",),
    has_names=True,
    has_units=True,
)
