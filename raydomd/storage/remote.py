"""A folder at a URI, written through a working copy on this machine."""

import hashlib
import json
import shutil
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import Any

import filelock

from raydomd.base import errands, spelling
from raydomd.base.atomic import replacing
from raydomd.base.errors import InputError, RunError
from raydomd.base.files import cache_folder
from raydomd.storage.inventory import TOP, Stamp, folder_of, kind_of, parsed, take_inventories
from raydomd.storage.mirror import HELD_PREFIX, WRITER, DisplacedError, Mirror
from raydomd.storage.names import RECORDS
from raydomd.storage.remote_folder import RemoteFolder
from raydomd.storage.temporary import TemporaryFolder
from raydomd.storage.uploader import Uploader

# A store has no locks. A run that is said to be running, and was written to so lately, may be.
ACTIVE_SECONDS = 600
# After this long without progress, a run that was stopped gives up, and any other says so.
BRIEF_SECONDS = 10.0

_copies: dict[Path, "WorkingCopy"] = {}


def upload(path: Path, with_members: bool = True) -> None:
    """Have this run's or study's folder uploaded as it is now, if it is in a working copy.

    Returns at once. Raises RunError if another driver has taken the address over.
    """
    if copy := next(filter(None, map(_copies.get, [path, *path.parents])), None):
        if copy.uploader.is_displaced:
            raise RunError(f"Another driver has taken over {copy.remote.uri}.")
        copy.uploader.ask(
            folder_of(f"{path.relative_to(copy.path).as_posix()}/"), with_members=with_members
        )


def note_replaced(path: Path) -> None:
    """If this is a working copy, what is at its address belongs to a run that is gone."""
    if copy := _copies.get(path):
        copy.uploader.replace()


