"""Runs regrouped for comparison: one series for each algorithm and variant, over its seeds."""

import json
import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from raydomd.base.arrays import Array
from raydomd.experiment.parsing import split_option, takers, without_defaults
from raydomd.metrics.catalogue import COLUMNS
from raydomd.metrics.column import Column
from raydomd.metrics.static_regret import last_milestone
from raydomd.metrics.violation import HARD, PENALISED
from raydomd.storage import migrate
from raydomd.storage.run_folder import RunFolder

# No algorithm gets to choose what it learns of its loss, how late, or what it must keep private.
IMPOSED = {"feedback", "feedback_delay", "privacy"}


@dataclass
class Series:
    name: str
    label: str  # of its algorithm
    variant: dict[str, Any]  # the swept values that concern it; a file's is its name alone
    peers: tuple[str, ...] = ()  # the labels of all the algorithms that it was run with
    seeds: list[int] = field(default_factory=list)
    runs: list[Path] = field(default_factory=list)
    steps: list[float] = field(default_factory=list)
    passes: float = 0.0  # over the rows, where any comes twice
    tables: list[pa.Table] = field(default_factory=list)  # one a seed
    diverged: int = 0  # how many of the seeds
    columns: dict[str, Column] = field(default_factory=dict)  # those with one number a round
    rank_by: str | None = None
    comparisons: int = 1  # how many pairs its study compares, which widens every interval
    _figures: dict[Column, Array] = field(default_factory=dict)

    @cached_property
    def rounds(self) -> int:
        """As far as every seed has come."""
        return min(map(len, self.tables))

    @property
    def setting_values(self) -> dict[str, Any]:
        """The swept values that are no algorithm's own choice."""
        return {key: each for key, each in self.variant.items() if key not in self.options}

    @property
    def setting(self) -> str:
        return named(self.setting_values)

    @property
    def options(self) -> dict[str, Any]:
        """The swept values that are this algorithm's own choice."""
        return {key: each for key, each in self.variant.items() if _is_chosen(key, self.peers)}

    @property
    def sampled(self) -> bool:
        return bool((self.values("loss_stderr") > 0).any())

    def values(self, column: str) -> Array:
        """[seeds, rounds], with NaN for null."""
        return np.array(self._joined[column], float).reshape(len(self.tables), -1)

    def figures(self, column: Column) -> Array:
        """Each seed's one number for the column, or NaN."""
        if column not in self._figures:
            self._figures[column] = self._reduced(column)
        return self._figures[column]

    def _reduced(self, column: Column) -> Array:
        if column.name == PENALISED and PENALISED not in self.columns:  # no constraints to break
            return self.figures(COLUMNS["played_loss"])
        name = column.name if self.has(column.name) else column.stand_in
        if not (name and self.has(name)):
            return np.full(len(self.tables), np.nan)
        known = np.asarray(self._joined[name].is_valid()).reshape(len(self.tables), -1)
        figures = np.array([*map(column.figure, self.values(name), known)])
        # A figure that has lost its comparator must not pass for that of the whole run.
        last = last_milestone(self.rounds) if name == "static_regret" else self.rounds
        needs_it = name == PENALISED or (column.running and not column.tabled)
        return np.where(known[:, last - 1], figures, np.nan) if needs_it else figures

    def rounds_of_nan(self, column: str) -> list[int]:
        """Those in which some seed has NaN, which is not null."""
        if not self.has(column):
            return []
        return sorted(self._joined.filter(pc.is_nan(self._joined[column]))["round"].to_pylist())

    def spent_before(self, cost: str) -> Array:
        """For each round, what its decisions have cost: they were made before its messages."""
        if self.columns[cost].running:  # a violation, which is the decisions' own
            return np.asarray(self.values(cost).mean(axis=0))
        return np.append(0, self.values(cost).mean(axis=0).cumsum()[:-1])

    def latest_scored(self) -> Array:
        """For each round, the place of the last one up to it that metrics.every did not skip."""
        known = np.asarray(self._joined["local_loss"].is_valid()).reshape(len(self.tables), -1)
        return np.maximum.accumulate(np.where(known.any(axis=0), np.arange(self.rounds), 0))

    def regret_errors(self) -> Array:
        """The standard error that sampling leaves in the regret. Rounds draw independently."""
        return np.asarray(np.sqrt(np.cumsum(self.values("loss_stderr") ** 2, axis=1)))

    @property
    def regret_stderr(self) -> float:
        """Likewise of the last regret's mean over the seeds."""
        return float(np.linalg.norm(self.regret_errors()[:, -1]) / len(self.tables))

    def has(self, column: str) -> bool:
        return column in self._filled

    @cached_property
    def _joined(self) -> pa.Table:
        """The seeds, one after another."""
        tables = [table[: self.rounds] for table in self.tables]
        return pa.concat_tables(tables, promote_options="default")

    @cached_property
    def _filled(self) -> set[str]:
        """The columns in which every seed has a value."""
        return set.intersection(*map(_filled_columns, self.tables))


def _is_chosen(key: str, labels: Iterable[str]) -> bool:
    return key.startswith("algorithms.") and IMPOSED.isdisjoint(split_option(key, labels)[1])


