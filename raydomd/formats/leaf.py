"""LEAF's JSON of federated data: one file, or a folder of them, with each user's x and y."""

import json
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from raydomd.base.arrays import Array
from raydomd.base.errors import InputError, brief
from raydomd.base.files import plain_suffix, read_text
from raydomd.formats.arrow_tables import frame_table
from raydomd.formats.format import FileHead, TableFormat
from raydomd.formats.limits import check_size
from raydomd.formats.tables import Table


def read_leaf(path: Path) -> Table:
    """With the columns user, x and y."""
    users, features, labels = list[str](), list[Array](), list[Any]()
    for file in _files(path):
        for user, x, y in _users(file):
            if features and x.shape[1] != features[0].shape[1]:
                raise InputError(
                    f"In {file}, the user '{brief(user)}' has {x.shape[1]:,} features, where "
                    f"'{brief(users[0])}' has {features[0].shape[1]:,}. Give all the same."
                )
            users += [user] * len(y)
            features.append(x)
            labels += y
            check_size(len(users), x.shape[1], path)
    if not users:
        raise InputError(f"{path} has no user with an example. Check that it is LEAF's data.")
    rows = pa.chunked_array(
        pa.FixedSizeListArray.from_arrays(x.ravel(), x.shape[1]) for x in features
    )
    if len({isinstance(each, str) for each in labels if each is not None}) > 1:
        labels = [each if each is None else str(each) for each in labels]

    def place(row: int) -> str:
        return f"example {row - users.index(users[row]) + 1} of the user '{brief(users[row])}'"

    try:
        columns = pa.table({"user": users, "x": rows, "y": labels})
    except (pa.ArrowException, OverflowError):
        raise InputError(f"In {path}, each y must be one number or name. Correct them.") from None
    return replace(frame_table(columns, path), place=place, usual_label=2, marks=("",))


def _files(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    found = (each for each in path.iterdir() if not each.name.startswith("."))
    return sorted(each for each in found if plain_suffix(each) == ".json")


def _users(file: Path) -> Iterator[tuple[str, Array, list[Any]]]:
    """Those that have examples."""
    text = read_text(file)
    try:
        content = json.loads(text)
        data = content["user_data"]
        names = [str(user) for user in content.get("users", data)]
        examples = [(user, data[user]["x"], list(data[user]["y"])) for user in dict.fromkeys(names)]
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise InputError(
            f'{file} is not whole LEAF data ({brief(repr(error), 100)}). Its "user_data" needs the '
            'lists "x" and "y" for each of its "users".'
        ) from None
    for user, x, y in examples:
        if not (x or y):
            continue
        try:
            rows = np.array(x)
        except ValueError:  # of unequal lengths
            rows = np.empty(0)
        if rows.dtype.kind not in "biuf" or not rows.size or rows.shape[:1] != (len(y),):
            raise InputError(
                f"In {file}, the user '{brief(user)}' needs an x for each of its {len(y):,} y, "
                "all equally long lists of numbers. Turn text and images into numbers first."
            )
        yield user, rows.reshape(len(y), -1).astype(float, copy=False), y


def _is_leaf(start: FileHead) -> bool:
    if start.path.is_dir():
        return any(_is_leaf(FileHead(each)) for each in _files(start.path)[:1])
    return bool(re.match(r'\s*\{\s*"(users|num_samples|user_data|hierarchies)"\s*:', start.text))


LEAF = TableFormat("leaf", _is_leaf, lambda path, *_: read_leaf(path), defaults={"site": "user"})
