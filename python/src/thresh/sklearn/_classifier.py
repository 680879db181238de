"""Classification by sparse codes in the training samples."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import ClassifierMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import Tags
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_consistent_length, check_is_fitted, validate_data

from thresh._bridge import go
from thresh._bridge.declare import Progress
from thresh._coder import Problem, Rows, encode, entries, warn_of
from thresh._parameters import count, not_negative, optional_count, positive
from thresh.sklearn._signals import HasAtoms, check_signals


class SparseCodingClassifier(ClassifierMixin, HasAtoms):
    """Codes a sample with the training samples as atoms, and reads its class from the code.

    Parameters
    ----------
    alpha : float, optional
        The weight of the code's ℓ₁ norm: by default 0.01, or 0 with ``sum_to_one`` or
        ``non_zeros``. It is not scaled by any dimension.
    ridge : float
        The weight of half its squared ℓ₂ norm.
    non_negative : bool
        Allow no negative coefficient.
    sum_to_one : bool
        With ``non_negative``, make each code sum to 1.
    non_zeros : int, optional
        In place of ``alpha``, use at most so many atoms, chosen by orthogonal matching pursuit.
    rule : {"subspace", "max", "sum"}
        Take the class whose part of the code leaves the least residual, that with the
        largest coefficient, or that with the largest sum.
    normalize : bool
        Scale every sample to unit length.
    kernel : {"linear", "rbf", "poly", "sigmoid"}
        "polynomial" is the same as "poly".
    gamma : float, optional
        The scale in exp(−gamma·‖a − b‖²), (gamma·a·b + coef0)^degree and
        tanh(gamma·a·b + coef0). By default one over the atoms' mean squared length,
        which for "rbf" is measured from their mean.
    degree : int
    coef0 : float
    verbose : bool or callable
        True shows how many samples are done. A function is called as
        ``verbose(done, total)``.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
    components_ : ndarray of shape (n_samples, n_features)
        The training samples. Sparse ones are made dense only if this is read.
    n_features_in_ : int
    feature_names_in_ : ndarray of shape (n_features,)

    Examples
    --------
    >>> from thresh.sklearn import SparseCodingClassifier
    >>> X = [[1, 0, 0], [1, 1, 0], [0, 0, 1]]
    >>> SparseCodingClassifier().fit(X, ["a", "a", "b"]).predict([[2, 1, 0.5], [0, 1, 5]])
    array(['a', 'b'], dtype='<U1')
    """

    def __init__(
        self,
        alpha: float | None = None,
        *,
        ridge: float = 0.0,
        non_negative: bool = False,
        sum_to_one: bool = False,
        non_zeros: int | None = None,
        rule: str = "subspace",
        normalize: bool = True,
        kernel: str = "linear",
        gamma: float | None = None,
        degree: int = 3,
        coef0: float = 0.0,
        verbose: Progress | int = 0,
    ) -> None:
        self.alpha = alpha
        self.ridge = ridge
        self.non_negative = non_negative
        self.sum_to_one = sum_to_one
        self.non_zeros = non_zeros
        self.rule = rule
        self.normalize = normalize
        self.kernel = kernel
        self.gamma = gamma
        self.degree = degree
        self.coef0 = coef0
        self.verbose = verbose

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Keep the training samples and their classes."""
        labels = validate_data(self, y=y)
        rows = check_signals(self, X, reset=True)
        check_consistent_length(np.empty((rows.shape[0], 0)), labels)
        check_classification_targets(labels)
        self._keep_atoms(rows, "X")
        self.classes_, self._labels = np.unique(labels, return_inverse=True)
        self._classify(np.empty((0, rows.shape[1]), entries(rows).dtype), False)  # Go's checks
        return self

    def predict(self, X: ArrayLike) -> NDArray[Any]:
        """Return the class of each row of X."""
        check_is_fitted(self)
        rows = check_signals(self, X, reset=False)
        codes = self._classify(rows, self.verbose)
        warn_of(codes, ConvergenceWarning)
        classes: NDArray[Any] = self.classes_[codes.labels]
        return classes

    def _classify(self, rows: Rows, progress: Progress | int) -> go.Codes:
        non_zeros = optional_count(self.non_zeros, "non_zeros")
        default = 0.0 if self.sum_to_one or non_zeros else 0.01
        alpha = default if self.alpha is None else not_negative(self.alpha, "alpha")
        problem = Problem(alpha, self.ridge, self.non_negative, self.sum_to_one, non_zeros)
        problem.check()
        return encode(
            self._kept_atoms(),
            rows,
            problem,
            "SparseCodingClassifier",
            progress,
            owner=self,
            normalize=self.normalize,
            kernel="polynomial" if self.kernel == "poly" else self.kernel,
            gamma=0.0 if self.gamma is None else positive(self.gamma, "gamma"),
            coef0=self.coef0,
            degree=count(self.degree, "degree"),
            labels=self._labels,
            rule=self.rule,
        )

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags
