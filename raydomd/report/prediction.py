"""Using a finished run's weights on new rows."""

from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from raydomd.base import spelling
from raydomd.base.arrays import Array
from raydomd.base.errors import InputError, suggestion
from raydomd.base.threads import cut
from raydomd.data.rows import checked_rows
from raydomd.data.scaling import Scaling
from raydomd.data.text_layout import simplify
from raydomd.experiment.build_module import build_module
from raydomd.experiment.learning import find_learner
from raydomd.experiment.parsing import validate
from raydomd.problems.predictor import winners
from raydomd.storage.run_folder import RunFolder


def predict(path: Path, rows: Any, label: str | None, learner: int | str | None) -> Array:
    record = RunFolder(path).read()
    settings = record["experiment"]
    if "problem" in settings:
        raise InputError("A [problem] has no rows to predict from. Its answers are in .decisions.")
    weights = _weights(path, record, label, learner)
    scaling = _scaling(path, settings["data"], record.get("row_width") or len(weights))
    features = _features(rows, scaling)
    features = scaling.apply(features, np.arange(len(features)), float)
    if settings.get("model", {}).get("name", "linear") == "linear":
        scores = features @ weights
    else:
        module = build_module(validate(settings, path), features.shape[1], record["row_scores"])
        scores = np.concatenate(
            [
                module.scores_of_one(weights[:, 0], features[some])
                for some in cut(len(features), 2048)
            ]
        )
    if not record["classes"]:
        return np.asarray(scores[:, 0])
    return np.asarray(np.array(record["classes"])[winners(scores).astype(int)])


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
            f"This run has no model until it has ended. {spelling.resume(path)} continues it."
        )
    decisions: Array = np.load(file, "r")
    if learner is not None:
        return np.asarray(
            decisions[find_learner(learner, len(decisions), record["learners"])], float
        )
    is_honest = ~np.isin(np.arange(len(decisions)), record.get("byzantine", []))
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


def _features(rows: Any, scaling: Scaling) -> Array:
    """A table's columns are found by name, where the run's had names."""
    columns = rows.column_names if isinstance(rows, pa.Table) else getattr(rows, "columns", None)
    if columns is not None and scaling.names and len(set(scaling.names)) == len(scaling.names):
        by_name = {simplify(str(column)): column for column in columns}
        if missing := [name for name in scaling.names if name not in by_name]:
            raise InputError(
                f"The rows have no column '{missing[0]}', which the run learned from. Add it, or "
                "give an array with the features in the run's order."
            )
        rows = np.column_stack([np.asarray(rows[by_name[name]]) for name in scaling.names])
    width, shape = len(scaling.shift), np.shape(rows)
    if not shape or (len(shape) == 1 and width > 1):
        raise InputError(f"The rows must be a table [rows, {width}]. For one row, give [row].")
    features = checked_rows(rows, np.zeros(shape[0]), "the rows given").features
    if scaling.chosen is not None and features.shape[1] == scaling.source_width:
        return features[:, scaling.chosen]
    if features.shape[1] != width:
        raise InputError(
            f"The rows have {features.shape[1]:,} columns, and the run learned from {width:,}. "
            "Give the raw features alone, without the label and without an intercept."
        )
    return features
