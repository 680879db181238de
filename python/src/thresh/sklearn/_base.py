"""What all the estimators share: their pickles, and the check of their input."""

import inspect
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils.validation import validate_data

from thresh._arrays import refuse_entries
from thresh._bridge.declare import Floats

# The version of the pickled state. Raise it when an attribute changes its name or its
# meaning, and convert older states in __setstate__. A new parameter needs no new version.
PICKLE_VERSION = 1
_VERSION_KEY = "_thresh_pickle_version"


class Estimator(BaseEstimator):
    """An estimator whose pickles carry a version, and keep opening."""

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), _VERSION_KEY: PICKLE_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        version = state.pop(_VERSION_KEY, PICKLE_VERSION)
        if version > PICKLE_VERSION:
            raise ValueError(
                f"this {type(self).__name__} was pickled in version {version} of the format, "
                f"and this thresh reads up to version {PICKLE_VERSION}; upgrade thresh"
            )
        parameters = inspect.signature(type(self)).parameters.values()
        defaults = {p.name: p.default for p in parameters if p.default is not p.empty}
        super().__setstate__(defaults | state)


def check_rows(estimator: Estimator, X: ArrayLike, *, reset: bool) -> Floats:
    """Return X as a dense, finite matrix of floats, and record or check its features."""
    rows = validate_data(
        estimator,
        X,
        reset=reset,
        accept_sparse=True,
        dtype=[np.float64, np.float32],
        ensure_all_finite=False,
    )
    dense: Floats = rows.toarray() if scipy.sparse.issparse(rows) else rows
    refuse_entries(dense, "X", ~np.isfinite(dense), "it must not be NaN or infinite")
    return dense
