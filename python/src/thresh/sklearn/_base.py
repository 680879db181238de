"""What all the estimators share: their pickles, and the check of their input."""

import inspect
from typing import Any, cast

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils.validation import validate_data

from thresh._arrays import FLOAT32, FLOAT64, refuse_entries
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


def check_rows(estimator: Estimator, X: ArrayLike, *, reset: bool, missing: bool = False) -> Floats:
    """Return X as a dense matrix of floats, and record or check its features.

    It must be finite, but for the NaN of missing entries.
    """
    if not reset and _needs_no_check(estimator, X):
        return cast(Floats, X)
    rows = validate_data(
        estimator,
        X,
        reset=reset,
        accept_sparse=True,
        dtype=[np.float64, np.float32],
        ensure_all_finite=False,
    )
    dense: Floats = rows.toarray() if scipy.sparse.issparse(rows) else rows
    if not np.isfinite([dense.min(), dense.max()]).all():
        bad = np.isinf(dense) if missing else ~np.isfinite(dense)
        refuse_entries(dense, "X", bad, rule_for_entries(missing))
    return dense


def rule_for_entries(missing: bool) -> str:
    return "it must not be infinite" if missing else "it must not be NaN or infinite"


def _needs_no_check(estimator: Estimator, X: object) -> bool:
    """Tell a plain row, whose check by scikit-learn would take longer than its code."""
    return (
        type(X) is np.ndarray
        and X.dtype in (FLOAT64, FLOAT32)
        and X.ndim == 2
        and X.shape == (1, getattr(estimator, "n_features_in_", max(X.shape[1], 1)))
        and not hasattr(estimator, "feature_names_in_")
        and bool(np.isfinite(X).all())
    )
