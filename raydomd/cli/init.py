"""raydomd init."""

import json
import os
import re
import tomllib
import warnings
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import scipy.sparse

from raydomd.base.arrays import Array
from raydomd.base.errors import InputError, brief
from raydomd.base.files import read_bytes, require_file
from raydomd.base.uris import is_uri
from raydomd.data.column_guesses import Guesses, guess_columns
from raydomd.data.file_guesses import labels_nearby, source_keys
from raydomd.data.labels import FEW_CLASSES, LabelFacts, as_toml, respellings
from raydomd.data.loading import load_tables, read_table, rows_of, with_files_found
from raydomd.data.rows import Rows
from raydomd.data.settings import DataSettings
from raydomd.data.site_files import find_sites
from raydomd.data.sites import SiteReader
from raydomd.data.table_rows import usual_label
from raydomd.experiment.build_workload import build_workload
from raydomd.experiment.parsing import read_source, validate
from raydomd.formats.catalogue import TABLE_FORMATS, detect_format
from raydomd.formats.tables import Table
from raydomd.parts.tables import from_table
from raydomd.sources.file import File
from raydomd.sources.survey import survey_sites

IN_TEMPLATE = ("data.partition", "data.scale", "data.intercept", "data.batch")
WRITTEN = ("labels_path", "test_labels_path", "label", "site", "drop", "categories", "relabel")


def write_experiment(data: Path | None, out: Path, overrides: dict[str, Any]) -> None:
    if out.exists():
        raise InputError(f"{out} already exists. Name another file with --out.")
    if others := [key for key in overrides if not key.startswith("data.") or key in IN_TEMPLATE]:
        raise InputError(
            f"Here --set only says how to read the data. Edit {others[0]} in the file."
        )
    with warnings.catch_warnings(action="ignore"):  # the run's own reading gives them below
        told, blanks = _proposal(data, out, overrides)
    template = Path(__file__).with_name("experiment.toml.jinja").read_text("utf-8")
    render = jinja2.Template(template, trim_blocks=True, keep_trailing_newline=True).render
    # The file is read as a run reads it, so whatever a run would refuse is refused here.
    experiment = validate(tomllib.loads(render(blanks)), out.resolve().parent)
    lines = [build_workload(experiment).understood["data"], *told]
    lines = [_escaped(" ".join(line.split())) for line in lines]
    out.parent.mkdir(parents=True, exist_ok=True)
    out.write_text(render(blanks, comments=lines), "utf-8")
    print(*lines, f"Wrote {out}. Run it with: raydomd run {out} --out runs/first", sep="\n")


