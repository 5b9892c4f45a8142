"""What `init` makes of the files around the data: one per learner, or a file of labels."""

import glob
import re
from collections import Counter
from contextlib import suppress
from pathlib import Path

from raydomd.base.errors import InputError
from raydomd.base.files import plain_name
from raydomd.formats.catalogue import detect_format

_NOTES = re.compile(r"(?i)\.|readme|licen[cs]e")
_NAMES_OF_LABELS = (  # as a pattern in the name of the data, and what takes its place
    *((r"\.[^.]*$|$", ending) for ending in (".labels", ".label", ".solution")),
    *((r"(?=\.[^.]*$)", f"{joint}labels") for joint in "_-."),
    (r"(?<![^_.-])[Xx](?=[_.-])", "y"),
    (r"(?<![^_.-])X(?=[_.-])", "Y"),
    (r"(?<![^_.-])(data|features|values)(?=[_.-])", "labels"),
)


def source_keys(named: Path) -> dict[str, str]:
    """data.path or data.sites, for a file, a folder or a pattern."""
    if not named.exists():
        return {"sites" if re.search(r"[*?\[]", str(named)) else "path": str(named)}
    if not named.is_dir():
        return {"path": str(named)}
    with suppress(InputError):  # images, and some other formats, come as a folder
        detect_format(named)
        return {"path": str(named)}
    for depth in ("*", "*/*"):
        files = [each for each in named.glob(depth) if each.is_file()]
        if files := [each for each in files if not _NOTES.match(each.name)]:
            break
    else:
        raise InputError(
            f"{named} holds no data. Name a file, or a folder with one file per learner."
        )
    if apart := [each for each in files if re.search(r"(?i)(?<![a-z])test(?![a-z])", each.name)]:
        raise InputError(
            f"{named} holds {apart[0].name}, so its files may not belong to one learner each. Name "
            f"the training file and add --set data.test_path={apart[0]}, or give a quoted pattern "
            "for the learners' files."
        )
    endings = Counter(each.name.removeprefix(Path(plain_name(each.name)).stem) for each in files)
    return {"sites": f"{named}/{depth}{glob.escape(endings.most_common(1)[0][0])}"}


def labels_nearby(path: Path) -> Path | None:
    name = plain_name(path.name)
    names = (re.sub(pattern, new, name, count=1) for pattern, new in _NAMES_OF_LABELS)
    found = (
        path.with_name(each + packed)
        for each in names
        if each != name
        for packed in ("", path.name.removeprefix(name))
    )
    return next(filter(Path.is_file, found), None)
