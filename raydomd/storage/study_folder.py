"""The folder that records a study: study.json, and a run folder for each member under runs/."""

from pathlib import Path
from typing import Any

from raydomd.storage.remote import upload
from raydomd.storage.run_folder import FORMAT_VERSION, RunFolder, read_record, write_record


def is_study(path: Path) -> bool:
    return (path / "study.json").exists()


class StudyFolder:
    def __init__(self, path: Path) -> None:
        self.path = path

    def read(self) -> dict[str, Any]:
        return read_record(self.path / "study.json")

    def write(self, **record: Any) -> None:
        write_record(self.path / "study.json", {"format_version": FORMAT_VERSION} | record)
        upload(self.path)

    def update(self, **fields: Any) -> None:
        self.write(**self.read() | fields)

    def run_path(self, name: str) -> Path:
        return self.path / "runs" / name

    def started_runs(self) -> list[Path]:
        paths = [self.run_path(name) for name in self.read()["members"]]
        return [path for path in paths if (path / "run.json").exists()]

    def members(self) -> list[dict[str, Any]]:
        """Each member's name, status and message."""
        record, members = self.read(), []
        for name in record["members"]:
            member: dict[str, Any] = {"status": "waiting", "message": None}
            if name in record["refused"]:
                member = {"status": "failed", "message": record["refused"][name]}
            elif (self.run_path(name) / "run.json").exists():
                run = RunFolder(self.run_path(name)).read()
                member = {"status": run["status"], "message": run["message"]}
            members.append({"name": f"run {name}"} | member)
        return members
