"""What NMF and StructuredSparsePCA share."""

import numbers
import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import Tags, check_array, check_random_state
from sklearn.utils.validation import check_is_fitted

from thresh._arrays import as_floats
from thresh._bridge.declare import Floats
from thresh._parameters import count
from thresh.sklearn._base import Estimator

RandomState = int | np.random.RandomState | np.random.Generator | None


class Factorization(ClassNamePrefixFeaturesOutMixin, TransformerMixin, Estimator):
    """A model of each row as a combination of ``components_``."""

    components_: Floats

    @property
    def _n_features_out(self) -> int:
        return len(self.components_)

    def _combine(self, codes: ArrayLike) -> Floats:
        check_is_fitted(self)
        rows = check_array(codes, accept_sparse=True, dtype=[np.float64, np.float32])
        if rows.shape[1] != len(self.components_):
            raise ValueError(
                f"X has {rows.shape[1]} columns, but there are {len(self.components_)} components"
            )
        combined: Floats = rows @ self.components_
        return combined

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "components_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


def rank_for(n_components: Any, shape: tuple[int, ...]) -> int:
    """Return the number of components for data of a shape; by default the most."""
    if n_components is None or n_components == "auto":
        return min(shape)
    rank = count(n_components, "n_components")
    if rank > min(shape):
        raise ValueError(
            f"n_components is {rank}; it must be at most {min(shape)}, "
            f"since n_samples = {shape[0]} and n_features = {shape[1]}"
        )
    return rank


def seed_for(random_state: RandomState) -> int:
    """Return Go's seed. An integer is the seed itself, as the command's --seed is."""
    if isinstance(random_state, numbers.Integral):
        if not 0 <= int(random_state) < 2**64:
            raise ValueError(f"random_state is {random_state}; it must be from 0 to 2**64 - 1")
        return int(random_state)
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(2**64, dtype=np.uint64))
    return int(check_random_state(random_state).randint(2**64, dtype=np.uint64))


def feature_weights(weights: ArrayLike | None, features: int) -> Floats | None:
    """Return a weight for each feature, or None."""
    if weights is None:
        return None
    array = as_floats(weights, "weights")
    if array.shape != (features,):
        raise ValueError(f"weights has shape {array.shape}, but n_features = {features}")
    return array


def warn_unconverged(max_iter: int) -> None:
    """Warn that a fit ran out of iterations."""
    message = f"the fit did not converge in max_iter = {max_iter} iterations; its best is kept"
    warnings.warn(message, ConvergenceWarning, stacklevel=3)
