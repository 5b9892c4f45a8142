"""A folder at a URI, written through a working copy on this machine."""

import hashlib
import json
import shutil
import threading
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from fnmatch import fnmatch
from pathlib import Path, PurePosixPath
from typing import Any

import filelock

from raydomd.base import spelling, uris
from raydomd.base.errors import InputError, RunError
from raydomd.base.files import cache_folder
from raydomd.storage.atomic import replacing
from raydomd.storage.names import FILES, FOLDERS, RECORDS
from raydomd.storage.temporary import TemporaryFolder

OWN_NAMES = (*RECORDS, *FOLDERS, *FILES)
# Whoever changes the remote folder first puts a token of its own in this file.
WRITER = ".writer"
RETRY_SECONDS = (1, 4)
# A store has no locks. A run that is said to be running, and was written to so lately, may be.
ACTIVE_SECONDS = 600

_copies: dict[Path, "WorkingCopy"] = {}


def upload(path: Path) -> None:
    """Bring the remote folder up to date with this one, if it is part of a working copy."""
    if copy := next(filter(None, map(_copies.get, [path, *path.parents])), None):
        copy.upload(path)


def note_replaced(path: Path) -> None:
    """If this is a working copy, what is at its address belongs to a run that is gone."""
    if copy := _copies.get(path):
        copy.note(replaces=True)


