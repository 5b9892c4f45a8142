"""Using a run's weights on new rows."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import scipy.sparse

from raydomd.base import spelling
from raydomd.base.arrays import Array, Matrix
from raydomd.base.errors import InputError, suggestion
from raydomd.data.cells import Cells
from raydomd.data.features import Features
from raydomd.data.rows import Columns
from raydomd.data.scaling import Scaling
from raydomd.data.settings import DataSettings
from raydomd.experiment.parsing import validate
from raydomd.formats.array_tables import array_table
from raydomd.formats.arrow_tables import as_arrow, frame_table, is_frame
from raydomd.formats.names import simplify
from raydomd.formats.tables import Table
from raydomd.problems.predictor import score_rounding, weight_sizes, winners
from raydomd.sources.modules import build_module
from raydomd.sources.source import find_learner
from raydomd.storage.run_folder import RunFolder

GIVEN = "the rows given"


def predict(path: Path, rows: Any, label: str | None, learner: int | str | None) -> Array:
    record = RunFolder(path).read()
    settings = record["experiment"]
    if "problem" in settings:
        raise InputError("A [problem] has no rows to predict from. Its answers are in .decisions.")
    weights = _weights(path, record, label, learner)
    scaling = _scaling(path, settings["data"], record.get("row_width") or len(weights))
    raw = _features(rows, scaling, settings["data"])
    features = scaling.apply(raw, np.arange(raw.shape[0]), float)
    if settings.get("model", {}).get("name", "linear") == "linear":
        scores, rounding = features @ weights, score_rounding(features, weight_sizes(weights))
    else:
        run, shape = (
            validate(settings, path),
            (settings["data"]["batch"], features.shape[1], record["row_scores"]),
        )
        module = build_module(run.model, run.module_path, shape, run.seed, run.dtype)
        scores, rounding = module.scores_of_one(weights[:, 0], features), None
    if not record["classes"]:
        return np.asarray(scores[:, 0])
    classes = np.array(record["classes"])
    if classes.dtype.kind == "f" and not (classes % 1).any() and np.abs(classes).max() <= 2**53:
        classes = classes.astype(np.int64)  # a table's numbers are all read as floats
    return np.asarray(classes[winners(scores, rounding).astype(int)])


def _weights(
    path: Path, record: dict[str, Any], label: str | None, learner: int | str | None
) -> Array:
    labels = [entry["label"] for entry in record["experiment"]["algorithms"]]
    label = labels[0] if label is None else label
    if label not in labels:
        raise InputError(f"No algorithm has the label '{label}'. {suggestion(str(label), labels)}")
    if label in record["diverged"]:
        raise InputError(f"'{label}' diverged, so it has no model. Run it with a smaller step.")
    file = RunFolder(path).decisions_path(label)
    if not file.exists():
        raise InputError(
            f"This run has no model until it has ended, or is stopped after a checkpoint. "
            f"{spelling.resume(path)} continues it."
        )
    decisions: Array = np.load(file, "r")
    if learner is not None:
        return np.asarray(
            decisions[find_learner(learner, len(decisions), record["learners"])], float
        )
    is_honest = ~np.isin(np.arange(len(decisions)), record["byzantine"])
    return np.asarray(decisions.mean(axis=0, dtype=float, where=is_honest[:, None, None]))


def _scaling(path: Path, settings: dict[str, Any], features: int) -> Scaling:
    if (path / "scaling.npz").exists():
        with np.load(path / "scaling.npz") as arrays:
            return Scaling.from_arrays(arrays)
    if settings["scale"] != "none":
        raise InputError(
            f"{path} was written before runs kept their scaling. {spelling.resume(path)} adds it, "
            "and repeats no round."
        )
    width = features - settings["intercept"]
    return Scaling(np.zeros(width), np.ones(width), settings["intercept"])


def _features(rows: Any, scaling: Scaling, settings: dict[str, Any]) -> Matrix:
    """No row may be dropped here, so a gap is filled or refused."""
    known, width = scaling.columns, len(scaling.shift)
    table = _table(rows, scaling)
    missing: Any = "refuse" if scaling.fill is None else "fill"
    cells = Cells(table, DataSettings(missing=missing, missing_marks=settings.get("missing_marks")))
    chosen = _chosen(table, known)
    features = None
    if max(known.categories, default=0) < len(chosen):
        features = Features(cells, chosen, known.categories).matrix()
    if features is None or features.shape[1] != width:
        learned = width - sum(len(each) - 1 for each in known.categories.values())
        raise InputError(
            f"The rows have {len(table.columns):,} columns, and the run learned from {learned:,}. "
            "Give the raw features alone, without the label and without an intercept."
        )
    return (
        features.toarray() if scipy.sparse.issparse(features) and scaling.shift.any() else features
    )


def _table(rows: Any, scaling: Scaling) -> Table:
    if is_frame(rows):
        return frame_table(as_arrow(rows), GIVEN)
    width, shape = len(scaling.shift), np.shape(rows)
    if not shape or (len(shape) == 1 and width > 1):
        raise InputError("The rows must be a table [rows, features]. For one row, give [row].")
    if scaling.columns.categories and np.asarray(rows).dtype.kind in "OUS":
        columns = [
            [None if cell is None else str(cell) for cell in each]
            for each in zip(*rows, strict=True)
        ]
        return replace(frame_table(pa.table(columns, [""] * len(columns)), GIVEN), names=None)
    return array_table(rows, None, GIVEN)


def _chosen(table: Table, known: Columns) -> Array:
    """A table's columns are found by name, where the run's had names."""
    if table.names and known.names and len(set(known.names)) == len(known.names):
        by_name = {simplify(name): index for index, name in enumerate(table.names)}
        if missing := [name for name in known.names if name not in by_name]:
            raise InputError(
                f"The rows have no column '{missing[0]}', which the run learned from. Add it, or "
                "give an array with the features in the run's order."
            )
        return np.array([by_name[name] for name in known.names])
    if known.chosen is not None and len(table.columns) == known.source_width:
        return known.chosen
    return np.arange(len(table.columns))