class WorkingCopy:
    """It stays on this machine until all of it has been uploaded."""

    uploader: Uploader  # while it is open

    def __init__(self, uri: str, say: Callable[[str], None]) -> None:
        self.remote, self.say = RemoteFolder(uri), say
        self._address = spelling.without_credentials(uri)
        key = hashlib.sha256(self._address.encode()).hexdigest()[:16]
        self.path = (cache_folder() / "remote" / key / self.remote.name).resolve()
        self.result: TemporaryFolder | None = None  # what it becomes once it is uploaded
        self._notes = self.path.with_name(".notes.json")

    @contextmanager
    def opened(
        self, check: Callable[[Path], None], overwrite: bool, for_study: bool
    ) -> Iterator[Path]:
        """`check` sees a copy of the remote record before the rest is fetched."""
        lock = filelock.FileLock(self.path.parent / ".lock", timeout=0, thread_local=False)
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            lock.acquire()
        except filelock.Timeout:
            raise InputError(
                f"Another process is writing {self.remote.uri}. Wait for it to end, or stop it."
            ) from None
        except OSError as error:
            raise InputError(
                f"{self._address} needs a working copy on this machine, and {cache_folder()} "
                f"cannot hold it: {error.strerror}. Set RAYDOMD_CACHE to a folder that you can "
                "write to."
            ) from None
        try:
            with self.remote.reaching():
                writer = self.remote.read(WRITER)  # first, so that any later one shows
                files = self.remote.own_files(for_study)
                stored = self._fetch(files, writer, self._allowed(files, check, overwrite))
            notes = _json(self._notes)
            mirror = Mirror(self.remote, self.path, stored, writer, notes["token"].encode())
            self.uploader = Uploader(mirror, self._warn, lambda to: self._note(replaces=to))
            if notes["replaces"]:
                self.uploader.replace()
            _copies[self.path], ending = self, None
            try:
                with spelling.standing_for(self.path, self.remote.uri):
                    yield self.path
            except BaseException as error:
                ending = error
                raise
            finally:
                del _copies[self.path]
                self._finish(ending)
        finally:
            lock.release()

    def _note(self, **notes: Any) -> None:
        """Kept beside the copy: the `writer` that it came after, its `token`, and `replaces`."""
        with replacing(self._notes) as stream:
            stream.write(json.dumps(_json(self._notes) | notes).encode())

    def _allowed(
        self, files: dict[str, Any], check: Callable[[Path], None], overwrite: bool
    ) -> dict[str, Any]:
        """The remote record, if this run may be written there."""
        records = TemporaryFolder(self.remote.name)
        self.remote.download([name for name in RECORDS if name in files], records.path)
        theirs = _record(records.path)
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
        return theirs

    def _fetch(
        self, files: dict[str, Any], token: bytes, theirs: dict[str, Any]
    ) -> dict[str, Stamp | None]:
        """Returns the stamp of the local file that each remote one is known to equal."""
        incoming = self.path.with_name(".incoming")
        for stale in (incoming, *self.path.parent.glob(f"{HELD_PREFIX}*")):
            shutil.rmtree(stale, ignore_errors=True)
        writer, notes = token.decode() or json.dumps(theirs), _json(self._notes)
        ours, unknown = _record(self.path), dict.fromkeys(files)
        is_ahead = writer in (notes.get("writer"), notes.get("token"))  # an upload did not finish
        if ours and notes and (is_ahead or not theirs):
            return unknown
        if ours:
            self.say(
                f"{self._address} has been written from elsewhere since this machine's copy was "
                f"left behind. That copy is now in {self._set_aside()}."
            )
        names = [name for name in files if not _lacks_manifest(name, files)]
        self.remote.download(names, incoming)
        fetched = take_inventories(incoming).values()
        stamps = {name: stamp for each in fetched for name, stamp in each.stamps.items()}
        if any(name not in stamps or stamps[name][0] != files[name].size for name in names):
            raise InputError(
                f"Another driver is writing {self.remote.uri}. Wait for it to end, or stop it."
            )
        shutil.rmtree(self.path, ignore_errors=True)
        incoming.rename(self.path)
        self._note(writer=writer, token=uuid.uuid4().hex, replaces=False)
        return unknown | stamps

    def _set_aside(self) -> Path:
        return self.path.rename(self.path.with_name(f"{self.path.name}-{time.time_ns()}"))

    def _warn(self, cause: str) -> None:
        self.say(
            f"Uploading to {self._address} failed: {_sentence(cause)} Nothing is lost: it is all "
            f"in {self.path}, and goes with the next upload."
        )

    def _finish(self, ending: BaseException | None) -> None:
        """`ending` is what the run itself ended with."""
        is_stopped = isinstance(ending, KeyboardInterrupt)
        rest = (
            f"The results are not all at {self._address}, but they are in {self.path}. "
            f"{spelling.resume(self.remote.uri)} on this machine uploads the rest."
        )
        try:
            self._upload_rest(is_stopped)
        except DisplacedError:
            raise RunError(
                f"Another driver has taken over {self._address}, or the folder was deleted, so "
                f"this one has stopped. Its own results are in {(aside := self._set_aside())}, "
                f"where {spelling.resume(aside)} continues them. Give each run its own address."
            ) from None
        except KeyboardInterrupt:
            raise KeyboardInterrupt(f"Stopped. {rest}") from None
        except Exception as error:
            if is_stopped:
                raise KeyboardInterrupt(f"Stopped. {rest}") from None
            own = f"{ending} " if isinstance(ending, InputError | RunError) else ""
            raise RunError(f"{own}Uploading failed: {_sentence(str(error))} {rest}") from ending
        self.result = TemporaryFolder(self.path.name, within=self.path.parent)
        self.path.rename(self.result.path)
        self._notes.unlink()
        del self.uploader  # it refers back to this, which would keep the result on the disk

    def _upload_rest(self, is_stopped: bool) -> None:
        errand, patience = self.uploader.errand, errands.SILENT_SECONDS
        try:
            self.uploader.ask(TOP, is_last=True)
            if not errand.ends_unless_silent_for(min(BRIEF_SECONDS, patience)):
                if is_stopped:
                    raise KeyboardInterrupt
                self.say(f"Waiting for {self._address}. Ctrl-C ends the wait, and loses nothing.")
            errand.result(patience - BRIEF_SECONDS)
        finally:
            self.uploader.give_up()


def _lacks_manifest(name: str, files: dict[str, Any]) -> bool:
    """Of a checkpoint that was half uploaded or half deleted, which is no damage to report."""
    manifest = str(PurePosixPath(name).with_name("manifest.json"))
    return kind_of(name) == "checkpoint" and manifest not in files


def _sentence(cause: str) -> str:
    return spelling.without_credentials(" ".join(cause.split())).rstrip(".") + "."


def _record(path: Path) -> dict[str, Any]:
    return next(filter(None, (_json(path / name) for name in RECORDS)), {})


def _json(file: Path) -> dict[str, Any]:
    try:
        return parsed(file.read_bytes())
    except OSError:
        return {}
