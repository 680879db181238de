"""Structured sparse principal component analysis."""

import warnings
from collections.abc import Sequence
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from thresh._bridge import go
from thresh._bridge.declare import Floats, Ints, Progress
from thresh._csr import is_sparse
from thresh._errors import ArgumentTypeError
from thresh._parameters import count, not_negative, positive, within
from thresh._progress import reporter
from thresh.sklearn._base import check_rows
from thresh.sklearn._factorization import (
    Factorization,
    RandomState,
    feature_weights,
    rank_for,
    seed_for,
    warn_unconverged,
)
from thresh.sklearn._signals import canonical

_FOLDS = 5  # those of sspca.CrossValidate


class StructuredSparsePCA(Factorization):
    """Components that are exactly zero outside a pattern, such as an interval or a rectangle.

    Parameters
    ----------
    n_components : int, optional
        At most, and by default, the lesser of the numbers of samples and features.
    zeros : float, optional
        The share of the components' entries that should be zero, from 0 to 1. It is met
        to within 0.01 and a tenth of the non-zeros where the patterns allow; otherwise
        the fit warns.
    alpha : float, optional
        The strength λ of the penalty, in place of ``zeros``; 0 gives PCA. With neither,
        5-fold cross-validation chooses it, which takes 60 fits.
    shape : int or tuple of int, optional
        Lays a sample out as a grid in C order. The patterns are then intervals,
        rectangles or boxes. With neither ``shape`` nor ``groups``, any pattern is
        allowed: that is plain sparse PCA.
    diagonals : bool
        Lets the patterns of a two-dimensional shape be octagons.
    decay : float
        The factor, at most 1, by which weights fall with each step from a half-space's
        edge.
    groups : sequence of sequences of int, optional
        Sets of features that the penalty removes together, in place of a shape. They
        may overlap, and must cover every feature.
    weights : array_like of shape (n_features,), optional
        Heavy features are removed first.
    n_patterns : int, optional
        The number of patterns that the components share. By default each has its own.
    exponent : float
        The penalty's exponent, from 0.1 to 1, which the paper calls α.
    non_negative : bool
        Allow no negative component or code. The data is then not centred.
    center : bool
        Take out the mean sample.
    ball : {"l2", "l1"}
        The constraint on a component's codes during the fit.
    max_iter : int
    tol : float
        The fit ends when an iteration lowers the objective by less than this share.
    random_state : int, RandomState or Generator, optional
        Chooses the starting point and the folds.
    verbose : bool or callable
        True shows the progress. A function is called as ``verbose(done, total)``.

    Attributes
    ----------
    components_ : ndarray of shape (n_components, n_features)
        Each has unit length, or is zero if the penalty erased it.
    mean_ : ndarray of shape (n_features,)
    alpha_ : float
        The strength that was used.
    zeros_ : float
        The share of the entries of ``components_`` that are zero.
    explained_variance_ratio_ : ndarray of shape (n_components,)
        The share of ‖X − ``mean_``‖² that each component adds to the span of those before
        it. Non-negative codes may reach less than that span.
    n_components_, n_iter_, n_features_in_ : int
    feature_names_in_ : ndarray of shape (n_features,)

    Examples
    --------
    >>> import numpy as np
    >>> from thresh.sklearn import StructuredSparsePCA
    >>> rng = np.random.default_rng(0)
    >>> X = 0.1 * rng.standard_normal((100, 12))
    >>> X[:, 4:8] += rng.standard_normal((100, 1))
    >>> model = StructuredSparsePCA(1, shape=12, random_state=0).fit(X)
    >>> np.flatnonzero(model.components_[0])
    array([4, 5, 6, 7])
    """

    def __init__(
        self,
        n_components: int | None = None,
        *,
        zeros: float | None = None,
        alpha: float | None = None,
        shape: int | Sequence[int] | None = None,
        diagonals: bool = False,
        decay: float = 0.5,
        groups: Sequence[Sequence[int]] | None = None,
        weights: ArrayLike | None = None,
        n_patterns: int | None = None,
        exponent: float = 0.5,
        non_negative: bool = False,
        center: bool = True,
        ball: str = "l2",
        max_iter: int = 500,
        tol: float = 1e-5,
        random_state: RandomState = None,
        verbose: Progress | int = 0,
    ) -> None:
        self.n_components = n_components
        self.zeros = zeros
        self.alpha = alpha
        self.shape = shape
        self.diagonals = diagonals
        self.decay = decay
        self.groups = groups
        self.weights = weights
        self.n_patterns = n_patterns
        self.exponent = exponent
        self.non_negative = non_negative
        self.center = center
        self.ball = ball
        self.max_iter = max_iter
        self.tol = tol
        self.random_state = random_state
        self.verbose = verbose

    def fit(self, X: ArrayLike, y: object = None) -> Self:
        """Find the components of the rows of X."""
        if self.zeros is not None and self.alpha is not None:
            raise ValueError("zeros takes the place of alpha; give only one")
        rows = self._check_rows(X, reset=True)
        cross_validate = self.zeros is None and self.alpha is None
        if cross_validate and len(rows) < _FOLDS:
            raise ValueError(
                f"cross-validation needs {_FOLDS} samples, but n_samples = {len(rows)}; "
                "set zeros or alpha"
            )
        starts, entries = (None, None) if self.groups is None else _flatten(self.groups)
        with reporter("StructuredSparsePCA", self.verbose) as report:
            model = go.sspca_fit(
                rows,
                rank_for(self.n_components, rows.shape),
                cross_validate=cross_validate,
                zeros=0.0 if self.zeros is None else within(self.zeros, "zeros", 0, 1),
                alpha=0.0 if self.alpha is None else not_negative(self.alpha, "alpha"),
                exponent=within(self.exponent, "exponent", 0.1, 1),
                shape=None if self.shape is None else _integers(self.shape, "shape"),
                diagonals=self.diagonals,
                decay=within(positive(self.decay, "decay"), "decay", 0, 1),
                group_starts=starts,
                group_entries=entries,
                weights=feature_weights(self.weights, rows.shape[1]),
                patterns=0 if self.n_patterns is None else count(self.n_patterns, "n_patterns"),
                non_negative=self.non_negative,
                center=self.center,
                ball=self.ball,
                tol=within(self.tol, "tol", 0, 1),
                max_iter=count(self.max_iter, "max_iter"),
                seed=seed_for(self.random_state),
                progress=report,
            )
        self.components_ = model.components
        self.mean_ = model.mean
        self.alpha_ = model.alpha
        self.zeros_ = model.zeros
        self.explained_variance_ratio_ = model.explained_variance
        self.n_components_ = len(model.components)
        self.n_iter_ = model.iterations
        if not model.converged:
            warn_unconverged(self.max_iter)
        if self.zeros and (erased := int(np.sum(~model.components.any(axis=1)))):
            message = f"{erased} of the components are all zero, and count towards zeros"
            warnings.warn(message, ConvergenceWarning, stacklevel=2)
        if self.zeros is not None and model.missed_zeros:
            message = (
                f"zeros is {self.zeros}, but the nearest share that was found for these "
                f"patterns and data is {model.zeros:.4g}"
            )
            warnings.warn(message, ConvergenceWarning, stacklevel=2)
        return self

    def transform(self, X: ArrayLike) -> Floats:
        """Return the code of each row: the least-squares fit of row − ``mean_``."""
        check_is_fitted(self)
        rows = self._check_rows(X, reset=False)
        return go.sspca_encode(rows, self.components_, self.mean_, self.non_negative).codes

    def inverse_transform(self, X: ArrayLike) -> Floats:
        """Return the rows that the codes X stand for."""
        return self._combine(X) + self.mean_

    def _check_rows(self, X: ArrayLike, *, reset: bool) -> Floats:
        return check_rows(self, canonical(X) if is_sparse(X) else X, reset=reset)


def _integers(values: int | Sequence[int], name: str) -> Ints:
    array = np.atleast_1d(values)
    if array.ndim != 1 or array.size == 0 or array.dtype.kind not in "iu":
        raise ArgumentTypeError(f"{name} is {values!r}; it must be one or more integers")
    return array


def _flatten(groups: Sequence[Sequence[int]]) -> tuple[Ints, Ints]:
    """Return where each group starts, and the entries of all."""
    members = [_integers(group, f"groups[{g}]") for g, group in enumerate(groups)]
    if not members:
        raise ValueError("groups is empty; it must cover every feature")
    return np.cumsum([0, *map(len, members)]), np.concatenate(members)
