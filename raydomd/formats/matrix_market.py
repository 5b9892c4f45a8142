"""Matrix Market, parsed by SciPy."""

import io
from pathlib import Path

import scipy.sparse

from raydomd.base.files import read_text
from raydomd.formats.format import GraphFormat
from raydomd.formats.structure import MOST_NODES


def read_matrix_market(path: Path) -> scipy.sparse.csr_array:
    from scipy.io import mminfo, mmread  # slow to import

    content = read_text(path).lstrip().encode()
    if not content.startswith((b"%%MatrixMarket", b"%MatrixMarket")):
        raise ValueError('it has no %%MatrixMarket banner, so try network.format = "edges"')
    rows, columns, entries, *_ = mminfo(io.BytesIO(content))
    # The reader allocates what the header claims.
    if rows != columns or rows > MOST_NODES or entries > len(content):
        raise ValueError(
            f"it claims {rows:,} × {columns:,} with {entries:,} entries, and must be a square "
            f"matrix of at most {MOST_NODES:,} rows"
        )
    return scipy.sparse.csr_array(mmread(io.BytesIO(content))).real.astype(float)


MATRIX_MARKET = GraphFormat("matrix-market", "%%MatrixMarket", (".mtx",), read_matrix_market)
