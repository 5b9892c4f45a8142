"""Labels as classes or as amounts."""

import json
import warnings
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from raydomd.base.arrays import Array
from raydomd.base.errors import InputError, brief, listed
from raydomd.data.cells import Cells
from raydomd.data.settings import DataSettings, Task
from raydomd.formats.names import (
    as_text,
    is_number,
    simplify,
    survive_as_numbers,
    unquoted,
    warn_of_twins,
)
from raydomd.formats.numbers import CURRENCIES, to_numbers
from raydomd.formats.tables import is_list, is_text

MOST_GUESSED_CLASSES = 100
FEW_CLASSES = 10  # up to which whole numbers are classes, however seldom they repeat


def labels_of(cells: Cells, column: int, keep_text: bool) -> Array:
    """As numbers where that loses nothing, and else as text."""
    task, own = cells.settings.task, cells.table.columns[column]
    if task == "regression" and not is_list(own):
        fix = 'Correct the cell, remove the row, or set data.task = "classification".'
        return cells.numbers(column, fix)
    coded = pc.dictionary_encode(cells.names(column).combine_chunks())
    distinct, places = coded.dictionary, coded.indices.to_numpy()
    numbers = to_numbers(distinct, cells.decimal if is_text(own) else ".")
    values = numbers.to_numpy(zero_copy_only=False)
    # A few prices are the names of classes.
    keep_text |= len(distinct) <= FEW_CLASSES and bool({*CURRENCIES} & {*str(distinct.to_pylist())})
    if not keep_text and np.isfinite(values).all():
        is_guessed_amount = task is None and _are_no_classes(values)
        if is_guessed_amount or survive_as_numbers(distinct.to_pylist(), values):
            return np.asarray(values[places])
    elif task is None and not keep_text and not pa.types.is_dictionary(own.type):
        is_odd = ~np.isfinite(values)
        if is_odd[places].mean() < (0.5 if _are_no_classes(values[~is_odd]) else 0.1):
            fix = 'Correct it, list it in data.missing_marks, or set data.task = "classification".'
            cells.numbers(column, fix)
    warn_of_twins(distinct.to_pylist(), f"{cells.table.path}, {cells.table.title(column)},")
    return np.asarray(np.array(distinct.to_pylist())[places])


def relabelled(labels: Array, new_names: dict[str, str]) -> tuple[Array, frozenset[str]]:
    """With the keys that were found among them."""
    if not new_names:
        return labels, frozenset()
    distinct, places = np.unique(labels, return_inverse=True)
    names, keys = (
        as_text(distinct).tolist(),
        {name: key for key in new_names for name in (key, unquoted(key))},
    )
    if distinct.dtype.kind in "iuf":
        keys = {str(float(key)).removesuffix(".0"): key for key in new_names if is_number(key)}
    found = frozenset(keys[name] for name in names if name in keys)
    names = [new_names[keys[name]] if name in keys else name for name in names]
    if all(map(is_number, names)) and survive_as_numbers(names, numbers := np.array(names, float)):
        return numbers[places], found
    return np.array(names)[places], found


def joined_labels(labels: list[Array]) -> Array:
    """As text, if some are."""
    is_mixed = len({each.dtype.kind in "SU" for each in labels}) > 1
    return np.concatenate([*map(as_text, labels)] if is_mixed else labels)


def respellings(training: Array, test: Array) -> dict[str, str]:
    """Test labels that are training labels but for case, spacing or punctuation at the ends."""

    def bare(name: str) -> str:
        return simplify(name).replace(" ", "").strip(".,;:'\"") or name

    known = as_text(np.unique(training)).tolist()
    by_bare = {bare(name): name for name in known}
    unseen = sorted({*as_text(np.unique(test)).tolist()} - {*known})
    return {name: by_bare[bare(name)] for name in unseen if bare(name) in by_bare}


