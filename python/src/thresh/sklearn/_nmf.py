"""Non-negative matrix factorization with sparse components."""

import warnings
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from thresh._arrays import as_matrix, first_place, subscript
from thresh._bridge import go
from thresh._bridge.declare import Floats, Ints, Progress
from thresh._csr import CompressedRows, is_sparse, refuse_stored
from thresh._names import columns_in_order_of
from thresh._parameters import count, one_of, within
from thresh._progress import reporter
from thresh.sklearn._base import check_rows, rule_for_entries
from thresh.sklearn._factorization import (
    Factorization,
    RandomState,
    feature_weights,
    rank_for,
    seed_for,
    warn_unconverged,
)
from thresh.sklearn._signals import canonical


class NMF(Factorization):
    """Non-negative matrix factorization, X ≈ WH, with components H of a chosen sparsity.

    X may be a SciPy sparse array or matrix of any format, which is never made dense.

    Parameters
    ----------
    n_components : int or range, optional
        At most, and by default, the lesser of the numbers of samples and features.
        Each rank of a range is scored on held-out entries, and the best is fitted.
    sparsity : float
        The least mean Hoyer sparsity of the components, from 0 to 1.
    weights : array_like of shape (n_features,), optional
        Makes that a weighted sparsity: heavy features are removed first.
    method : {"auto", "ahals", "nenmf", "psnmf", "cpsnmf", "wsnmf", "l1ahals"}
        The algorithm. "cpsnmf" gives each component exactly the sparsity.
    missing : bool
        NaN is an entry that was not observed. It stays out of the error, and
        `inverse_transform` estimates it. A row or a column of NaN gets zeros.
    row_sum : float, optional
        First scale each row to this sum, as cells are to one depth. `transform` does so too.
        A missing entry counts as the mean of the row's others, so that is then an estimate.
    log1p : bool
        Factor log(1 + X), as is usual for counts. `transform` takes that logarithm too;
        ``reconstruction_err_`` and `inverse_transform` are on its scale.
    n_starts : int
        The number of fits, each from a starting point of its own. The best is kept.
    max_iter : int
    tol : float
        The fit ends when the error has moved by less than this share of itself over
        ten iterations. 0 does all the iterations.
    random_state : int, RandomState or Generator, optional
        Chooses the starting point.
    verbose : bool or callable
        True shows the iterations. A function is called as ``verbose(done, total)``.
    init : str, optional
        "custom" starts at the H that `fit` is given. "nndsvd" and "nndsvda" make a fit
        repeat without a ``random_state``, as in scikit-learn. Other values have no effect.
    solver, shuffle
        They steer scikit-learn's own solvers, and are accepted with no effect.
    beta_loss, alpha_W, alpha_H, l1_ratio
        Accepted as long as they leave the objective at ‖X − WH‖².

    Attributes
    ----------
    components_ : ndarray of shape (n_components, n_features)
        Each has unit length. Those with the largest codes come first, unless they
        keep the order of a given H.
    n_components_ : int
    sparsity_ : float
        The mean sparsity of the components.
    reconstruction_err_ : float
        ‖X − WH‖ on the observed entries of the training data.
    validation_errors_ : ndarray or None
        For each rank of a range, the relative error on held-out entries.
    alike_ranks_ : ndarray or None
        The ranks that score like the best. If they are many, the data does not settle the rank.
    start_errors_ : ndarray of shape (n_starts,)
        The error of each start, relative to ‖X‖.
    agreement_ : ndarray of shape (n_components,) or None
        The mean cosine of each component with its partner in the other starts, from 0
        to 1. None after one start.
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
    >>> counts = [[20, 7, 0], [30, 9, 0], [20, 0, 5], [25, 6, 0]]
    >>> model = NMF(2, log1p=True, random_state=0).fit(counts)
    >>> [genes.tolist() for genes in model.top_features(1, ["ACTB", "LYZ", "NKG7"])]
    [['LYZ'], ['NKG7']]
    """

    def __init__(
        self,
        n_components: int | range | str | None = None,
        *,
        sparsity: float = 0.0,
        weights: ArrayLike | None = None,
        method: str = "auto",
        missing: bool = False,
        row_sum: float | None = None,
        log1p: bool = False,
        n_starts: int = 1,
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
        self.missing = missing
        self.row_sum = row_sum
        self.log1p = log1p
        self.n_starts = n_starts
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

    def fit(
        self, X: ArrayLike, y: object = None, W: ArrayLike | None = None, H: ArrayLike | None = None
    ) -> Self:
        """Find the components of the rows of X. See `fit_transform` for W and H."""
        self._fit(X, W, H)
        return self

    def fit_transform(
        self, X: ArrayLike, y: object = None, W: ArrayLike | None = None, H: ArrayLike | None = None
    ) -> Floats:
        """Find the components of the rows of X, and return their codes.

        With ``init="custom"`` the fit starts at the components H and their best codes,
        so W is not needed.
        """
        return self._fit(X, W, H)

    def transform(self, X: ArrayLike) -> Floats:
        """Return the code of each row: its non-negative least-squares fit."""
        check_is_fitted(self)
        rows = self._check_rows(X, reset=False)
        components = np.asarray(self.components_, _stored(rows).dtype)
        form = (self.missing, self._row_sum(), self.log1p)
        return go.nmf_encode(components, *_operands(rows), *form).codes

    def inverse_transform(self, X: ArrayLike) -> Floats:
        """Return the rows that the codes X stand for."""
        return self._combine(X)

    def top_features(
        self, k: int = 10, feature_names: Sequence[str] | NDArray[Any] | None = None
    ) -> list[NDArray[Any]]:
        """Return for each component the k features that best tell it from the others.

        The largest weights are often the same in every component, so a feature is ranked
        by its lead: its weight less the greatest that it has in another component. One of
        weight zero is never listed. Features come as their ``feature_names``, or else as
        ``feature_names_in_``, or else as indices.
        """
        check_is_fitted(self)
        top = go.nmf_top_features(self.components_, count(k, "k"))
        if feature_names is None:
            feature_names = getattr(self, "feature_names_in_", np.arange(self.components_.shape[1]))
        names = np.asarray(feature_names)
        if names.shape != self.components_.shape[1:]:
            raise ValueError(
                f"feature_names has shape {names.shape}, "
                f"but n_features = {self.components_.shape[1]}"
            )
        return np.split(names[top.features], top.ends[:-1])

    def _fit(self, X: ArrayLike, W: ArrayLike | None, H: ArrayLike | None) -> Floats:
        self._check_borrowed_parameters()
        sparsity = within(self.sparsity, "sparsity", 0, 1)
        rows = self._check_rows(X, reset=True)
        if sparsity > 0 and rows.shape[1] == 1:
            raise ValueError("a component has no sparsity when n_features = 1")
        start = self._start(X, W, H)
        ranks = self._ranks(rows.shape, start)
        repeats = self.random_state is None and self.init in ("nndsvd", "nndsvda", "custom")
        with reporter("NMF", self.verbose) as report:
            model = go.nmf_fit(
                *_operands(rows),
                ranks=ranks,
                score=isinstance(self.n_components, range),
                start=start,
                sparsity=sparsity,
                weights=feature_weights(self.weights, rows.shape[1]),
                method=self.method,
                missing=self.missing,
                row_sum=self._row_sum(),
                log1p=self.log1p,
                tol=within(self.tol, "tol", 0, 1),
                max_iter=count(self.max_iter, "max_iter"),
                seed=0 if repeats else seed_for(self.random_state),
                starts=count(self.n_starts, "n_starts"),
                progress=report,
            )
        self.components_ = model.components
        self.n_components_ = len(model.components)
        self.sparsity_ = model.sparsity
        self.reconstruction_err_ = model.error
        self.validation_errors_ = model.validation_errors if model.alike_ranks.size else None
        self.alike_ranks_ = model.alike_ranks if model.alike_ranks.size else None
        self.start_errors_ = model.start_errors
        self.agreement_ = model.agreement if model.agreement.size else None
        self.n_iter_ = model.iterations
        if not model.converged:
            warn_unconverged(self.max_iter)
        if model.unobserved_rows or model.unobserved_columns:
            counted = f"{model.unobserved_rows} rows and {model.unobserved_columns} columns"
            warnings.warn(f"{counted} have nothing observed, and get zeros", stacklevel=3)
        return model.codes

    def _start(self, X: ArrayLike, W: ArrayLike | None, H: ArrayLike | None) -> Floats | None:
        if self.init != "custom":
            if W is not None or H is not None:
                raise ValueError('W and H must be None, unless init="custom"')
            return None
        if H is None or isinstance(self.n_components, range):
            raise ValueError('init="custom" needs H, and one number of components')
        return as_matrix(columns_in_order_of(X, H, "X", "H"), "H")

    def _ranks(self, shape: tuple[int, ...], start: Floats | None) -> list[int]:
        if start is not None and self.n_components in (None, "auto"):
            return [rank_for(len(start), shape)]
        if not isinstance(self.n_components, range):
            return [rank_for(self.n_components, shape)]
        if not self.n_components:
            raise ValueError(f"n_components is {self.n_components}, which is empty")
        return [rank_for(rank, shape) for rank in self.n_components]

    def _row_sum(self) -> float:
        if self.row_sum is not None and not within(self.row_sum, "row_sum", 0, np.inf):
            raise ValueError("row_sum is 0; it must be positive, or None")
        return self.row_sum or 0.0

    def _check_borrowed_parameters(self) -> None:
        one_of(self.init, "init", None, "random", "nndsvd", "nndsvda", "nndsvdar", "custom")
        one_of(self.solver, "solver", "cd", "mu")
        one_of(self.beta_loss, "beta_loss", "frobenius", 2)
        within(self.l1_ratio, "l1_ratio", 0, 1)
        if self.alpha_W != 0 or self.alpha_H not in (0, "same"):
            raise ValueError("alpha_W and alpha_H must be 0: set sparsity in place of a penalty")

    def _check_rows(self, X: ArrayLike, *, reset: bool) -> Floats | CompressedRows:
        if not is_sparse(X):
            rows = check_rows(self, X, reset=reset, missing=self.missing)
            if np.fmin.reduce(rows, axis=None) < 0:
                where = first_place(rows < 0)
                raise _negative(where, rows[where])
            return rows
        matrix = validate_data(
            self, canonical(X), reset=reset, accept_sparse=True, dtype=None, ensure_all_finite=False
        )
        sparse = CompressedRows(matrix.data, matrix.indices, matrix.indptr, matrix.shape)
        refuse_stored(sparse, "X", rule_for_entries(self.missing), self.missing)
        if np.fmin.reduce(sparse.data, initial=0) < 0:
            (entry,) = first_place(sparse.data < 0)
            row = np.searchsorted(sparse.indptr, entry, side="right") - 1
            raise _negative((row, sparse.indices[entry]), sparse.data[entry])
        return sparse

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.positive_only = True
        tags.input_tags.allow_nan = self.missing
        return tags


def _negative(where: Sequence[object], entry: object) -> ValueError:
    # scikit-learn's checks look for these first words.
    return ValueError(f"Negative values in data: {subscript('X', where)} is {entry}")


def _stored(rows: Floats | CompressedRows) -> Floats:
    return rows.data if isinstance(rows, CompressedRows) else rows


def _operands(
    rows: Floats | CompressedRows,
) -> tuple[Floats, Floats | None, Ints | None, Ints | None]:
    """Return the rows as Go takes them."""
    if isinstance(rows, CompressedRows):
        return np.empty((0, rows.shape[1]), rows.data.dtype), rows.data, rows.indices, rows.indptr
    return rows, None, None, None