class RemoteFolder:
    def __init__(self, uri: str) -> None:
        self.uri, (self.system, self.root) = uri, uris.filesystem(uri)
        self.name = PurePosixPath(self.root).name

    def own_files(self) -> dict[str, Any]:
        """Those that a run or a study there has written."""
        with self._reaching():
            files = uris.files_under(self.system, self.root)
        own = (*OWN_NAMES, *["runs"] * ("study.json" in files))
        return {name: each for name, each in files.items() if name.partition("/")[0] in own}

    def require_room_for_study(self) -> None:
        with self._reaching():
            files = uris.files_under(self.system, self.root)
        if "study.json" not in files and any(fnmatch(name, "runs/*/run.json") for name in files):
            raise InputError(
                f"{self.uri} already has runs under 'runs', which a study would overwrite. Give "
                f"{spelling.option('out')} another folder."
            )

    def last_writer(self) -> str:
        with self._reaching():
            if not self.system.get_file_info(f"{self.root}/{WRITER}").is_file:
                return ""
            with self.system.open_input_stream(f"{self.root}/{WRITER}") as stream:
                return str(stream.read().decode())

    def delete(self, name: str) -> None:
        with suppress(FileNotFoundError):
            self.system.delete_file(f"{self.root}/{name}")

    def snapshot(self, names: Iterable[str] | None = None) -> TemporaryFolder:
        """A copy to read: by default of all but the checkpoints."""
        if names is None:
            names = [name for name in self.own_files() if "checkpoints/" not in name]
            if not set(RECORDS) & set(names):
                raise InputError(f"{self.uri} holds no run. Check the address.")
        folder = TemporaryFolder(self.name)
        self.download(names, folder.path)
        return folder

    def download(self, names: Iterable[str], path: Path) -> None:
        path.mkdir(parents=True)
        for name in names:
            if ".." not in name.split("/"):  # a store takes any name
                (path / name).parent.mkdir(parents=True, exist_ok=True)
                with self._reaching():
                    uris.copy(
                        f"{self.root}/{name}", str(path / name), source_filesystem=self.system
                    )

    def put(self, file: Path, name: str) -> None:
        if self.system.type_name not in ("s3", "gcs"):  # those have no folders to make
            self.system.create_dir(str(PurePosixPath(self.root, name).parent))
        uris.copy(str(file), f"{self.root}/{name}", destination_filesystem=self.system)

    @contextmanager
    def _reaching(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(
                f"Cannot read {self.uri}: {error}. Check the address and your access."
            ) from None


class WorkingCopy:
    """It stays on this machine until all of it has been uploaded."""

    def __init__(self, uri: str, say: Callable[[str], None]) -> None:
        self.remote, self.say = RemoteFolder(uri), say
        key = hashlib.sha256(spelling.without_credentials(uri).encode()).hexdigest()[:16]
        self.path = (cache_folder() / "remote" / key / self.remote.name).resolve()
        self.result: TemporaryFolder | None = None  # what it becomes once it is uploaded
        self._sent: dict[str, tuple[int, int] | None] = {}
        self._lock, self._failure = threading.Lock(), ""
        self._notes = self.path.with_name(".notes.json")
        self._is_signed = False

    @contextmanager
    def opened(self, check: Callable[[Path], None], overwrite: bool) -> Iterator[Path]:
        """`check` sees a copy of the remote record before the rest is fetched."""
        self.path.parent.mkdir(parents=True, exist_ok=True)
        lock = filelock.FileLock(self.path.parent / ".lock", timeout=0, thread_local=False)
        try:
            lock.acquire()
        except filelock.Timeout:
            raise InputError(
                f"Another process is writing {self.remote.uri}. Wait for it to end, or stop it."
            ) from None
        try:
            self._fetch(check, overwrite)
            _copies[self.path] = self
            try:
                with spelling.standing_for(self.path, self.remote.uri):
                    yield self.path
            finally:
                del _copies[self.path]
                self._finish()
        finally:
            lock.release()

    def note(self, **notes: Any) -> None:
        """Kept beside the copy: the `writer` that it came after, its `token`, and `replaces`."""
        with replacing(self._notes) as stream:
            stream.write(json.dumps(_json(self._notes) | notes).encode())

    def upload(self, path: Path) -> None:
        """A failure is reported, and the run goes on: the next upload makes up for it."""
        with self._lock:
            for pause in (*RETRY_SECONDS, None):
                try:
                    self._send(path)
                except OSError as error:
                    self._failure = spelling.public(" ".join(str(error).split()))
                    time.sleep(pause or 0)
                else:
                    self._failure = ""
                    return
        self.say(
            f"Uploading to {spelling.without_credentials(self.remote.uri)} failed: {self._failure} "
            f"Nothing is lost: it is all in {self.path}, and goes with the next upload."
        )

    def _send(self, path: Path) -> None:
        """What vouches for other files goes after them, so a part of an upload is still sound."""
        if _json(self._notes).get("replaces"):
            self._sign()
            # The record goes last, so that a folder that is half cleared can be overwritten.
            for name in sorted(
                self._sent, key=lambda name: (name.endswith(RECORDS), not name.endswith(".json"))
            ):
                self.remote.delete(name)
            self._sent, path = {}, self.path
            self.note(replaces=False)
        files = {file.relative_to(self.path).as_posix(): file for file in path.rglob("*")}
        files = {
            name: file for name, file in files.items() if "/." not in f"/{name}" and file.is_file()
        }
        for name in sorted(
            files, key=lambda name: (name.endswith(RECORDS), name.endswith(".json"))
        ):
            if (stamp := _stamp(files[name])) and stamp != self._sent.get(name):
                self._sign()
                self.remote.put(files[name], name)
                self._sent[name] = stamp
        for name in [name for name in self._sent if name not in files]:
            if (self.path / name).is_relative_to(path):
                self.remote.delete(name)
                del self._sent[name]

    def _sign(self) -> None:
        if not self._is_signed:
            (token := self.path.with_name(WRITER)).write_text(_json(self._notes)["token"])
            self.remote.put(token, WRITER)
            self._is_signed = True

    def _fetch(self, check: Callable[[Path], None], overwrite: bool) -> None:
        files = self.remote.own_files()
        records = self.remote.snapshot(name for name in RECORDS if name in files)
        theirs, ours = _record(records.path), _record(self.path)
        if files:
            for name in {name.partition("/")[0] for name in files} - set(RECORDS):
                (records.path / name).touch()
            with spelling.standing_for(records.path, self.remote.uri):
                check(records.path)
        latest = max((each.mtime.timestamp() for each in files.values() if each.mtime), default=0)
        if (
            overwrite
            and theirs.get("status") == "running"
            and time.time() < latest + ACTIVE_SECONDS
        ):
            raise InputError(
                f"A run may still be writing {self.remote.uri}. Wait until nothing has been "
                f"uploaded there for {ACTIVE_SECONDS // 60} minutes, or choose another folder."
            )
        writer, notes = self.remote.last_writer() or json.dumps(theirs), _json(self._notes)
        if ours and notes and (not theirs or writer in (notes["writer"], notes["token"])):
            self._sent = dict.fromkeys(files)  # an upload did not finish
            return
        if ours:
            aside = self.path.rename(self.path.with_name(f"{self.path.name}-{time.time_ns()}"))
            self.say(
                f"{spelling.public(self.remote.uri)} has been written from elsewhere since this "
                f"machine's copy was left behind. That copy is now in {aside}."
            )
        incoming = self.path.with_name(".incoming")
        for stale in (self.path, incoming):
            shutil.rmtree(stale, ignore_errors=True)
        self.remote.download(files, incoming)
        incoming.rename(self.path)
        self._sent = {name: _stamp(self.path / name) for name in files}
        self.note(writer=writer, token=uuid.uuid4().hex, replaces=False)

    def _finish(self) -> None:
        self.upload(self.path)
        if self._failure:
            raise RunError(
                f"The results are not all at {self.remote.uri}, but they are in {self.path}. "
                f"{spelling.resume(self.remote.uri)} on this machine uploads the rest."
            )
        self.result = TemporaryFolder(self.path.name, within=self.path.parent)
        self.path.rename(self.result.path)
        for spent in (self._notes, self.path.with_name(WRITER)):
            spent.unlink(missing_ok=True)


def _stamp(file: Path) -> tuple[int, int] | None:
    try:
        status = file.stat()
    except FileNotFoundError:
        return None
    return status.st_size, status.st_mtime_ns


def _record(path: Path) -> dict[str, Any]:
    return next(filter(None, (_json(path / name) for name in RECORDS)), {})


def _json(file: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(file.read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}