def as_toml(new_names: dict[str, str]) -> str:
    pairs = (
        json.dumps(pair, ensure_ascii=False, separators=(" = ", "")) for pair in new_names.items()
    )
    return f"{{ {', '.join(pair[1:-1] for pair in pairs)} }}"


def check_test_labels(training: Array, test: Array, settings: DataSettings) -> None:
    """For classes. No model can be right about one that it never saw."""
    known, tested = (set(as_text(np.unique(each)).tolist()) for each in (training, test))
    if not (unseen := sorted(tested - known)):
        return
    alike = respellings(training, test)
    alike = {name: alike[name] for name in alike if name not in settings.relabel}
    told = f"{settings.test_path} has labels that no training row has: {listed(unseen)}."
    if alike or not tested & known:
        example = dict(list(alike.items())[:4]) or {brief(unseen[0]): brief(min(known))}
        raise InputError(
            f"{told} Training has {listed(sorted(known))}. If they are other spellings of those, "
            f"give each its training name, as in data.relabel = {as_toml(example)}."
        )
    warnings.warn(f"{told} Their rows count as mistakes.", stacklevel=1)


def _has_fractions(distinct: Array) -> bool:
    return len(distinct) > 2 and bool((distinct % 1).any())


def _are_no_classes(numbers: Array) -> bool:
    distinct = np.unique(numbers)
    return len(distinct) > MOST_GUESSED_CLASSES or _has_fractions(distinct)


def _are_numbered(distinct: Array) -> bool:
    """From 0 or 1 and with few left out, as classes are."""
    return bool(distinct[0] in (0, 1) and distinct[-1] < 1.25 * len(distinct))


@dataclass(frozen=True)
class LabelFacts:
    """What tells classes from amounts."""

    distinct: Array  # sorted
    rows: int
    is_declared_amount: bool = False

    @property
    def are_amounts(self) -> bool:
        """Beyond reasonable doubt: they have fractions, are declared so, or hardly repeat."""
        distinct = self.distinct
        if distinct.dtype.kind not in "iuf" or len(distinct) <= 2:
            return False
        repeats = 1.5 if _are_numbered(distinct) else 4
        hardly_repeat = len(distinct) > FEW_CLASSES and self.rows < repeats * len(distinct)
        return _has_fractions(distinct) or self.is_declared_amount or hardly_repeat

    @property
    def look_like_amounts(self) -> bool:
        """For a guess that is shown to the user."""
        if self.distinct.dtype.kind not in "iuf":
            return False
        most = MOST_GUESSED_CLASSES if _are_numbered(self.distinct) else 2 * FEW_CLASSES
        return self.are_amounts or len(self.distinct) > most


def guess_task(labels: LabelFacts, expect_classes: bool) -> Task:
    distinct = labels.distinct
    if labels.are_amounts and (not expect_classes or _has_fractions(distinct)):
        return "regression"
    if distinct.dtype.kind not in "iuf" or len(distinct) <= MOST_GUESSED_CLASSES or expect_classes:
        return "classification"
    raise InputError(
        f"The labels are {len(distinct):,} different whole numbers, which could be classes or "
        'regression targets. Set data.task to "classification" or "regression".'
    )


def encode(labels: Array, task: Task, dtype: str) -> tuple[Array, Array]:
    """The sorted classes and each label's number among them; for regression, none and amounts."""
    if task == "regression":
        if labels.dtype.kind not in "biuf":
            raise InputError(
                f"The label '{brief(labels[0])}' is text, which regression cannot fit. Set "
                'data.task = "classification".'
            )
        return np.empty(0), labels.astype(dtype)
    classes, numbers = np.unique(labels, return_inverse=True)
    if len(classes) < 2:
        raise InputError(
            f"Every row has the label '{brief(classes[0])}', and classification needs two. "
            "Check data.label."
        )
    return (np.char.decode(classes) if classes.dtype.kind == "S" else classes), numbers