def _proposal(
    data: Path | None, out: Path, overrides: dict[str, Any]
) -> tuple[list[str], dict[str, Any]]:
    """A sentence for each guess, and what goes into the template."""
    source = source_keys(data) if data else {"name": "digits"}
    if "data.sites" in overrides or (not data and "data.path" in overrides):
        source = {}
    tree, folder = read_source({"data": source}, overrides)
    table, keys = validate(tree, folder).data, tree["data"]
    settings, sites, guesses = from_table(File, table), dict(table)["sites"], Guesses()
    settings, tables = _first_site(settings, sites) if sites else _tables(settings, guesses)
    columns = guess_columns(tables[0], settings)
    guesses.told += columns.told
    settings = settings.changed({**columns.keys, "missing": keys.get("missing", "fill")})
    rows, test, labels, height = _read(settings, tables, sites)
    facts = LabelFacts(np.unique(labels), height, rows.reading.declares_amounts)
    keys["task"] = settings.task or _task(facts, guesses)
    classes = len(facts.distinct) if keys["task"] == "classification" else 0
    if test and classes and not settings.relabel and (alike := respellings(labels, test.labels)):
        settings = settings.changed({"relabel": alike})
        guesses.told.append("Test labels are matched to those of training: check data.relabel.")
    readings = [each.reading for each in (rows, test) if each]
    if "missing" not in keys and any(each.filled or each.dropped for each in readings):
        keys["missing"] = "fill"
        guesses.told.append(
            "Gaps are filled, and rows without a label dropped: check data.missing."
        )
    keys |= {key: value for key in (*WRITTEN, "missing_marks") if (value := getattr(settings, key))}
    for key in keys:
        place = sites if key == "sites" else key.endswith("path") and getattr(settings, key)
        if place and not is_uri(place):
            keys[key] = Path(os.path.relpath(place, out.resolve().parent)).as_posix()
    has_units = settings.format and TABLE_FORMATS[settings.format].has_units
    is_sparse = any(map(scipy.sparse.issparse, (rows.features, tables[0].matrix)))
    return guesses.told, {
        "file": _escaped(out.name),
        "data_lines": [_escaped(f"{key} = {_as_toml(value)}") for key, value in keys.items()],
        "scale": "standard" if has_units and not is_sparse else "max-abs",
        "loss": "squared" if not classes else "softmax" if classes > 2 else "logistic",
        "holds_out": not {"test_path", "test_fraction"} & keys.keys(),
        "learners": None if sites or settings.site is not None else max(1, min(20, height // 10)),
    }


def _as_toml(value: Any) -> str:
    return as_toml(value) if isinstance(value, dict) else json.dumps(value, ensure_ascii=False)


def _escaped(line: str) -> str:
    """TOML allows no control character, even in a comment."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", lambda found: f"\\u{ord(found[0]):04x}", line)


def _first_site(settings: File, pattern: str) -> tuple[File, list[Table]]:
    with find_sites(pattern)[0].opened() as path:
        settings = settings.changed({"format": settings.format or detect_format(path)})
        return settings, [read_table(path, None, settings)]


def _tables(settings: File, guesses: Guesses) -> tuple[File, list[Table]]:
    """With the labels that lie beside the data, unless it has its own."""
    if settings.path:
        require_file(settings.path, "The command")
    had_labels = settings.labels_path
    tables = load_tables(settings := with_files_found(settings))
    has_label = tables[0].labels is not None or usual_label(tables[0]) is not None
    if has_label or settings.label is not None or not settings.path:
        return settings.changed({"labels_path": had_labels}), tables
    if not (labels := labels_nearby(settings.path)):
        return settings, tables
    tested = settings.test_labels_path or (settings.test_path and labels_nearby(settings.test_path))
    labelled = settings.changed({"labels_path": labels, "test_labels_path": tested})
    try:
        tables = load_tables(labelled)
    except InputError as error:
        if 2 * read_bytes(labels).count(b"\n") < tables[0].height:  # the classes' names, perhaps
            guesses.told.append(f"{labels.name} is not used for the labels: {error}")
            return settings, tables
        raise InputError(
            f"{labels.name} lies beside the data, and is taken for its labels. {error} If the "
            "label is a column of the data, name it, as in --set data.label=-1."
        ) from None
    guesses.told.append(f"The labels are taken from {labels.name}: check data.labels_path.")
    return labelled, tables


def _read(
    settings: File, tables: list[Table], sites: str | None
) -> tuple[Rows, Rows | None, Array, int]:
    """The rows or a few that stand for them, the test rows, and the labels and number of all."""
    if not sites:
        rows, test = rows_of(tables, settings)
        return rows, test, rows.labels, len(rows.labels)
    reader = SiteReader(from_table(DataSettings, settings), "float64", 0, 0)
    _, found = survey_sites(reader, find_sites(sites), map)
    return found.like, found.tested_apart, found.labels, found.height


def _task(labels: LabelFacts, guesses: Guesses) -> str:
    if labels.look_like_amounts:
        guesses.told.append(
            "The labels are read as regression targets, not classes: check data.task."
        )
        return "regression"
    is_text, count = labels.distinct.dtype.kind in "SU", len(labels.distinct)
    if is_text and count > FEW_CLASSES and labels.rows < 1.5 * count:
        raise InputError(
            f"The labels are {count:,} different texts in {labels.rows:,} rows, such as "
            f"'{brief(labels.distinct[0])}'. Check data.label. If they are amounts, take out their "
            "units. If they are classes, add --set data.task=classification."
        )
    if not is_text and count > FEW_CLASSES:
        guesses.told.append(
            "The labels are read as classes, not regression targets: check data.task."
        )
    return "classification"
