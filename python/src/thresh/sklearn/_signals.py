"""The check of the samples that SparseCoder and SparseCodingClassifier code."""

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import validate_data

from thresh._coding import Signals
from thresh._csr import as_compressed_rows, is_sparse, refuse_stored
from thresh.sklearn._base import Estimator, check_rows


def check_signals(estimator: Estimator, X: ArrayLike, *, reset: bool) -> Signals:
    """Do as check_rows does, but leave a sparse X sparse."""
    if not is_sparse(X):
        return check_rows(estimator, X, reset=reset)
    if np.ndim(X) != 2:
        raise ValueError(f"X has shape {np.shape(X)}; it must have two dimensions")
    validate_data(estimator, X, reset=reset, skip_check_array=True)
    rows = as_compressed_rows(X, "X")
    refuse_stored(rows, "X", "it must not be NaN or infinite")
    return rows
