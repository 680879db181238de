"""Sparse codes as features."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import Tags, check_array
from sklearn.utils.validation import check_is_fitted

from thresh import _coding
from thresh._bridge import coding as go
from thresh._bridge.declare import Floats, Progress
from thresh._names import columns_in_order_of
from thresh._parameters import not_negative, one_of
from thresh._progress import reporter
from thresh.sklearn._base import Estimator
from thresh.sklearn._signals import check_signals

_NAMES = ("transform_alpha", "positive_code", "transform_n_nonzero_coefs")


class SparseCoder(ClassNamePrefixFeaturesOutMixin, TransformerMixin, Estimator):
    """Codes each sample b by the x that minimizes ½‖b − xA‖² + α‖x‖₁ + ½·ridge·‖x‖².

    Parameters
    ----------
    dictionary : array_like of shape (n_components, n_features), optional
        The atoms A. With them, ``fit`` is not needed. Without them, the atoms are the
        samples that are given to ``fit``.
    transform_algorithm : {"auto", "omp", "lasso_lars", "lasso_cd"}
        "omp" is orthogonal matching pursuit. The last two name the lasso, and give its exact
        solution. "auto" is the lasso if ``transform_alpha`` or ``sum_to_one`` is given, and
        otherwise "omp", as in scikit-learn.
    transform_n_nonzero_coefs : int, optional
        For "omp", the most atoms in a code: by default a tenth of the features.
    transform_alpha : float, optional
        For the lasso, α: by default 1, or 0 with ``sum_to_one``. It is not scaled by any
        dimension.
    ridge : float
    positive_code : bool
        Allow no negative coefficient.
    sum_to_one : bool
        With ``positive_code``, make each code sum to exactly 1, so that it holds proportions.
    split_sign : bool
        Give the positive and the negative part of a code as separate features.
    transform_max_iter : int, optional
        The most steps for one sample.
    n_jobs : int, optional
        Accepted, so that scikit-learn's SparseCoder can be replaced. It has no effect:
        see `thresh.set_num_threads`.
    verbose : bool or callable
        True shows how many samples are done. A function is called as
        ``verbose(done, total)``.

    Attributes
    ----------
    components_ : ndarray of shape (n_components, n_features)
        The atoms.
    n_components_, n_features_in_ : int
    feature_names_in_ : ndarray of shape (n_features,)

    Examples
    --------
    >>> from thresh.sklearn import SparseCoder
    >>> coder = SparseCoder([[1, 0], [0, 1]], transform_alpha=0.5)
    >>> coder.transform([[3, 0.25]])
    array([[2.5, 0. ]])
    """

    def __init__(
        self,
        dictionary: ArrayLike | None = None,
        *,
        transform_algorithm: str = "auto",
        transform_n_nonzero_coefs: int | None = None,
        transform_alpha: float | None = None,
        ridge: float = 0.0,
        positive_code: bool = False,
        sum_to_one: bool = False,
        split_sign: bool = False,
        transform_max_iter: int | None = None,
        n_jobs: int | None = None,
        verbose: Progress | int = 0,
    ) -> None:
        self.dictionary = dictionary
        self.transform_algorithm = transform_algorithm
        self.transform_n_nonzero_coefs = transform_n_nonzero_coefs
        self.transform_alpha = transform_alpha
        self.ridge = ridge
        self.positive_code = positive_code
        self.sum_to_one = sum_to_one
        self.split_sign = split_sign
        self.transform_max_iter = transform_max_iter
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(self, X: ArrayLike, y: object = None) -> Self:
        """Record the features of X, and without a dictionary take its rows as the atoms."""
        rows = check_signals(self, X, reset=True)
        self._penalty(rows.shape[1])
        self.components_ = _coding.dense(rows, "X") if self.dictionary is None else self._atoms()
        self.n_components_ = len(self.components_)
        self._check_length(rows, self.components_)
        return self

    def transform(self, X: ArrayLike, y: object = None) -> Floats:
        """Return the code of each row of X, as a dense array."""
        atoms = self._atoms(X)
        rows = check_signals(self, X, reset=False)
        self._check_length(rows, atoms)
        alpha, non_zeros = self._penalty(rows.shape[1])
        with reporter("SparseCoder", self.verbose) as report:
            found = go.encode(
                *_coding.operands(atoms.astype(_coding.entries(rows).dtype, copy=False), rows),
                alpha=alpha,
                ridge=self.ridge,
                non_negative=self.positive_code,
                sum_to_one=self.sum_to_one,
                non_zeros=non_zeros,
                max_iter=_coding.optional_count(self.transform_max_iter, "transform_max_iter"),
                progress=report,
            )
        _coding.warn_unconverged(found, ConvergenceWarning)
        codes: Floats = _coding.to_csr(found, len(atoms)).toarray()
        if self.split_sign:
            return np.hstack([np.maximum(codes, 0), np.maximum(-codes, 0)])
        return codes

    def inverse_transform(self, X: ArrayLike) -> Floats:
        """Return the samples that the codes X stand for, with the dictionary's columns."""
        codes = check_array(X, accept_sparse="csr", dtype=[np.float64, np.float32])
        if codes.shape[1] != self._n_features_out:
            raise ValueError(f"X has {codes.shape[1]} columns; a code has {self._n_features_out}")
        if self.split_sign:
            half = codes.shape[1] // 2
            codes = codes[:, :half] - codes[:, half:]
        samples: Floats = codes @ self._atoms()
        return samples

    def _penalty(self, features: int) -> tuple[float, int]:
        """Return α and the most non-zeros, of which at least one is zero."""
        algorithm, given = self.transform_algorithm, self.transform_alpha
        one_of(algorithm, "transform_algorithm", "auto", "omp", "lasso_lars", "lasso_cd")
        alpha = 0.0 if given is None else not_negative(given, "transform_alpha")
        most = _coding.optional_count(self.transform_n_nonzero_coefs, "transform_n_nonzero_coefs")
        _coding.check_combination(alpha, self.positive_code, self.sum_to_one, most, _NAMES)
        if algorithm == "omp" and (alpha or self.sum_to_one):
            raise ValueError("'omp' takes neither transform_alpha nor sum_to_one")
        if algorithm.startswith("lasso") and most:
            raise ValueError(f"{algorithm!r} does not take transform_n_nonzero_coefs; 'omp' does")
        if most or self.sum_to_one:
            return 0.0, most
        if algorithm == "omp" or (algorithm == "auto" and given is None):
            return 0.0, max(features // 10, 1)
        return (1.0 if given is None else alpha), 0

    def _atoms(self, samples: object = None) -> Floats:
        """Return the atoms. If both have names, their entries are in the order of the samples'."""
        if self.dictionary is not None:
            matched = columns_in_order_of(samples, self.dictionary, "X", "dictionary")
            return _coding.as_atoms(matched, "dictionary")
        check_is_fitted(self)
        return self.components_

    @staticmethod
    def _check_length(rows: _coding.Signals, atoms: Floats) -> None:
        if rows.shape[1] != atoms.shape[1]:
            raise ValueError(
                f"X has {rows.shape[1]} features, but the dictionary has {atoms.shape[1]}"
            )

    @property
    def _n_features_out(self) -> int:
        return len(self._atoms()) * (2 if self.split_sign else 1)

    def __sklearn_is_fitted__(self) -> bool:
        return self.dictionary is not None or hasattr(self, "components_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.requires_fit = self.dictionary is None
        tags.input_tags.sparse = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags
