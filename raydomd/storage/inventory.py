"""What a working copy held at a moment when its files agreed with each other."""

import json
import os
import re
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from raydomd.storage.names import FILES, RECORDS

TOP = ""  # as a folder; a study's member is such as "runs/0001/"
Stamp = tuple[int, int]  # a file's size, and a number that changes with its content

_MEMBER = re.compile(r"runs/\d+/")
_KINDS = {
    "part": re.compile(r"metrics/rounds-\d+-\d+\.parquet"),
    "checkpoint": re.compile(r"checkpoints/round-\d+/(manifest\.json|[^/]+\.npy)"),
    "decisions": re.compile(r"decisions/[^/]+\.npy"),
    "record": re.compile("|".join(map(re.escape, RECORDS))),
    "report": re.compile(r"report\.html"),
    "file": re.compile("|".join(map(re.escape, FILES))),
}


@dataclass
class Inventory:
    """Of one run, or of a study without its members. Names start at the top of the copy."""

    folder: str
    stamps: dict[str, Stamp] = field(default_factory=dict)
    record_name: str = ""
    record: bytes = b""  # kept, since a later one would vouch for files that are not listed

    @cached_property
    def running_record(self) -> bytes:
        return with_status(self.record, "running")


def take_inventories(
    top: Path, folder: str = TOP, with_members: bool = True
) -> dict[str, Inventory]:
    """Of that folder and of any members in it."""
    found = {folder: Inventory(folder)}
    for parent, folders, files in os.walk(top / folder):
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        if not with_members and "runs" in folders:
            folders.remove("runs")
        for file in (Path(parent, name) for name in files if not name.startswith(".")):
            name = file.relative_to(top).as_posix()
            inventory = found.setdefault(folder_of(name), Inventory(folder_of(name)))
            with suppress(FileNotFoundError):
                if kind_of(name) == "record":
                    inventory.record, inventory.record_name = file.read_bytes(), name
                    inventory.stamps[name] = stamp_of(inventory.record)
                else:
                    status = file.stat()
                    inventory.stamps[name] = status.st_size, status.st_mtime_ns
    return found


def folder_of(name: str) -> str:
    return member[0] if (member := _MEMBER.match(name)) else TOP


def kind_of(name: str) -> str | None:
    """None for what raydomd does not write."""
    within = name.removeprefix(folder_of(name))
    return next((kind for kind, pattern in _KINDS.items() if pattern.fullmatch(within)), None)


def stamp_of(content: bytes) -> Stamp:
    return len(content), hash(content)


def parsed(content: bytes) -> dict[str, Any]:
    try:
        return dict(json.loads(content))
    except (ValueError, TypeError):
        return {}


def with_status(record: bytes, status: str) -> bytes:
    fields = parsed(record)
    if fields.get("status", status) == status:
        return record
    return json.dumps(fields | {"status": status}, indent=2, ensure_ascii=False).encode()
