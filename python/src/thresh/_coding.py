"""Sparse codes of signals in a dictionary."""

import math
import warnings
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from thresh._arrays import as_floats, as_matrix
from thresh._bridge import coding as go
from thresh._bridge.declare import Progress
from thresh._errors import OptimalityWarning
from thresh._parameters import count, not_negative
from thresh._progress import reporter

if TYPE_CHECKING:
    from scipy.sparse import csr_array


def sparse_encode(
    signals: ArrayLike,
    atoms: ArrayLike,
    *,
    alpha: float = 0.0,
    ridge: float = 0.0,
    non_negative: bool = False,
    tol: float | None = None,
    max_iter: int | None = None,
    progress: Progress | bool = False,
) -> "csr_array":
    """Return, for each signal b, the x that minimizes ½‖b − xA‖² + alpha·‖x‖₁ + ½·ridge·‖x‖².

    Parameters
    ----------
    signals : array_like of shape (n_signals, length)
        A single vector counts as one row.
    atoms : array_like of shape (n_atoms, length)
        The dictionary A.
    alpha : float
        The weight of the ℓ₁ norm. It is not scaled by any dimension.
    ridge : float
        The weight of half the squared ℓ₂ norm.
    non_negative : bool
        Allow no negative coefficient.
    tol : float, optional
        The violation of optimality at which to stop, relative to the signal's largest
        product with an atom. By default at most 1e-9, or 1e-4 in float32.
    max_iter : int, optional
        The most steps for one signal.
    progress : bool or callable
        True shows how many signals are done. A function is called as
        ``progress(done, total)``.

    Returns
    -------
    scipy.sparse.csr_array of shape (n_signals, n_atoms)
        In float32 if both arrays are, and otherwise in float64.

    Warns
    -----
    OptimalityWarning
        If a code has not converged. It is then the best that was found.

    Examples
    --------
    >>> import thresh
    >>> codes = thresh.sparse_encode([[2, 3]], [[1, 3], [1, 2]], non_negative=True)
    >>> codes.toarray().round(6)
    array([[0. , 1.6]])
    """
    given = as_floats(signals, "signals")
    rows = as_matrix(given[np.newaxis] if given.ndim == 1 else given, "signals")
    dictionary = as_matrix(atoms, "atoms")
    with reporter("sparse_encode", progress) as report:
        codes = go.encode(
            rows.astype(np.result_type(rows, dictionary), copy=False),
            dictionary,
            alpha=not_negative(alpha, "alpha"),
            ridge=ridge,
            non_negative=non_negative,
            tol=tolerance(tol),
            max_iter=iteration_limit(max_iter, "max_iter"),
            progress=report,
        )
    warn_unconverged(codes, OptimalityWarning)
    return to_csr(codes, len(dictionary))


def tolerance(tol: float | None) -> float:
    """Return Go's option, in which zero means the default."""
    return 0.0 if tol is None else max(not_negative(tol, "tol"), math.ulp(0.0))


def iteration_limit(max_iter: int | None, name: str) -> int:
    """Return Go's option, in which zero means the default."""
    return 0 if max_iter is None else count(max_iter, name)


def warn_unconverged(codes: go.Codes, category: type[Warning]) -> None:
    """Warn the caller's caller if any code has not converged."""
    failed = np.flatnonzero(~codes.converged)
    if failed.size:
        message = (
            f"{failed.size} of {codes.converged.size} codes did not converge, the first for "
            f"signal {failed[0]}; each is the best that was found"
        )
        warnings.warn(message, category, stacklevel=3)


def to_csr(codes: go.Codes, atoms: int) -> "csr_array":
    """Return the codes with 32-bit indices if they fit, as much of scikit-learn requires."""
    from scipy.sparse import csr_array  # slow to import, and only needed here

    fits = max(atoms, codes.data.size) <= np.iinfo(np.int32).max
    index = np.int32 if fits else np.int64
    parts = (codes.data, codes.indices.astype(index), codes.indptr.astype(index))
    return csr_array(parts, shape=(codes.indptr.size - 1, atoms))
