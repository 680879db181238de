"""Non-negative matrix factorization with sparse components."""

from typing import Self

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from thresh._arrays import first_place, subscript
from thresh._bridge import nmf as go
from thresh._bridge.declare import Floats, Progress
from thresh._parameters import count, one_of, within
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


class NMF(Factorization):
    """Non-negative matrix factorization, X ≈ WH, with components H of a chosen sparsity.

    Parameters
    ----------
    n_components : int, optional
        At most, and by default, the lesser of the numbers of samples and features.
    sparsity : float
        The least mean Hoyer sparsity of the components, from 0 to 1.
    weights : array_like of shape (n_features,), optional
        Makes that a weighted sparsity: heavy features are removed first.
    method : {"auto", "ahals", "nenmf", "psnmf", "cpsnmf", "wsnmf", "l1ahals"}
        The algorithm. "cpsnmf" gives each component exactly the sparsity.
    max_iter : int
    tol : float
        The fit ends when the error has moved by less than this share of itself over
        ten iterations.
    random_state : int, RandomState or Generator, optional
        Chooses the starting point.
    verbose : bool or callable
        True shows the iterations. A function is called as ``verbose(done, total)``.
    init, solver, shuffle
        They steer scikit-learn's own solvers. They are accepted, so that its NMF can
        be replaced, and have no effect. ``init="custom"`` is refused.
    beta_loss, alpha_W, alpha_H, l1_ratio
        Accepted as long as they leave the objective at ‖X − WH‖².

    Attributes
    ----------
    components_ : ndarray of shape (n_components, n_features)
        Each has unit length. Those with the largest codes come first.
    n_components_ : int
    sparsity_ : float
        The mean sparsity of the components.
    reconstruction_err_ : float
        ‖X − WH‖ on the training data.
    n_iter_ : int
    n_features_in_ : int
    feature_names_in_ : ndarray of shape (n_features,)

    Examples
    --------
    >>> import numpy as np
    >>> from thresh.sklearn import NMF
    >>> X = np.random.default_rng(0).random((60, 20))
    >>> model = NMF(4, sparsity=0.7, tol=1e-3, random_state=0)
    >>> model.fit_transform(X).shape
    (60, 4)
    >>> round(model.sparsity_, 6)
    0.7
    """

    def __init__(
        self,
        n_components: int | str | None = None,
        *,
        sparsity: float = 0.0,
        weights: ArrayLike | None = None,
        method: str = "auto",
        max_iter: int = 500,
        tol: float = 1e-5,
        random_state: RandomState = None,
        verbose: Progress | int = 0,
        init: str | None = None,
        solver: str = "cd",
        shuffle: bool = False,
        beta_loss: str | float = "frobenius",
        alpha_W: float = 0.0,
        alpha_H: float | str = "same",
        l1_ratio: float = 0.0,
    ) -> None:
        self.n_components = n_components
        self.sparsity = sparsity
        self.weights = weights
        self.method = method
        self.max_iter = max_iter
        self.tol = tol
        self.random_state = random_state
        self.verbose = verbose
        self.init = init
        self.solver = solver
        self.shuffle = shuffle
        self.beta_loss = beta_loss
        self.alpha_W = alpha_W
        self.alpha_H = alpha_H
        self.l1_ratio = l1_ratio

    def fit(self, X: ArrayLike, y: object = None) -> Self:
        """Find the components of the rows of X."""
        self._fit(X)
        return self

    def fit_transform(self, X: ArrayLike, y: object = None) -> Floats:
        """Find the components of the rows of X, and return their codes W."""
        return self._fit(X)

    def transform(self, X: ArrayLike) -> Floats:
        """Return the code of each row: its non-negative least-squares fit."""
        check_is_fitted(self)
        return go.nmf_encode(self._check_rows(X, reset=False), self.components_).codes

    def inverse_transform(self, X: ArrayLike) -> Floats:
        """Return the rows that the codes X stand for."""
        return self._combine(X)

    def _fit(self, X: ArrayLike) -> Floats:
        self._check_borrowed_parameters()
        sparsity = within(self.sparsity, "sparsity", 0, 1)
        rows = self._check_rows(X, reset=True)
        if sparsity > 0 and rows.shape[1] == 1:
            raise ValueError("a component has no sparsity when n_features = 1")
        with reporter("NMF", self.verbose) as report:
            model = go.nmf_fit(
                rows,
                rank_for(self.n_components, rows.shape),
                sparsity=sparsity,
                weights=feature_weights(self.weights, rows.shape[1]),
                method=self.method,
                tol=within(self.tol, "tol", 0, 1),
                max_iter=count(self.max_iter, "max_iter"),
                seed=seed_for(self.random_state),
                progress=report,
            )
        self.components_ = model.components
        self.n_components_ = len(model.components)
        self.sparsity_ = model.sparsity
        self.reconstruction_err_ = model.relative_error * float(scipy.linalg.norm(rows.ravel("K")))
        self.n_iter_ = model.iterations
        if not model.converged:
            warn_unconverged(self.max_iter)
        return model.codes

    def _check_borrowed_parameters(self) -> None:
        one_of(self.init, "init", None, "random", "nndsvd", "nndsvda", "nndsvdar")
        one_of(self.solver, "solver", "cd", "mu")
        one_of(self.beta_loss, "beta_loss", "frobenius", 2)
        within(self.l1_ratio, "l1_ratio", 0, 1)
        if self.alpha_W != 0 or self.alpha_H not in (0, "same"):
            raise ValueError("alpha_W and alpha_H must be 0: set sparsity in place of a penalty")

    def _check_rows(self, X: ArrayLike, *, reset: bool) -> Floats:
        rows = check_rows(self, X, reset=reset)
        if np.min(rows) < 0:
            where = first_place(rows < 0)
            # scikit-learn's checks look for these first words.
            raise ValueError(f"Negative values in data: {subscript('X', where)} is {rows[where]}")
        return rows

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.positive_only = True
        return tags
