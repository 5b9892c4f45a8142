"""Checkpoints: folders of plain .npy files with a manifest of checksums, renamed into place."""

import json
import shutil
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Literal

import numpy as np

from raydomd.base.arrays import Array
from raydomd.base.atomic import sync, sync_folder
from raydomd.base.errors import InputError
from raydomd.base.threads import cut
from raydomd.engine.coordinator import PIECE_BYTES

FORMAT_VERSION = 2
KEPT = 2
MOST_KEPT_BYTES = 1 << 16
OBSERVER, FAULTS = "observer", "faults"


@dataclass(frozen=True)
class Checkpoint:
    round: int
    # By owner (an algorithm's number, OBSERVER or FAULTS) and name. An array may be its file.
    files: dict[str, dict[str, Path | Array]]
    version: int = FORMAT_VERSION

    def arrays(self, owner: str, mode: Literal["r", "c"] = "r") -> dict[str, Array]:
        """With "c" they can be written to, and the files stay as they are."""
        return {name: _mapped(file, mode) for name, file in self.files[owner].items()}

    def pieces(self, owner: str, name: str, learners: range) -> Iterator[tuple[slice, Array]]:
        """Some learners' rows, a few at a time, with their places among those learners."""
        file = self.files[owner][name]
        for rows in cut(len(learners), PIECE_BYTES // _mapped(file)[:1].nbytes):
            # Mapped afresh each time, or the pages read so far would count as this process's.
            yield rows, np.array(_mapped(file)[learners.start :][rows])


def _mapped(file: Path | Array, mode: Literal["r", "c"] = "r") -> Array:
    return np.load(file, mode) if isinstance(file, Path) else file


def write_npy_header(
    stream: IO[bytes], shape: tuple[int, ...], dtype: np.dtype[np.generic]
) -> None:
    header = {"descr": dtype.str, "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(stream, header)


class Checkpoints:
    def __init__(self, folder: Path) -> None:
        self.folder, self._draft = folder, folder / ".draft"
        self._files: dict[str, dict[str, str]] = {}
        self._small: dict[str, Array] = {}  # by file, since opening one costs more than this memory

    def append(self, owner: str, name: str, rows: int, piece: Array) -> None:
        """Add the next rows to an array that will have so many."""
        if not self._files:
            self.discard_draft()
            self._draft.mkdir(parents=True)
        files = self._files.setdefault(owner, {})
        is_new = name not in files
        files.setdefault(name, f"{owner}-{len(files)}.npy")
        path, shape = self._draft / files[name], (rows, *piece.shape[1:])
        with path.open("ab") as stream:
            if is_new:
                write_npy_header(stream, shape, piece.dtype)
            stream.write(np.ascontiguousarray(piece).data)
        if len(piece) == rows and piece.nbytes <= MOST_KEPT_BYTES:
            self._small[files[name]] = np.array(piece)

    def commit(self, t: int) -> Checkpoint:
        checksums = {}
        for path in self._draft.iterdir():
            with path.open("r+b") as stream:
                checksums[path.name] = _checksum(stream)
                sync(stream)
        manifest = {"format_version": FORMAT_VERSION, "round": t, "files": self._files}
        with (self._draft / "manifest.json").open("wb") as stream:
            stream.write(json.dumps(manifest | {"crc32": checksums}, indent=1).encode())
            sync(stream)
        sync_folder(self._draft)
        final = self._draft.rename(self.folder / f"round-{t:010d}")
        sync_folder(self.folder)
        files, self._files = self._files, {}
        for old in self._all()[KEPT:]:
            shutil.rmtree(old)
        return _checkpoint(final, t, files, self._small)

    def discard_draft(self) -> None:
        self._files, self._small = {}, {}
        shutil.rmtree(self._draft, ignore_errors=True)

    def newest(self) -> Checkpoint | None:
        """The newest that is sound. Nothing is changed."""
        return next(filter(None, map(_verified, self._all())), None)

    def rewind(self, latest_round: int) -> tuple[Checkpoint | None, list[str]]:
        """The newest sound checkpoint up to that round, and the names of newer ones, now gone."""
        self.discard_draft()
        dropped: list[str] = []
        for folder in self._all():
            checkpoint = _verified(folder)
            if checkpoint and checkpoint.round <= latest_round:
                return checkpoint, dropped
            shutil.rmtree(folder)
            dropped.append(folder.name)
        return None, dropped

    def _all(self) -> list[Path]:
        return sorted(self.folder.glob("round-*"), reverse=True)


def _checkpoint(
    folder: Path, t: int, files: dict[str, dict[str, str]], known: dict[str, Array]
) -> Checkpoint:
    found = {
        owner: {name: known.get(file, folder / file) for name, file in own.items()}
        for owner, own in files.items()
    }
    return Checkpoint(t, found)


def _verified(folder: Path) -> Checkpoint | None:
    try:
        manifest = json.loads((folder / "manifest.json").read_bytes())
        newer = manifest["format_version"] > FORMAT_VERSION
        if not newer:
            checkpoint = _checkpoint(folder, manifest["round"], manifest["files"], {})
            checkpoint = replace(checkpoint, version=manifest["format_version"])
            for path in (
                folder / name for own in manifest["files"].values() for name in own.values()
            ):
                with path.open("rb") as stream:
                    if _checksum(stream) != manifest["crc32"][path.name]:
                        return None
            return checkpoint if folder.name == f"round-{checkpoint.round:010d}" else None
    except (FileNotFoundError, ValueError, KeyError, TypeError, AttributeError):
        return None
    raise InputError(f"{folder} was written by a newer raydomd. Upgrade to resume it.")


def _checksum(stream: IO[bytes]) -> int:
    checksum = 0
    while block := stream.read(1 << 20):
        checksum = zlib.crc32(block, checksum)
    return checksum
