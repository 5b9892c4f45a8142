"""Deleting what a run or a study wrote, and nothing else."""

from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from raydomd.storage.names import FILES
from raydomd.storage.remote import note_replaced
from raydomd.storage.run_folder import RunFolder
from raydomd.storage.study_folder import StudyFolder, is_study

_NUMBER = "[0-9]" * 10
_WRITTEN = (
    *(
        f"checkpoints/{folder}/{file}"
        for folder in (f"round-{_NUMBER}", ".draft")
        for file in ("manifest.json", "*-[0-9]*.npy")
    ),
    f"metrics/rounds-{_NUMBER}-{_NUMBER}.parquet",
    *FILES,
)
_FOLDERS = (f"checkpoints/round-{_NUMBER}", "checkpoints/.draft", "checkpoints", "metrics")


def clear(path: Path, spared: Collection[Path]) -> None:
    """The caller holds the folder's lock. `spared` are the next run's inputs.

    The record goes last, so a crash on the way leaves a folder that can be overwritten again.
    """
    if is_study(path) or (path / "run.json").exists():
        note_replaced(path)
    if is_study(path):
        study = StudyFolder(path)
        members = [each for each in map(study.run_path, study.read()["members"]) if each.is_dir()]
        for member in members:  # one may be being resumed on its own
            with RunFolder(member).writing():
                pass
        for member in members:
            with RunFolder(member).writing():
                clear(member, spared)
            (member / ".lock").unlink(missing_ok=True)
        _delete(path, [], [*members, path / "runs"], spared)
        (path / "study.json").unlink()
    elif (path / "run.json").exists():
        folder = RunFolder(path)
        labels = [entry["label"] for entry in folder.read()["experiment"]["algorithms"]]
        _delete(path, [*map(folder.decisions_path, labels)], [path / "decisions"], spared)
        (path / "run.json").unlink()


def _delete(path: Path, files: list[Path], folders: list[Path], spared: Collection[Path]) -> None:
    for file in [*files, *(file for pattern in _WRITTEN for file in path.glob(pattern))]:
        if file.resolve() not in spared:
            file.unlink(missing_ok=True)
    for folder in [*folders, *(each for pattern in _FOLDERS for each in path.glob(pattern))]:
        with suppress(OSError):  # it holds something of the user's
            folder.rmdir()
