"""The files of a run or a study at a URI."""

import io
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from fnmatch import fnmatch
from pathlib import Path, PurePosixPath
from typing import Any

from raydomd.base import spelling, uris
from raydomd.base.errands import patiently
from raydomd.base.errors import InputError
from raydomd.storage.names import FILES, FOLDERS, RECORDS
from raydomd.storage.temporary import TemporaryFolder

OWN_NAMES = (*RECORDS, *FOLDERS, *FILES)


class RemoteFolder:
    def __init__(self, uri: str) -> None:
        self.uri, (self.system, self.root) = uri, uris.filesystem(uri)
        self.name = PurePosixPath(self.root).name

    def own_files(self, for_study: bool = False) -> dict[str, Any]:
        """The `FileInfo` of those that a run or a study there has written."""
        files = uris.files_under(self.system, self.root)
        has_study = "study.json" in files
        if for_study and not has_study and any(fnmatch(name, "runs/*/run.json") for name in files):
            raise InputError(
                f"{self.uri} already has runs under 'runs', which a study would overwrite. Give "
                f"{spelling.option('out')} another folder."
            )
        own = (*OWN_NAMES, "runs") if has_study else OWN_NAMES
        return {
            name: each
            for name, each in files.items()
            if name.partition("/")[0] in own and "/." not in name  # a store takes even ".."
        }

    def read(self, name: str) -> bytes:
        """Empty if it is not there."""
        content = io.BytesIO()
        with suppress(FileNotFoundError):
            uris.read(self.system, f"{self.root}/{name}", content)
        return content.getvalue()

    def put(self, content: Path | bytes, name: str) -> None:
        uris.write(self.system, f"{self.root}/{name}", content)

    def delete(self, name: str) -> None:
        with suppress(FileNotFoundError):
            patiently(lambda: self.system.delete_file(f"{self.root}/{name}"))

    def snapshot(self) -> TemporaryFolder:
        """A copy to read, of all but the checkpoints."""
        with self.reaching():
            names = [name for name in self.own_files() if "checkpoints/" not in name]
            if not set(RECORDS) & set(names):
                raise InputError(f"{self.uri} holds no run. Check the address.")
            folder = TemporaryFolder(self.name)
            self.download(names, folder.path)
        return folder

    def download(self, names: Iterable[str], path: Path) -> None:
        """Without those that a writer has deleted since they were listed."""
        path.mkdir(parents=True)
        for name in names:
            (file := path / name).parent.mkdir(parents=True, exist_ok=True)
            try:
                uris.copy(f"{self.root}/{name}", str(file), self.system)
            except OSError as error:
                if isinstance(error, TimeoutError) or self._has(name):
                    raise
                file.unlink()

    def _has(self, name: str) -> bool:
        return bool(uris.file_info(self.system, f"{self.root}/{name}").is_file)

    @contextmanager
    def reaching(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(
                f"Cannot read {self.uri}: {error}. Check the address and your access."
            ) from None
