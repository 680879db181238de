"""What the estimators that code samples share."""

import functools
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted, validate_data

from thresh._bridge.declare import Floats
from thresh._coder import Rows
from thresh._csr import CompressedRows, as_compressed_rows, is_sparse, refuse_stored
from thresh.sklearn._base import Estimator, check_rows, rule_for_entries


def check_signals(
    estimator: Estimator, X: ArrayLike, *, reset: bool, missing: bool = False
) -> Rows:
    """Do as check_rows does, but leave a sparse X sparse."""
    if not is_sparse(X):
        return check_rows(estimator, X, reset=reset, missing=missing)
    if np.ndim(X) != 2:
        raise ValueError(f"X has shape {np.shape(X)}; it must have two dimensions")
    validate_data(estimator, X, reset=reset, skip_check_array=True)
    rows = as_compressed_rows(X, "X")
    refuse_stored(rows, "X", rule_for_entries(missing), missing)
    return rows


def canonical(X: object, name: str = "X") -> scipy.sparse.csr_array:
    """Return a sparse X with sorted entries, each once. It shares X's memory if it can.

    SciPy's own routines trust a matrix, so none of them sees one that is malformed.
    """
    rows = X if isinstance(X, CompressedRows) else as_compressed_rows(X, name)
    try:
        if np.any(rows.indptr[1:] < rows.indptr[:-1]):
            raise ValueError("its indptr falls")
        matrix = scipy.sparse.csr_array((rows.data, rows.indices, rows.indptr), shape=rows.shape)
        matrix.check_format()
    except ValueError as error:
        raise ValueError(f"{name} is a malformed sparse array: {error}") from None
    if not matrix.has_canonical_format:
        matrix = matrix.copy()
        matrix.sum_duplicates()
    return matrix


class HasAtoms(Estimator):
    """Keeps sparse atoms sparse, and makes ``components_`` of them only if that is read."""

    _sparse_atoms: Any

    @functools.cached_property
    def components_(self) -> Floats:
        if "_sparse_atoms" not in vars(self):
            raise AttributeError(f"{type(self).__name__} has no components_ before it is fitted")
        dense: Floats = self._sparse_atoms.toarray()
        return dense

    def _keep_atoms(self, atoms: Rows, name: str) -> None:
        """Keep a copy."""
        sparse = isinstance(atoms, CompressedRows)
        own = canonical(atoms, name).copy() if isinstance(atoms, CompressedRows) else atoms.copy()
        self.__dict__.pop("components_" if sparse else "_sparse_atoms", None)
        setattr(self, "_sparse_atoms" if sparse else "components_", own)

    def _kept_atoms(self) -> Rows:
        if "components_" in vars(self):  # which the caller may have changed
            return self.components_
        check_is_fitted(self)
        return as_compressed_rows(self._sparse_atoms, "the atoms")

    def __sklearn_is_fitted__(self) -> bool:
        return "components_" in vars(self) or "_sparse_atoms" in vars(self)
