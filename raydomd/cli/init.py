"""raydomd init."""

import json
import os
import re
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pyarrow as pa
import scipy.sparse

from raydomd.base.errors import InputError, listed
from raydomd.base.files import require_file
from raydomd.data.cells import Cells, is_text
from raydomd.data.labels import as_toml, check_test_labels, look_like_amounts, respellings
from raydomd.data.loading import load_tables, rows_of, with_files_found
from raydomd.data.settings import DataSettings
from raydomd.data.table_rows import usual_label
from raydomd.data.tables import Table
from raydomd.data.understood import describe
from raydomd.experiment.parsing import read_source, validate
from raydomd.parts.tables import from_table
from raydomd.sources.file import File

MOST_CATEGORIES = 1000
IN_TEMPLATE = ("data.partition", "data.scale", "data.intercept", "data.batch")


def write_experiment(data: Path | None, out: Path, overrides: dict[str, Any]) -> None:
    if out.exists():
        raise InputError(f"{out} already exists. Name another file with --out.")
    if others := [key for key in overrides if not key.startswith("data.") or key in IN_TEMPLATE]:
        raise InputError(
            f"Here --set only says how to read the data. Edit {others[0]} in the file."
        )
    source = {"path": str(data)} if data else {"name": "digits"}
    tree, folder = read_source({"data": source}, overrides)
    table, keys = validate(tree, folder).data, tree["data"]
    settings = from_table(File, table)
    if settings.path:
        require_file(settings.path, "The command")
    for key in keys:
        if key.endswith("path"):
            keys[key] = Path(
                os.path.relpath(getattr(settings, key), out.resolve().parent)
            ).as_posix()

    tables = load_tables(settings := with_files_found(settings))
    guessed, guesses = _guess_columns(tables[0], settings)
    settings = settings.changed({**guessed, "missing": keys.get("missing", "fill")})
    rows, test = rows_of(tables, settings)
    if "missing" not in keys and any(
        each.reading.filled or each.reading.dropped for each in (rows, test) if each
    ):
        keys["missing"] = "fill"
        guesses.append("Gaps are filled, and rows without a label dropped: check data.missing.")
    is_amount = look_like_amounts(rows.labels)
    task = keys["task"] = settings.task or ("regression" if is_amount else "classification")
    if is_amount and not settings.task:
        guesses.append("The labels are taken for amounts, not classes: check data.task.")
    classes = np.unique(rows.labels) if task == "classification" else np.empty(0)
    if test and len(classes):
        if not settings.relabel and (alike := respellings(rows.labels, test.labels)):
            settings = settings.changed({"relabel": alike})
            rows, test = rows_of(tables, settings)
            guesses.append("Test labels are matched to those of training: check data.relabel.")
        assert test
        check_test_labels(rows.labels, test.labels, settings)
    settings.warn_of_idle(table, rows)
    for key in ("label", "drop", "categories", "relabel"):
        keys |= {key: value} if (value := getattr(settings, key)) else {}

    lines = [describe(rows, len(rows.labels), classes, test), *guesses]
    has_units = settings.format in ("table", "xlsx", "arff", "parquet", "feather", "mat")
    is_sparse = scipy.sparse.issparse(rows.features) or scipy.sparse.issparse(tables[0].matrix)
    template = Path(__file__).with_name("experiment.toml.jinja").read_text("utf-8")
    text = jinja2.Template(template, trim_blocks=True, keep_trailing_newline=True).render(
        file=out.name,
        comments=[" ".join(line.split()) for line in lines],
        data_lines=[f"{key} = {_as_toml(value)}" for key, value in keys.items()],
        scale="standard" if has_units and not is_sparse else "max-abs",
        loss="squared" if not len(classes) else "softmax" if len(classes) > 2 else "logistic",
        holds_out=not {"test_path", "test_fraction"} & keys.keys(),
        learners=None if rows.sites is not None else max(1, min(20, len(rows.labels) // 10)),
    )
    out.parent.mkdir(parents=True, exist_ok=True)
    out.write_text(text, "utf-8")
    print(*lines, f"Wrote {out}. Run it with: raydomd run {out} --out runs/first", sep="\n")


def _as_toml(value: Any) -> str:
    return as_toml(value) if isinstance(value, dict) else json.dumps(value, ensure_ascii=False)


def _guess_columns(table: Table, settings: DataSettings) -> tuple[dict[str, Any], list[str]]:
    """Choose the label, and what becomes of each column of text, and say so."""
    cells, guesses = Cells(table, settings), []
    keys: dict[str, Any] = {"label": settings.label}
    text = [each for each in np.flatnonzero(~table.numeric).tolist() if cells.holds_text(each)]
    taken = {
        table.find(each, "data.drop or data.site")
        for each in (*settings.drop, settings.site)
        if each is not None
    }
    if table.labels is None:
        if settings.label is None:
            label = usual_label(table)
            if label is None:
                classes = [each for each in text if each not in taken and _is_category(cells, each)]
                last = max({*range(len(table.columns))} - taken, default=0)
                label = 0 if classes == [0] else last
                guesses.append(f"Column {table.key(label)!r} is taken for the label: check that.")
            keys["label"] = table.key(label)
        taken.add(table.find(keys["label"], "data.label"))
    taken |= {table.find(each, "data.categories") for each in settings.categories}
    if settings.columns is not None:
        taken |= {*text} - {table.find(each, "data.columns") for each in settings.columns}
    elif table.names and not table.names[0]:
        taken.add(0)
    text = [each for each in text if each not in taken]
    categories = [each for each in text if _is_category(cells, each)]
    if categories:
        keys["categories"] = [*settings.categories, *map(table.key, categories)]
        guesses.append(
            f"Columns of text are made one-hot: {listed(map(table.key, categories), 12)}."
        )
    if others := [table.key(each) for each in text if each not in categories]:
        keys["drop"] = [*settings.drop, *others]
        guesses.append(f"Columns of dates, ids or other text are left out: {listed(others, 12)}.")
    return keys, guesses


def _is_category(cells: Cells, column: int) -> bool:
    """Whether its values repeat, and are not dates."""
    values = cells.table.columns[column]
    if pa.types.is_dictionary(values.type):
        return True
    if not is_text(values):
        return False
    distinct = values.unique()
    is_date = re.match(r"\d{1,4}[-/.]\d\d?[-/.]\d{2}", str(distinct[0]))
    return not is_date and 1 < len(distinct) <= min(MOST_CATEGORIES, max(0.75 * len(values), 2))
