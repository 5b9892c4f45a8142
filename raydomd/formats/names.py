"""Names of columns, classes, sites and nodes. They are text, even where they look like numbers."""

import re
import unicodedata
import warnings
from collections.abc import Iterable
from decimal import Decimal

import numpy as np

from raydomd.base.arrays import Array
from raydomd.formats.numbers import NUMBER

USUAL_LABELS = ("label", "target", "class", "y")
_NUMBER = re.compile(NUMBER, re.ASCII)


def simplify(name: str) -> str:
    """Without regard to letter case, spacing, single quotes, and NumPy's mark before a header."""
    return unquoted(" ".join(name.replace("\u200b", "").split()).casefold().removeprefix("# "))


def unquoted(name: str) -> str:
    return name[1:-1] if len(name) > 2 and name[0] == name[-1] == "'" else name


def is_number(name: str) -> bool:
    return len(name) < 400 and _NUMBER.match(name) is not None and abs(float(name)) < np.inf


def in_order(names: Iterable[str]) -> list[str]:
    """By value if all are numbers, so that 10 comes after 9."""
    ordered = sorted(names)
    return sorted(ordered, key=Decimal) if all(map(is_number, ordered)) else ordered


def as_text(names: Array) -> Array:
    if names.dtype.kind in "SU":
        return np.char.decode(names) if names.dtype.kind == "S" else names
    distinct, places = np.unique(names, return_inverse=True)
    return np.array([str(each).removesuffix(".0") for each in distinct.tolist()], str)[places]


def survive_as_numbers(distinct: list[str], numbers: Array) -> bool:
    """Whether nothing is lost by taking these for numbers: 007 is not 7, nor is 1.10 1.1."""
    if any(re.fullmatch(r"[+-]?(0\d+|\d{16,})|\(.*", name) for name in distinct):
        return False
    return len({re.sub(r"^\+|[.,]0*$", "", name) for name in distinct}) == len(np.unique(numbers))


def warn_of_twins(names: Iterable[str], place: str) -> None:
    seen: dict[object, str] = {}
    for name in names:
        bare = name.lower()
        if not (name.isascii() and name.isalnum()):
            bare = "".join(unicodedata.normalize("NFKC", simplify(name)).split()).removesuffix(".")
        is_numeric = not bare[:1].isalpha() and bare[-1:].isdigit() and is_number(bare)
        twin = seen.setdefault(Decimal(bare) if is_numeric else bare, name)
        # Single letters may well come in both cases.
        if twin != name and (is_numeric or len(name + twin) > 2):
            warnings.warn(
                f"{place} has both {twin[:40]!r} and {name[:40]!r}, which count as different. "
                "Spell them alike if they are one.",
                stacklevel=1,
            )
            return
