"""SciPy's sparse arrays as the compressed rows that Go takes."""

from typing import NamedTuple

import numpy as np

from thresh._arrays import as_floats, subscript
from thresh._bridge.declare import Floats, Ints


class CompressedRows(NamedTuple):
    """Go checks that the parts fit each other, and sorts and adds up their entries."""

    data: Floats
    indices: Ints
    indptr: Ints
    shape: tuple[int, int]


def is_sparse(value: object) -> bool:
    """Tell a sparse array or matrix, without the slow import of SciPy."""
    return hasattr(type(value), "tocsr")


def as_compressed_rows(value: object, name: str) -> CompressedRows:
    """Return a sparse array of any format, without a copy if it is in compressed rows.

    An array of one dimension counts as one row.
    """
    import scipy.sparse

    matrix: scipy.sparse.sparray = value
    if matrix.ndim > 2:
        raise ValueError(f"{name} has shape {matrix.shape}; it must have two dimensions")
    # SciPy converts without looking, and its arrays may have been changed since they were made.
    try:
        if matrix.format in ("csc", "bsr"):
            matrix = type(matrix)((matrix.data, matrix.indices, matrix.indptr), shape=matrix.shape)
            matrix.check_format()
        elif matrix.format == "coo":
            matrix = type(matrix)(matrix)
    except ValueError as error:
        raise ValueError(f"{name} is a malformed sparse array: {error}") from None
    rows = matrix.tocsr()
    indices = rows.indices.astype(np.int32, copy=False)
    if indices is not rows.indices and not np.array_equal(indices, rows.indices):
        raise ValueError(f"{name} has a column index that does not fit in 32 bits")
    shape = (rows.shape[0] if rows.ndim == 2 else 1, rows.shape[-1])
    if rows.indptr.shape != (shape[0] + 1,):
        raise ValueError(f"{name} is a malformed sparse array: its indptr does not fit its shape")
    return CompressedRows(as_floats(rows.data, name), indices, rows.indptr, shape)


def refuse_stored(rows: CompressedRows, name: str, rule: str, pass_nan: bool = False) -> None:
    """Raise a ValueError that names the first NaN or infinity, if there is one."""
    stored = rows.data[: rows.indptr[-1]]
    bad = np.flatnonzero(np.isinf(stored) if pass_nan else ~np.isfinite(stored))
    if bad.size:
        where = (np.searchsorted(rows.indptr, bad[0], side="right") - 1, rows.indices[bad[0]])
        value = "NaN" if np.isnan(rows.data[bad[0]]) else rows.data[bad[0]]
        raise ValueError(f"{subscript(name, where)} is {value}; {rule}")
