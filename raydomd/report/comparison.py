"""Runs regrouped for comparison: one series for each algorithm and variant, over its seeds."""

import json
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from raydomd.base.arrays import Array
from raydomd.experiment.parsing import without_defaults
from raydomd.metrics.catalogue import COLUMNS
from raydomd.metrics.column import Column
from raydomd.metrics.static_regret import last_milestone
from raydomd.storage import migrate
from raydomd.storage.run_folder import RunFolder


@dataclass
class Series:
    name: str
    label: str  # of its algorithm
    variant: dict[str, Any]  # the swept keys' values, of which a file's is its name alone
    peers: tuple[str, ...] = ()  # the labels of all the algorithms that it was run with
    seeds: list[int] = field(default_factory=list)
    runs: list[Path] = field(default_factory=list)
    steps: list[float] = field(default_factory=list)
    passes: float = 0.0  # over the rows, where any comes twice
    tables: list[pa.Table] = field(default_factory=list)  # one a seed
    diverged: int = 0  # how many of the seeds
    columns: dict[str, Column] = field(default_factory=dict)  # those with one number a round
    rank_by: str | None = None
    _figures: dict[Column, Array] = field(default_factory=dict)

    @cached_property
    def rounds(self) -> int:
        """As far as every seed has come."""
        return min(map(len, self.tables))

    @property
    def setting_values(self) -> dict[str, Any]:
        """The swept values that are no algorithm's own choice."""
        return {key: each for key, each in self.variant.items() if not _is_chosen(key)}

    @property
    def setting(self) -> str:
        return named(self.setting_values)

    @property
    def options(self) -> dict[str, Any]:
        """The swept values that are this algorithm's own choice."""
        chosen = filter(_is_chosen, self.variant)
        return {key: self.variant[key] for key in chosen if applies(key, self.label)}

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
        name = column.name if self.has(column.name) else column.stand_in
        if not (name and self.has(name)):
            return np.full(len(self.tables), np.nan)
        known = np.asarray(self._joined[name].is_valid()).reshape(len(self.tables), -1)
        figures = np.array([*map(column.figure, self.values(name), known)])
        # Regret that has lost its comparator must not pass for that of the whole run.
        last = last_milestone(self.rounds) if name == "static_regret" else self.rounds
        is_sum = column.running and not column.tabled
        return np.where(known[:, last - 1], figures, np.nan) if is_sum else figures

    def spent_before(self, cost: str) -> Array:
        """For each round, what its decisions have cost: they were made before its messages."""
        if self.columns[cost].running:  # a violation, which is the decisions' own
            return np.asarray(self.values(cost).mean(axis=0))
        return np.append(0, self.values(cost).mean(axis=0).cumsum()[:-1])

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


def _is_chosen(key: str) -> bool:
    """No algorithm gets to choose its delay or its ε."""
    is_imposed = key.endswith((".feedback_delay", ".privacy", ".privacy.epsilon", ".privacy.noise"))
    return key.startswith("algorithms.") and not is_imposed


def applies(key: str, label: str) -> bool:
    """algorithms.LABEL.step is nothing to the other algorithms."""
    table = key.rpartition(".")[0].removesuffix(".privacy")
    return not table.startswith("algorithms.") or table == f"algorithms.{label}"


def _filled_columns(table: pa.Table) -> set[str]:
    columns = zip(table.column_names, table.columns, strict=True)
    return {name for name, column in columns if column.null_count < len(table)}


def columns_of(series: list[Series]) -> dict[str, Column]:
    return COLUMNS | {name: column for each in series for name, column in each.columns.items()}


def ranked_column(series: list[Series]) -> Column | None:
    """The one that they were all asked to be ranked by, if any has a value in it."""
    name, *others = {each.rank_by for each in series} or {None}
    column = None if others else columns_of(series).get(name or "")
    names = filter(None, (column.name, column.stand_in)) if column else ()
    return column if any(each.has(own) for own in names for each in series) else None


def collect(paths: Sequence[Path]) -> list[Series]:
    folders = [RunFolder(path) for path in paths]
    records = [folder.read() for folder in folders]
    # Runs that differ only in seed and placement are repeats of one experiment.
    repeats: dict[str, list[int]] = defaultdict(list)
    for index, record in enumerate(records):
        repeats[_identity(record)].append(index)
    swept = _shortened([record["variant"] or {} for record in records])
    variants = [named(swept[first]) for first, *_ in repeats.values()]
    entries = (entry for record in records for entry in record["experiment"]["algorithms"])
    peers = tuple(dict.fromkeys(entry["label"] for entry in entries))
    # A member of a study that sweeps nothing goes by its study's folder.
    homes = [p.parents[1] if r["variant"] == {} else p for p, r in zip(paths, records, strict=True)]
    folder_names = [homes[first].name for first, *_ in repeats.values()]
    if len(set(variants)) < len(variants):
        distinct = len(set(folder_names)) == len(folder_names)
        variants = folder_names if distinct else [str(paths[i]) for i, *_ in repeats.values()]

    found: dict[str, Series] = {}
    for variant, members in zip(variants, repeats.values(), strict=True):
        for index in members:
            metrics, record = folders[index].metrics.read(), records[index]
            further = [each.name for each in metrics.schema if each.type == pa.float64()]
            further = [name for name in further if name not in COLUMNS]
            columns = COLUMNS | {each.name: each for each in migrate.columns(record, further)}
            for entry in record["experiment"]["algorithms"]:
                label = entry["label"]
                name = f"{label} ({variant})" if variant and len(repeats) > 1 else label
                if rows := metrics.filter(pc.equal(metrics["label"], label)):
                    series = found.setdefault(name, Series(name, label, swept[index], peers))
                    series.seeds.append(record["experiment"]["seed"])
                    series.runs.append(paths[index])
                    series.steps.append(record["plan"]["steps"][label])
                    series.passes = record["passes"]
                    series.tables.append(rows)
                    series.columns = columns
                    series.rank_by = record["experiment"]["metrics"].get("rank_by")
                    series.diverged += label in record["diverged"]
    return list(found.values())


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
