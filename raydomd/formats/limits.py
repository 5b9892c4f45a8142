"""The limits on a table's size."""

from raydomd.base.errors import InputError, size_text

MOST_CELLS = 2_000_000_000
MOST_FEATURES = 1_000_000
MOST_SPARSE_FEATURES = 32_000_000


def fits_dense(rows: int, features: int) -> bool:
    return rows * features <= MOST_CELLS and features <= MOST_FEATURES


def check_size(rows: int, features: int, source: object) -> None:
    if not fits_dense(rows, features):
        raise InputError(
            f"{source} has {rows:,} rows of {features:,} features, which would take "
            f"{size_text(8 * rows * features)}. The limits for dense rows are {MOST_FEATURES:,} "
            f"features and {MOST_CELLS:,} values. Use fewer, or if most are 0, give sparse rows: "
            "a LIBSVM file or a SciPy matrix."
        )


def check_sparse_size(features: int, source: object) -> None:
    if features > MOST_SPARSE_FEATURES:
        raise InputError(
            f"{source} has {features:,} features, and the limit for sparse rows is "
            f"{MOST_SPARSE_FEATURES:,}. Number the features that occur from 1, or hash them."
        )
