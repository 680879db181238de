"""Sparse codes of signals in a dictionary."""

import sys
from typing import TYPE_CHECKING, Literal, TypedDict, Unpack, overload

from numpy.typing import ArrayLike

from thresh._bridge.declare import Floats, Progress
from thresh._coder import Problem, as_atoms, as_signals, encode, to_csr, warn_of
from thresh._errors import OptimalityWarning
from thresh._names import columns_in_order_of
from thresh._parameters import not_negative, optional_count, tolerance

if TYPE_CHECKING:
    from scipy.sparse import csr_array, sparray


class _Options(TypedDict, total=False):
    alpha: float
    ridge: float
    non_negative: bool
    sum_to_one: bool
    non_zeros: int | None
    max_residual: float | None
    missing: bool
    tol: float | None
    max_iter: int | None
    progress: Progress | bool


@overload
def sparse_encode(
    signals: "ArrayLike | sparray",
    atoms: "ArrayLike | sparray",
    *,
    return_residuals: Literal[False] = False,
    **options: Unpack[_Options],
) -> "csr_array": ...


@overload
def sparse_encode(
    signals: "ArrayLike | sparray",
    atoms: "ArrayLike | sparray",
    *,
    return_residuals: Literal[True],
    **options: Unpack[_Options],
) -> "tuple[csr_array, Floats]": ...


def sparse_encode(
    signals: "ArrayLike | sparray",
    atoms: "ArrayLike | sparray",
    *,
    alpha: float = 0.0,
    ridge: float = 0.0,
    non_negative: bool = False,
    sum_to_one: bool = False,
    non_zeros: int | None = None,
    max_residual: float | None = None,
    missing: bool = False,
    return_residuals: bool = False,
    tol: float | None = None,
    max_iter: int | None = None,
    progress: Progress | bool = False,
) -> "csr_array | tuple[csr_array, Floats]":
    """Return, for each signal b, the x that minimizes ½‖b − xA‖² + alpha·‖x‖₁ + ½·ridge·‖x‖².

    Parameters
    ----------
    signals : array_like or sparse array of shape (n_signals, length)
        A single vector counts as one row. Sparse signals stay sparse.
    atoms : array_like or sparse array of shape (n_atoms, length)
        The dictionary A. Sparse atoms stay sparse. Two data frames are matched by their
        columns' names.
    alpha : float
        The weight of the ℓ₁ norm. It is not scaled by any dimension.
    ridge : float
        The weight of half the squared ℓ₂ norm.
    non_negative : bool
        Allow no negative coefficient.
    sum_to_one : bool
        With ``non_negative``, make each code sum to exactly 1, so that it holds proportions.
    non_zeros : int, optional
        In place of ``alpha``, use at most so many atoms, chosen by orthogonal matching pursuit.
    max_residual : float, optional
        Stop that pursuit once ‖b − xA‖ is at most this; alone, or with ``non_zeros``. It is the
        root of the ``tol`` of scikit-learn's pursuit.
    missing : bool
        Take a NaN in a signal for an entry that was not observed, and code the others alone.
        A signal with none gets a code of zeros, and a warning counts those.
    return_residuals : bool
        Also return ‖b − xA‖ for each signal.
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
    codes : scipy.sparse.csr_array of shape (n_signals, n_atoms)
        In float32 if both arrays are, and otherwise in float64.
    residuals : ndarray of shape (n_signals,)
        Only with ``return_residuals``. They are in float64.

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
    >>> atoms = [[1, 0, 0], [0, 1, 0], [0, 0, 1]]
    >>> x, norms = thresh.sparse_encode([1, -3, 2], atoms, non_zeros=2, return_residuals=True)
    >>> x.toarray(), norms
    (array([[ 0., -3.,  2.]]), array([1.]))
    """
    signals = columns_in_order_of(atoms, signals, "atoms", "signals")
    rows, dictionary = as_signals(signals), as_atoms(atoms, "atoms")
    problem = Problem(
        not_negative(alpha, "alpha"),
        ridge,
        non_negative,
        sum_to_one,
        optional_count(non_zeros, "non_zeros"),
        tolerance(max_residual, "max_residual"),
        missing,
        tolerance(tol),
        optional_count(max_iter, "max_iter"),
    )
    problem.check()
    found = encode(dictionary, rows, problem, "sparse_encode", progress)
    warn_of(found, OptimalityWarning)
    codes = to_csr(found, dictionary.shape[0])
    return (codes, found.residuals) if return_residuals else codes


def alpha_max(
    signals: "ArrayLike | sparray", atoms: "ArrayLike | sparray", *, non_negative: bool = False
) -> float:
    """Return the least ``alpha`` at which `sparse_encode` gives every signal a code of zeros.

    That is the largest product of a signal with an atom, in magnitude unless ``non_negative``.

    Examples
    --------
    >>> import thresh
    >>> thresh.alpha_max([[1, -3]], [[1, 0], [0, 1]])
    3.0
    """
    signals = columns_in_order_of(atoms, signals, "atoms", "signals")
    problem = Problem(sys.float_info.max, non_negative=non_negative)
    return encode(as_atoms(atoms, "atoms"), as_signals(signals), problem, "alpha_max").alpha_max
