"""Sparse codes as features."""

from typing import Self

from numpy.typing import ArrayLike
from sklearn.utils import Tags

from thresh._bridge.declare import Progress
from thresh._coder import Problem, Rows, as_atoms
from thresh._names import columns_in_order_of
from thresh._parameters import tolerance
from thresh.sklearn._signals import check_signals
from thresh.sklearn._transformer import CodingTransformer


class SparseCoder(CodingTransformer):
    """Codes each sample b by the x that minimizes ½‖b − xA‖² + α‖x‖₁ + ½·ridge·‖x‖².

    It keeps its work on the atoms from one call to the next.

    Parameters
    ----------
    dictionary : array_like or sparse array of shape (n_components, n_features), optional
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
    max_residual : float, optional
        For "omp", stop once ‖b − xA‖ is at most this. There is then no limit on the number of
        atoms, unless one is given.
    missing : bool
        Take a NaN in a sample for an entry that was not observed.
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
        The atoms. Sparse ones are made dense only if this is read.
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
        max_residual: float | None = None,
        missing: bool = False,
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
        self.max_residual = max_residual
        self.missing = missing
        self.split_sign = split_sign
        self.transform_max_iter = transform_max_iter
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(self, X: ArrayLike, y: object = None) -> Self:
        """Record the features of X, and without a dictionary take its rows as the atoms."""
        given = self.dictionary is not None
        rows = check_signals(self, X, reset=True, missing=self.missing and given)
        self._problem(rows.shape[1])
        atoms = self._atoms() if given else rows
        self._check_length(rows, atoms)
        self._keep_atoms(atoms, "dictionary" if given else "X")
        self.n_components_ = atoms.shape[0]
        return self

    def _problem(self, features: int) -> Problem:
        residual = tolerance(self.max_residual, "max_residual")
        own = Problem(0.0, self.ridge, False, self.sum_to_one, 0, residual, self.missing)
        return self._completed(own, 1.0, max(features // 10, 1))

    def _takes_missing(self) -> bool:
        return self.missing

    def _atoms(self, samples: object = None) -> Rows:
        if self.dictionary is None:
            return self._kept_atoms()
        matched = columns_in_order_of(samples, self.dictionary, "X", "dictionary")
        return as_atoms(matched, "dictionary")

    def __sklearn_is_fitted__(self) -> bool:
        return self.dictionary is not None or super().__sklearn_is_fitted__()

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.requires_fit = self.dictionary is None
        tags.input_tags.allow_nan = self.missing and self.dictionary is not None
        return tags
