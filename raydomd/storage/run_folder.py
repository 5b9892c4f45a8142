"""The folder that records a run. docs/metrics.md describes its format."""

import hashlib
import json
import os
import platform
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any
from urllib.parse import quote

import filelock
import numpy as np
import pyarrow as pa

from raydomd.base import spelling
from raydomd.base.arrays import Array
from raydomd.base.atomic import replacing
from raydomd.base.errors import InputError
from raydomd.data.loading import Unsaved
from raydomd.experiment.workload import Workload, input_hashes
from raydomd.geometry.geometry import Geometry
from raydomd.metrics.catalogue import COLUMNS
from raydomd.network.sketch import sketch
from raydomd.planning.cautions import cautions, passes
from raydomd.planning.plan import Plan
from raydomd.storage import migrate
from raydomd.storage.checkpoints import Checkpoints, write_npy_header
from raydomd.storage.metric_parts import MetricParts
from raydomd.storage.names import FOLDERS, GIVEN, RECORDS, TRIALS
from raydomd.storage.remote import upload

FORMAT_VERSION = 2
PACKAGES = ("raydomd", "ray", "numpy", "scipy", "numba", "networkx", "pyarrow")
MOST_SKETCHES = 6
TAKEN_NAMES = (*RECORDS, *FOLDERS, TRIALS, "report.html")


def file_stem(label: str) -> str:
    """A label as one harmless file name, with anything unusual percent-encoded."""
    stem = quote(label, safe="")
    if stem[0] in ".-":
        stem = f"%{ord(stem[0]):02X}{stem[1:]}"
    if len(stem) > 120:
        stem = f"{stem[:100]}~{hashlib.sha256(label.encode()).hexdigest()[:16]}"
    return stem


def read_record(path: Path) -> dict[str, Any]:
    try:
        record: dict[str, Any] = json.loads(path.read_bytes())
        newer = record["format_version"] > FORMAT_VERSION
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(
            f"{path.parent} holds no run: it has no {path.name}. Name the folder that was given "
            f"as {spelling.option('out')}, or start the run first."
        ) from None
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path} cannot be read ({error}). Restore it, or run again.") from None
    if newer:
        raise InputError(
            f"{path.parent} has format version {record['format_version']}, and this raydomd reads "
            f"up to {FORMAT_VERSION}. Upgrade raydomd."
        )
    return record


def write_record(path: Path, record: dict[str, Any]) -> None:
    with replacing(path) as stream:
        text = json.dumps(record, indent=2, ensure_ascii=False, default=str)
        stream.write(spelling.without_credentials(text).encode())


@cache
def _versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {name: version(name) for name in PACKAGES}


class RunFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.metrics = MetricParts(path / "metrics")
        self.checkpoints = Checkpoints(path / "checkpoints")

    def read(self) -> dict[str, Any]:
        return migrate.completed(read_record(self.path / "run.json"))

    def update(self, **fields: Any) -> None:
        write_record(self.path / "run.json", self.read() | fields)

    def require_unused(self, overwrite: bool = False) -> None:
        """With `overwrite`, a run or a study may be there, but nothing else of those names."""
        out = spelling.option("out")
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"{self.path} is a file. Give {out} a folder that is new or empty.")
        name = next((name for name in TAKEN_NAMES if (self.path / name).exists()), None)
        if name is None:
            return
        if not name.endswith(".json"):
            raise InputError(
                f"{self.path} already has '{name}', which no run there has written, and which a "
                f"run would overwrite. Give {out} another folder."
            )
        if not overwrite:
            raise InputError(
                f"{self.path} already holds a run. Give {out} another folder, replace that run "
                f"with {spelling.either('--overwrite', 'overwrite=True')}, or continue it with "
                f"{spelling.resume(self.path)}."
            )
        read_record(self.path / name)  # it may be another program's file, or a newer format

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Be the only writer. The system drops the lock if this process dies."""
        lock = filelock.FileLock(self.path / ".lock", timeout=0, thread_local=False)
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            lock.acquire()
        except filelock.Timeout:
            raise InputError(
                f"Another process is writing {self.path}. Wait for it to end, or stop it first."
            ) from None
        except OSError as error:
            raise InputError(
                f"Cannot write to {self.path}: {error.strerror}. Choose another folder."
            ) from None
        try:
            for draft in [*self.path.glob(".*.draft"), *self.path.glob("*/.*.draft")]:
                draft.unlink()
            yield
        finally:
            lock.release()

    def keep_given(self, unsaved: dict[str, Unsaved]) -> dict[str, Path]:
        """Give files to the inputs that came from Python, so that the run can be resumed."""
        paths = {}
        for table, given in unsaved.items():
            ending = "npz" if isinstance(given, dict) else "arrow"
            paths[table] = self.path.resolve() / f"given-{table}.{ending}"
            with replacing(paths[table]) as stream:
                if isinstance(given, dict):
                    np.savez(stream, allow_pickle=False, **given)
                else:
                    with pa.ipc.new_stream(stream, given.schema) as writer:
                        writer.write_table(given)
        return paths

    def movable(self, settings: dict[str, Any]) -> dict[str, Any]:
        """Name the folder's own copies of inputs relative to it, so that it can be moved."""
        here = self.path.resolve()
        for table in ("data", "network"):
            path = Path(settings.get(table, {}).get("path", ""))
            if path.name in GIVEN and path.parent in (here, here.parent.parent):
                settings[table]["path"] = os.path.relpath(path, here)
        return settings

    def begin(self, workload: Workload, plan: Plan) -> None:
        """Record what is about to run."""
        paths = {f"{table}.path": path for table, path in self.keep_given(workload.unsaved).items()}
        experiment = workload.experiment = workload.experiment.changed(paths)
        workload.unsaved = {}
        settings = self.movable(experiment.model_dump(mode="json", exclude_none=True))
        sketches = [sketch(topology) for topology in workload.schedule.pool[:MOST_SKETCHES]]
        with replacing(self.path / "topologies.json") as stream:
            stream.write(json.dumps(sketches).encode())
        if workload.source.scaling:
            with replacing(self.path / "scaling.npz") as stream:
                np.savez(stream, allow_pickle=False, **workload.source.scaling.as_arrays())
        attackers, columns = workload.faults.attackers, workload.columns.items()
        record = {
            "format_version": FORMAT_VERSION,
            "status": "running",
            "message": None,
            "diverged": [],
            "variant": workload.variant,
            "experiment": settings,
            "columns": [asdict(each) for name, each in columns if each != COLUMNS.get(name)],
            "understood": workload.understood,
            "plan": plan.as_json(),
            "tuning": workload.tuning,
            "cautions": cautions(workload, plan.evaluation),
            "passes": passes(workload),
            "rows": workload.problem.stored_rows,
            "weights": [workload.problem.features, workload.problem.outputs],
            "row_width": workload.problem.row_width,
            "row_scores": workload.problem.row_scores,
            "byzantine": np.flatnonzero(attackers.mask).tolist() if attackers else [],
            "classes": workload.source.classes,
            "commonest_share": workload.source.commonest_share,
            "learners": workload.source.names,
            "versions": _versions(),
            "inputs": input_hashes(experiment),
            "sites": workload.source.site_hashes,
        }
        write_record(self.path / "run.json", record)
        upload(self.path)

    def decisions_path(self, label: str) -> Path:
        return self.path / "decisions" / f"{file_stem(label)}.npy"

    def write_decisions(
        self, label: str, pieces: Iterable[Array], learners: int, geometry: Geometry
    ) -> bool:
        """Write the model weights of decisions. Returns whether the set holds them back."""
        path, at_edge = self.decisions_path(label), 0
        path.parent.mkdir(exist_ok=True)
        with replacing(path) as stream:
            for piece in pieces:
                weights = np.ascontiguousarray(geometry.weights(piece))
                if not stream.tell():
                    write_npy_header(stream, (learners, *weights.shape[1:]), weights.dtype)
                stream.write(weights.data)
                at_edge += int(geometry.feasible.is_near_edge(weights).any(axis=-1).sum())
        return 2 * at_edge >= learners
