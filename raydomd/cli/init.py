"""raydomd init."""

import os
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import tomli_w

from raydomd.base.errors import InputError
from raydomd.base.files import require_file
from raydomd.data.parquet import read_parquet
from raydomd.data.settings import DataSettings
from raydomd.data.sources import detect_format, load_rows
from raydomd.data.tables import Table, text_columns, usual_label
from raydomd.data.text_tables import read_text_table
from raydomd.experiment.labels import MOST_GUESSED_CLASSES
from raydomd.experiment.parsing import read_source, validate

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
    settings, guesses = validate(tree, folder).data, []
    keys = tree["data"]
    if settings.path:
        require_file(settings.path, "The command")
        kind = settings.format or detect_format(settings.path)
        if kind in ("table", "parquet"):
            path = settings.path
            table = read_parquet(path) if kind == "parquet" else read_text_table(path, settings)
            guesses = _guess_columns(table, settings)
            keys |= {"label": settings.label} | ({"drop": settings.drop} if settings.drop else {})
        keys["path"] = Path(os.path.relpath(settings.path, out.resolve().parent)).as_posix()

    rows, _ = load_rows(settings)
    distinct, (count, features) = np.unique(rows.labels), rows.features.shape
    amounts = rows.labels.dtype.kind in "iuf" and len(distinct) > 2
    amounts = amounts and (len(distinct) > MOST_GUESSED_CLASSES or bool((distinct % 1).any()))
    task = keys["task"] = settings.task or ("regression" if amounts else "classification")
    if amounts and not settings.task:
        guesses.append("The labels are taken for amounts, not classes: check data.task.")
    classes = f", {len(distinct):,} classes" * (task == "classification")
    description = " ".join([f"{count:,} rows, {features:,} features{classes}.", *guesses])
    template = Path(__file__).with_name("experiment.toml.jinja").read_text("utf-8")
    text = jinja2.Template(template, trim_blocks=True, keep_trailing_newline=True).render(
        file=out.name,
        description=" ".join(description.split()),
        data_lines=tomli_w.dumps(keys).splitlines(),
        scale="standard" if settings.format in ("table", "parquet") else "max-abs",
        loss="squared" if not classes else "softmax" if len(distinct) > 2 else "logistic",
        holds_out=not {"test_path", "test_fraction"} & keys.keys(),
        learners=None if rows.sites is not None else max(1, min(20, count // 10)),
    )
    out.parent.mkdir(parents=True, exist_ok=True)
    out.write_text(text, "utf-8")
    print(description, f"Wrote {out}. Run it with: raydomd run {out} --out runs/first", sep="\n")


def _guess_columns(table: Table, settings: DataSettings) -> list[str]:
    """Choose the label and leave out text, and say so."""
    text, guesses = text_columns(table), []

    def name(column: int) -> str | int:
        return (table.names and table.names[column]) or column + 1

    if settings.label is None:
        label = usual_label(table)
        if label is None:
            label = text[0] if len(text) == 1 else len(table.columns) - 1
            guesses.append(f"Column {name(label)!r} is taken for the label: check that.")
        settings.label = name(label)
    spoken_for = [column for column in (settings.label, settings.site) if column is not None]
    taken = {table.find(column, "data.label or data.site") for column in spoken_for}
    if not settings.drop and settings.columns is None:
        settings.drop = [name(column) for column in text if column not in taken]
        guesses += [f"Columns of text are left out: {settings.drop}."] * bool(settings.drop)
    return guesses
