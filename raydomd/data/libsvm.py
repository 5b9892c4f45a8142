"""LIBSVM text, parsed by scikit-learn."""

import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from raydomd.base.errors import InputError
from raydomd.base.files import read_text
from raydomd.data.rows import MOST_FEATURES, Rows, check_size, checked_rows


def numbering(path: Path) -> range:
    return _numbering([_parse(path)[0]])


def _numbering(matrices: list[Any]) -> range:
    first = 0 if any((features.indices == 0).any() for features in matrices) else 1
    return range(first, max(features.shape[1] for features in matrices))


def read_libsvm(paths: Sequence[Path], numbers: range | None = None) -> list[Rows]:
    """The files get one numbering of features, though each may lack the first or the last."""
    parsed = [_parse(path) for path in paths]
    numbers = numbers or _numbering([features for features, _ in parsed])
    first, width = numbers.start, numbers.stop
    found = []
    for path, (features, labels) in zip(paths, parsed, strict=True):
        check_size(features.shape[0], width, path)
        features.resize(features.shape[0], width)
        found.append(checked_rows(features[:, first:], labels, path))
    return found


def _parse(path: Path) -> tuple[Any, Any]:
    lines = read_text(path).split("\n")
    try:
        return _load(lines)
    except (ValueError, OverflowError):
        pass
    # scikit-learn does not say where, so halve the lines until one is left.
    start, stop = 0, len(lines)
    while True:
        middle = (start + stop + 1) // 2
        try:
            _load(lines[start:middle])
            start = middle
        except (ValueError, OverflowError) as error:
            stop = middle
            if stop - start == 1:
                raise InputError(
                    f"{path}, line {stop}, cannot be read as LIBSVM ({error}). A line is 'LABEL "
                    f"INDEX:VALUE ...', with rising indices of at most {MOST_FEATURES:,}. "
                    "Correct the line, or set data.format."
                ) from None


def _load(lines: list[str]) -> tuple[Any, Any]:
    from sklearn.datasets import load_svmlight_file  # slow to import

    features, labels = load_svmlight_file(io.BytesIO("\n".join(lines).encode()), zero_based=True)
    if features.shape[1] > MOST_FEATURES + 1:
        raise OverflowError(f"it has the index {features.shape[1] - 1:,}")
    return features, labels
