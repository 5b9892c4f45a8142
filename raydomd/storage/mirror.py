"""Changing a remote folder as its only writer, in an order that leaves it sound at every step."""

import math
import os
import shutil
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from raydomd.storage.inventory import (
    TOP,
    Inventory,
    Stamp,
    folder_of,
    kind_of,
    stamp_of,
    with_status,
)
from raydomd.storage.metric_parts import Part
from raydomd.storage.remote_folder import RemoteFolder

# A store has no locks. A driver puts its token in this file, and looks at it before each change.
WRITER = ".writer"
HELD_PREFIX = ".outgoing-"
_RESULTS = ("part", "checkpoint", "decisions")


class DisplacedError(Exception):
    """The remote folder is no longer this driver's to change."""


class OutdatedError(OSError):
    """A file of the inventory has been deleted since."""


class Mirror:
    def __init__(
        self,
        remote: RemoteFolder,
        path: Path,
        stored: dict[str, Stamp | None],
        predecessor: bytes,
        token: bytes,
    ) -> None:
        """`stored` has the stamp of the local file that each remote one equals, if it is known."""
        self.remote, self.path = remote, path
        self.is_given_up = False
        self._predecessor, self._token, self._is_signed = predecessor, token, False
        self._stored: dict[str, dict[str, Stamp | None]] = defaultdict(dict)
        for name, stamp in stored.items():
            self._stored[folder_of(name)][name] = stamp

    def send(self, inventory: Inventory, top: Inventory) -> None:
        """Make one folder equal its inventory. `top` is the study's, or the same."""
        if not (self._new(inventory) or self._stale(inventory)):
            return
        self._sign()
        if self._records(inventory.folder) and not inventory.record_name:
            if inventory is top:  # the working copy was deleted, which is no reason to lose both
                return
            self._clear(inventory.folder)
        with self._holding(self._new(inventory, "checkpoint")) as held:
            if inventory is not top:
                self._begin(top)
            if self._new(inventory, *_RESULTS) or self._stale(inventory, *_RESULTS):
                self._begin(inventory)
            self._send_results(inventory, held)
        self._put_files(inventory, self._new(inventory, "file", "report", None))
        self._delete(self._stale(inventory))
        if inventory.record_name:  # it vouches for all the rest
            self._put(inventory.record, inventory.record_name, stamp_of(inventory.record))

    def clear(self) -> None:
        """Delete the run or the study that is there."""
        self._sign()
        self._withdraw(TOP)
        for folder in sorted(self._stored, reverse=True):
            self._clear(folder)

    def review(self) -> list[str]:
        """Learn what another writer's last change has left. Returns the folders to send again."""
        if not self._is_signed:
            return []
        self._list()
        return list(self._stored)

    def confirm(self) -> None:
        if self._is_signed:
            self._require_writer(self._token)

    def _begin(self, inventory: Inventory) -> None:
        """Results need a record to be resumed by, and one that does not call them complete."""
        self._put_files(inventory, self._new(inventory, "file"))
        if inventory.record_name:
            record = inventory.running_record
            self._put(record, inventory.record_name, stamp_of(record))

    def _send_results(self, inventory: Inventory, held: dict[str, Path]) -> None:
        """No two parts ever overlap, and no checkpoint goes before its successor is usable."""
        parts = self._new(inventory, "part")
        stored = self._stored[inventory.folder]
        absent = (Part.at(Path(name)).first for name in parts if name not in stored)
        first_absent = min(filter(None, absent), default=math.inf)
        # The newest goes first, and each manifest after its files.
        names = sorted(held, key=lambda name: (-_round_of(name), name.endswith(".json")))
        for name in names:
            if _round_of(name) < first_absent:
                self._put(held[name], name, inventory.stamps[name])
        self._delete(self._stale(inventory, "part"))
        self._put_files(inventory, parts)
        for name in names:
            self._put(held[name], name, inventory.stamps[name])
        self._put_files(inventory, self._new(inventory, "decisions"))

    def _clear(self, folder: str) -> None:
        self._withdraw(folder)
        self._delete([name for name in self._stored[folder] if kind_of(name)])

    def _withdraw(self, folder: str) -> None:
        """A folder that is half cleared must not pass for done."""
        for name in self._records(folder):
            record = with_status(self.remote.read(name), "interrupted")
            self._put(record, name, stamp_of(record))

    def _records(self, folder: str) -> list[str]:
        return [name for name in self._stored[folder] if kind_of(name) == "record"]

    def _new(self, inventory: Inventory, *kinds: str | None) -> list[str]:
        stored = self._stored[inventory.folder]
        names = [name for name, stamp in inventory.stamps.items() if stored.get(name) != stamp]
        return sorted(name for name in names if not kinds or kind_of(name) in kinds)

    def _stale(self, inventory: Inventory, *kinds: str) -> list[str]:
        """Never a user's file, nor a report that was drawn from elsewhere."""
        names = self._stored[inventory.folder].keys() - inventory.stamps.keys()
        return [name for name in names if kind_of(name) in (kinds or (*_RESULTS, "file", "record"))]

    @contextmanager
    def _holding(self, names: list[str]) -> Iterator[dict[str, Path]]:
        """Second names for checkpoints, or a slow store would never get the whole of one."""
        with tempfile.TemporaryDirectory(
            prefix=HELD_PREFIX, dir=self.path.parent, ignore_cleanup_errors=True
        ) as folder:
            held = {name: Path(folder, str(number)) for number, name in enumerate(names)}
            for name, file in held.items():
                with _still_there(self.path / name):
                    try:
                        os.link(self.path / name, file)
                    except OSError:  # not every file system has links
                        shutil.copyfile(self.path / name, file)
            yield held

    def _put_files(self, inventory: Inventory, names: Iterable[str]) -> None:
        for name in names:
            with _still_there(self.path / name):
                self._put(self.path / name, name, inventory.stamps[name])

    def _put(self, content: Path | bytes, name: str, stamp: Stamp) -> None:
        stored = self._stored[folder_of(name)]
        if stored.get(name) != stamp:
            self._require_writer(self._token)
            stored[name] = None  # a put that fails may have arrived all the same
            self.remote.put(content, name)
            stored[name] = stamp

    def _delete(self, names: Iterable[str]) -> None:
        """Manifests first, parts from the newest back, and the record last."""

        def rank(name: str) -> tuple[bool, bool, str]:
            return kind_of(name) != "record", name.endswith("manifest.json"), name

        for name in sorted(names, key=rank, reverse=True):
            self._require_writer(self._token)
            self.remote.delete(name)
            del self._stored[folder_of(name)][name]

    def _sign(self) -> None:
        if self._is_signed:
            return
        self._require_writer(self._predecessor, self._token)
        self.remote.put(self._token, WRITER)
        was_empty = not self._records(TOP)
        self._list()  # the predecessor may have gone on until now
        if was_empty and self._records(TOP):
            raise DisplacedError
        self._is_signed = True

    def _list(self) -> None:
        files, known = self.remote.own_files(), self._stored
        self._stored = defaultdict(dict)
        for folder, stamps in known.items():
            self._stored[folder] = {name: stamps[name] for name in stamps if not kind_of(name)}
        for name, each in files.items():
            if kind_of(name):
                stamp = known[folder_of(name)].get(name)
                is_same = stamp and stamp[0] == each.size
                self._stored[folder_of(name)][name] = stamp if is_same else None

    def _require_writer(self, *tokens: bytes) -> None:
        # In this order, for the answer may come long after the driver has stopped waiting.
        if self.remote.read(WRITER) not in tokens or self.is_given_up:
            raise DisplacedError


@contextmanager
def _still_there(file: Path) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError:
        if file.exists():
            raise
        raise OutdatedError(f"{file} is gone") from None


def _round_of(name: str) -> int:
    return int(Path(name).parent.name.removeprefix("round-"))
