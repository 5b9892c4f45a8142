"""A local folder behind store://, with a hook before and after each operation."""

import io
import itertools
import os
import shutil
import time
from contextlib import contextmanager
from pathlib import Path

import pytest
from pyarrow import fs

import raydomd
from raydomd.base import uris
from raydomd.runtime.recorder import Recorder
from raydomd.storage import uploader

CHANGES = ("put", "delete")


class Store:
    type_name = "s3"  # a file arrives whole or not at all, and there are no folders to make

    def __init__(self, folder, patch):
        self.folder, self.patch, self._local = folder, patch, fs.LocalFileSystem()
        self.before = self.after = lambda kind, path: None
        patch.setattr(uploader, "RETRY_SECONDS", ())
        patch.setattr(os, "fsync", lambda _: None)  # it would take most of the time
        patch.setattr(raydomd.Run, "report", lambda *_: None)
        patch.setattr(raydomd.Study, "report", lambda *_: None)
        patch.setattr(uris, "filesystem", lambda uri: (self, f"{folder}/{uri[8:]}"))
        self.on("first")

    @contextmanager
    def _operation(self, kind, path):
        self.before(kind, path)
        yield
        self.after(kind, path)

    def get_file_info(self, place):
        with self._operation("look" if isinstance(place, str) else "list", place):
            return self._local.get_file_info(place)

    def open_input_stream(self, path, compression):
        with self._operation("get", path):
            return io.BytesIO(Path(path).read_bytes())

    @contextmanager
    def open_output_stream(self, path, compression):
        store = self

        class Stream(io.BytesIO):
            def flush(self):
                store.before("piece", path)

        with self._operation("put", path):
            yield (stream := Stream())
            Path(path).parent.mkdir(parents=True, exist_ok=True)
            Path(path).write_bytes(stream.getvalue())

    def delete_file(self, path):
        with self._operation("delete", path):
            Path(path).unlink()

    def on(self, machine):
        self.patch.setitem(os.environ, "RAYDOMD_CACHE", str(self.folder / machine))

    def save_often(self):
        """After every stretch of rounds. The first is one round long."""
        self.patch.setattr(Recorder, "wants_checkpoint", lambda _: True)

    def contents(self, folder):
        return {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}

    def after_change(self, count, work):
        """Once, after so many changes from now."""
        counted = itertools.count(1)
        self.after = lambda kind, _: kind in CHANGES and next(counted) == count and work()

    def cut_off(self, experiment, after=""):
        """Overwrite store://a, which fails once a name with that ending has been put."""
        names = []

        def down(kind, path):
            if kind in CHANGES and (not after or any(name.endswith(after) for name in names)):
                raise OSError("down")
            if kind == "put":
                names.append(path)

        self.before = down
        with pytest.raises(raydomd.RunError, match="uploads the rest"):
            raydomd.run(experiment, "store://a", overwrite=True, quiet=True)
        self.before = lambda *_: None

    def keep_in_step(self):
        """From now on a driver waits for each upload, as if the store were very quick."""
        ask = uploader.Uploader.ask

        def waiting(own, folder, is_last=False, **options):
            ask(own, folder, is_last, **options)
            while own.errand.is_running and (own._is_asked or own._is_busy):
                time.sleep(0.001)

        self.patch.setattr(uploader.Uploader, "ask", waiting)

    @contextmanager
    def every_state(self, is_in_step=None):
        """Copies of store://a after each change: what a driver that died then would leave.

        With `is_in_step` False, nothing is uploaded until the run has ended.
        """
        states, finish = [], uploader.Uploader.ask

        def copy(kind, _):
            if kind in CHANGES:
                states.append(self.folder / f"state-{len(states)}")
                shutil.copytree(self.folder / "a", states[-1])

        def only_last(own, folder, is_last=False, **options):
            if is_last:
                finish(own, folder, is_last)

        if is_in_step:
            self.keep_in_step()
        elif is_in_step is False:
            self.patch.setattr(uploader.Uploader, "ask", only_last)
        self.after = copy
        yield states
        self.after = lambda *_: None