def _own_values(variant: dict[str, Any], record: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """By label. An option of one algorithm is nothing to the others, but a setting is to all."""
    entries = record["experiment"]["algorithms"]
    labels = [entry["label"] for entry in entries]
    return {
        entry["label"]: {
            key: value
            for key, value in variant.items()
            if not _is_chosen(key, labels) or entry in takers(key, entries)
        }
        for entry in entries
    }


def _filled_columns(table: pa.Table) -> set[str]:
    columns = zip(table.column_names, table.columns, strict=True)
    return {name for name, column in columns if column.null_count < len(table)}


def columns_of(series: list[Series]) -> dict[str, Column]:
    return COLUMNS | {name: column for each in series for name, column in each.columns.items()}


def asked_column(series: list[Series]) -> Column | None:
    """The one that they were all asked to be ranked by, if any has a value in it."""
    name, *others = {each.rank_by for each in series} or {None}
    column = None if others else columns_of(series).get(name or "")
    names = filter(None, (column.name, column.stand_in)) if column else ()
    return column if any(each.has(own) for own in names for each in series) else None


def is_unpriced(series: list[Series]) -> bool:
    """Whether there are constraints, and no figure that weighs breaking them against the loss."""
    asked, penalised = asked_column(series), _penalised(series)
    if not penalised or asked not in (None, penalised):
        return False
    return any(np.isnan(each.figures(penalised)).any() for each in series if not each.diverged)


def _penalised(series: list[Series]) -> Column | None:
    columns = columns_of(series)
    return columns.get(PENALISED) if HARD in columns else None


def ranked_column(series: list[Series]) -> Column | None:
    """The one that ranks in place of regret or loss, which would reward breaking constraints."""
    if is_unpriced(series):
        return columns_of(series)[HARD]
    return asked_column(series) or _penalised(series)


def collect(paths: Sequence[Path]) -> list[Series]:
    folders = [RunFolder(path) for path in paths]
    records = [folder.read() for folder in folders]
    # Runs that differ only in seed and placement are repeats of one experiment.
    repeats: dict[str, list[int]] = defaultdict(list)
    for index, record in enumerate(records):
        repeats[_identity(record)].append(index)
    firsts = [first for first, *_ in repeats.values()]
    swept = _shortened([record["variant"] or {} for record in records])
    values = {first: _own_values(swept[first], records[first]) for first in firsts}
    peers = tuple(dict.fromkeys(label for own in values.values() for label in own))
    # A member of a study goes by its study's folder.
    homes = {i: paths[i] if records[i]["variant"] is None else paths[i].parents[1] for i in firsts}
    origins = _origins(values, homes, {i: paths[i] if swept[i] else homes[i] for i in firsts})

    found: dict[str, Series] = {}
    for first, members in zip(firsts, repeats.values(), strict=True):
        own: dict[str, Series] = {}
        for index in members:
            metrics, record = folders[index].metrics.read(), records[index]
            further = [each.name for each in metrics.schema if each.type == pa.float64()]
            further = [name for name in further if name not in COLUMNS]
            columns = COLUMNS | {each.name: each for each in migrate.columns(record, further)}
            for label, variant in values[first].items():
                brackets = origins.get(first) or named(variant)
                name = f"{label} ({brackets})" if brackets and len(repeats) > 1 else label
                if rows := metrics.filter(pc.equal(metrics["label"], label)):
                    series = own.setdefault(name, Series(name, label, variant, peers))
                    series.seeds.append(record["experiment"]["seed"])
                    series.runs.append(paths[index])
                    step = record["plan"]["steps"][label]
                    series.steps.append(math.nan if step is None else step)
                    series.passes = record["passes"]
                    series.tables.append(rows)
                    series.columns = columns
                    series.rank_by = record["experiment"]["metrics"].get("rank_by")
                    series.diverged += label in record["diverged"]
        # An algorithm runs again with each value of another's option. Its fullest run is kept.
        for name, series in own.items():
            found[name] = max(found.get(name, series), series, key=_rows)
    return list(found.values())


def _rows(series: Series) -> int:
    return sum(map(len, series.tables))


def _origins(
    values: dict[int, dict[str, dict[str, Any]]], homes: dict[int, Path], paths: dict[int, Path]
) -> dict[int, str]:
    """By run, the folders that name the experiments, unless the swept values tell them apart."""
    owners, wholes = defaultdict(set), set()
    for run, by_label in values.items():
        wholes.add(named({key: own[key] for own in by_label.values() for key in own}))
        for label, variant in by_label.items():
            owners[label, named(variant)].add((homes[run], repr(variant)))
    if len(wholes) == len(values) and all(len(each) == 1 for each in owners.values()):
        return {}
    is_distinct = len({path.name for path in paths.values()}) == len(paths)
    return {run: path.name if is_distinct else str(path) for run, path in paths.items()}


def _shortened(variants: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Files go by their names, where those tell them apart."""
    keys = {key for variant in variants for key in variant if key.endswith("path")}
    for key in keys:
        paths = {str(variant[key]) for variant in variants if key in variant}
        if len({Path(path).name for path in paths}) == len(paths):
            variants = [v | {key: Path(str(v[key])).name} if key in v else v for v in variants]
    return variants


def _identity(record: dict[str, Any]) -> str:
    settings = without_defaults(record["experiment"]) | {"seed": None, "runtime": None}
    return json.dumps([record["variant"], settings], sort_keys=True)


def named(variant: dict[str, Any]) -> str:
    return ", ".join(f"{key.rpartition('.')[2]} {value}" for key, value in variant.items())


def swept_keys(series: list[Series]) -> list[str]:
    return list(dict.fromkeys(key for each in series for key in each.variant))


def swept_column(values: list[Any]) -> pa.Array:
    try:
        return pa.array(values)
    except (pa.ArrowException, OverflowError):  # such as "log" beside 5
        return pa.array([None if value is None else str(value) for value in values])


def is_step(key: str) -> bool:
    return key.startswith("algorithms.") and key.endswith(".step")
