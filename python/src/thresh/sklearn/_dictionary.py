"""Learning the atoms of a sparse code."""

import warnings
from typing import Self

from numpy.typing import ArrayLike
from sklearn.exceptions import ConvergenceWarning

from thresh._arrays import as_matrix
from thresh._bridge import go
from thresh._bridge.declare import Floats, Progress
from thresh._coder import Problem
from thresh._csr import is_sparse
from thresh._names import columns_in_order_of
from thresh._parameters import count, one_of, optional_count, positive, within
from thresh._progress import reporter
from thresh.sklearn._base import check_rows
from thresh.sklearn._factorization import RandomState, seed_for, warn_unconverged
from thresh.sklearn._signals import canonical
from thresh.sklearn._transformer import CodingTransformer


class DictionaryLearning(CodingTransformer):
    """Atoms of unit length with which the samples have the least ½‖b − xA‖² + alpha·‖x‖₁.

    It takes the place of scikit-learn's DictionaryLearning and MiniBatchDictionaryLearning.

    Parameters
    ----------
    n_components : int, optional
        The number of atoms; by default that of ``dict_init``, or of the features.
    alpha : float, optional
        The weight of the codes' ℓ₁ norm; by default 1. It is not scaled by any dimension.
    non_zeros : int, optional
        In place of ``alpha``, learn with codes of at most so many atoms.
    sparsity : float
        The atoms' mean Hoyer sparsity, at least: from 0 to 1.
    positive_code, positive_dict : bool
        Allow no negative entry in a code, or in an atom.
    dict_init : array_like of shape (n_components, n_features), optional
        The atoms to start from. By default they are some of the samples.
    batch_size : int
        The samples in a step.
    max_iter : int
        The most passes over the samples.
    tol : float
        The fit ends once the second half of its steps has lowered the objective by less than
        this share.
    transform_algorithm, transform_n_nonzero_coefs, transform_alpha, transform_max_iter, split_sign
        As in `SparseCoder`, but the defaults are ``alpha`` and ``non_zeros``, if those are given.
        So without either of the first three, ``transform`` is pursuit, as in scikit-learn.
    fit_algorithm, shuffle, n_jobs
        Accepted, so that scikit-learn's classes can be replaced. They have no effect: the codes
        are exact, the samples are taken in a random order, and see `thresh.set_num_threads`.
    random_state : int, RandomState or Generator, optional
    verbose : bool or callable
        True shows the progress. A function is called as ``verbose(done, total)``.

    Attributes
    ----------
    components_ : ndarray of shape (n_components, n_features)
        The atoms.
    objective_ : float
        Their mean objective, on up to 1024 samples of the last call.
    n_iter_ : int
        The passes over the samples that ``fit`` began.
    n_samples_seen_, n_components_, n_features_in_ : int
    feature_names_in_ : ndarray of shape (n_features,)

    Examples
    --------
    >>> import numpy as np
    >>> from thresh.sklearn import DictionaryLearning
    >>> rng = np.random.default_rng(0)
    >>> X = np.array([[0.6, 0.8], [1, 0]])[rng.integers(2, size=100)] * rng.random((100, 1))
    >>> model = DictionaryLearning(2, non_zeros=1, random_state=0).fit(X)
    >>> sorted(model.components_.round(6).tolist())
    [[0.6, 0.8], [1.0, 0.0]]
    """

    def __init__(
        self,
        n_components: int | None = None,
        *,
        alpha: float | None = None,
        non_zeros: int | None = None,
        sparsity: float = 0.0,
        positive_code: bool = False,
        positive_dict: bool = False,
        dict_init: ArrayLike | None = None,
        batch_size: int = 256,
        max_iter: int = 1000,
        tol: float = 0.002,
        transform_algorithm: str = "auto",
        transform_n_nonzero_coefs: int | None = None,
        transform_alpha: float | None = None,
        transform_max_iter: int | None = None,
        split_sign: bool = False,
        fit_algorithm: str = "lars",
        shuffle: bool = True,
        n_jobs: int | None = None,
        random_state: RandomState = None,
        verbose: Progress | int = 0,
    ) -> None:
        self.n_components = n_components
        self.alpha = alpha
        self.non_zeros = non_zeros
        self.sparsity = sparsity
        self.positive_code = positive_code
        self.positive_dict = positive_dict
        self.dict_init = dict_init
        self.batch_size = batch_size
        self.max_iter = max_iter
        self.tol = tol
        self.transform_algorithm = transform_algorithm
        self.transform_n_nonzero_coefs = transform_n_nonzero_coefs
        self.transform_alpha = transform_alpha
        self.transform_max_iter = transform_max_iter
        self.split_sign = split_sign
        self.fit_algorithm = fit_algorithm
        self.shuffle = shuffle
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def fit(self, X: ArrayLike, y: object = None) -> Self:
        """Learn the atoms from the rows of X. Sparse ones are made dense."""
        model = self._learn(X, count(self.max_iter, "max_iter"), resume=False)
        if not model.converged:
            warn_unconverged(self.max_iter)
        if 2 * model.unused > len(model.atoms):
            message = f"{model.unused} of the atoms are unused: alpha or n_components is too large"
            warnings.warn(message, ConvergenceWarning, stacklevel=2)
        return self

    def partial_fit(self, X: ArrayLike, y: object = None) -> Self:
        """Go on learning from the rows of X, in one pass."""
        self._learn(X, 1, resume=hasattr(self, "_sums"))
        return self

    def _learn(self, X: ArrayLike, passes: int, *, resume: bool) -> go.Learned:
        rows = check_rows(self, canonical(X) if is_sparse(X) else X, reset=not resume)
        one_of(self.fit_algorithm, "fit_algorithm", "lars", "cd")
        self._problem(rows.shape[1])
        non_zeros = optional_count(self.non_zeros, "non_zeros")
        if non_zeros and self.alpha is not None:
            raise ValueError("non_zeros takes the place of alpha; give only one")
        start = self.components_ if resume else self._start(X)
        by_codes, by_signals = self._sums if resume else (None, None)
        rank = optional_count(self.n_components, "n_components")
        with reporter("DictionaryLearning", self.verbose) as report:
            model = go.learn(
                rows,
                rank or (rows.shape[1] if start is None else len(start)),
                start,
                by_codes,
                by_signals,
                self.n_samples_seen_ if resume else 0,
                alpha=0.0 if non_zeros else self._alpha(),
                non_zeros=non_zeros,
                non_negative=self.positive_code,
                sparsity=within(self.sparsity, "sparsity", 0, 1),
                non_negative_atoms=self.positive_dict,
                batch_size=count(self.batch_size, "batch_size"),
                tol=within(self.tol, "tol", 0, 1),
                max_iter=passes,
                seed=seed_for(self.random_state),
                progress=report,
            )
        self.components_, self.n_components_ = model.atoms, len(model.atoms)
        self._sums: tuple[Floats, Floats] = (model.code_products, model.signal_products)
        self.n_samples_seen_: int = model.seen
        self.objective_ = model.objective
        if not resume:
            self.n_iter_ = model.iterations
        return model

    def _alpha(self) -> float:
        return 1.0 if self.alpha is None else positive(self.alpha, "alpha")

    def _start(self, X: ArrayLike) -> Floats | None:
        if self.dict_init is None:
            return None
        return as_matrix(columns_in_order_of(X, self.dict_init, "X", "dict_init"), "dict_init")

    def _problem(self, features: int) -> Problem:
        non_zeros = optional_count(self.non_zeros, "non_zeros") or max(features // 10, 1)
        return self._completed(Problem(), self._alpha(), non_zeros)
