"""Sparse codes of signals in a dictionary."""

import math
import sys
import warnings
from typing import TYPE_CHECKING, Literal, TypedDict, Unpack, overload

import numpy as np
from numpy.typing import ArrayLike

from thresh._arrays import as_floats, as_matrix
from thresh._bridge import coding as go
from thresh._bridge.declare import Floats, Ints, Progress
from thresh._csr import CompressedRows, as_compressed_rows, is_sparse
from thresh._errors import OptimalityWarning
from thresh._names import columns_in_order_of
from thresh._parameters import count, not_negative
from thresh._progress import reporter

if TYPE_CHECKING:
    from scipy.sparse import csr_array, sparray

Signals = Floats | CompressedRows


class _Options(TypedDict, total=False):
    alpha: float
    ridge: float
    non_negative: bool
    sum_to_one: bool
    non_zeros: int | None
    max_residual: float | None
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
        The dictionary A, which is made dense. Two data frames are matched by their columns' names.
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
    weight = not_negative(alpha, "alpha")
    most = optional_count(non_zeros, "non_zeros")
    residual, stop = tolerance(max_residual, "max_residual"), tolerance(tol)
    names = ("alpha", "non_negative", "non_zeros" if most else "max_residual")
    check_combination(weight, non_negative, sum_to_one, most or residual, names)
    if (most or residual) and stop >= 1:
        raise ValueError(
            "a tol of 1 or more is met by a code of zeros; max_residual stops pursuit at a residual"
        )
    with reporter("sparse_encode", progress) as report:
        found = go.encode(
            *operands(dictionary, rows),
            alpha=weight,
            ridge=ridge,
            non_negative=non_negative,
            sum_to_one=sum_to_one,
            non_zeros=most,
            max_residual=residual,
            tol=stop,
            max_iter=optional_count(max_iter, "max_iter"),
            progress=report,
        )
    warn_unconverged(found, OptimalityWarning)
    codes = to_csr(found, len(dictionary))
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
    arrays = operands(as_atoms(atoms, "atoms"), as_signals(signals))
    return go.encode(*arrays, alpha=sys.float_info.max, non_negative=non_negative).alpha_max


def as_signals(signals: object) -> Signals:
    """Return a matrix of floats, in which a single vector is one row."""
    if is_sparse(signals):
        return as_compressed_rows(signals, "signals")
    given = as_floats(signals, "signals")
    return as_matrix(given[np.newaxis] if given.ndim == 1 else given, "signals")


def as_atoms(atoms: object, name: str) -> Floats:
    """Return a dense matrix of floats."""
    return (
        dense(as_compressed_rows(atoms, name), name) if is_sparse(atoms) else as_matrix(atoms, name)
    )


def dense(rows: Signals, name: str) -> Floats:
    """Return a dense copy."""
    if not isinstance(rows, CompressedRows):
        return rows.copy()
    from scipy.sparse import csr_array

    try:
        matrix = csr_array((rows.data, rows.indices, rows.indptr), shape=rows.shape)
        matrix.check_format()
    except ValueError as error:
        raise ValueError(f"{name} is a malformed sparse array: {error}") from None
    try:
        array: Floats = matrix.toarray()
    except MemoryError as error:
        raise MemoryError(f"{name} holds the atoms, which must be dense: {error}") from None
    return array


def entries(rows: Signals) -> Floats:
    """Return the array that has the signals' type."""
    return rows.data if isinstance(rows, CompressedRows) else rows


def operands(
    atoms: Floats, rows: Signals
) -> tuple[Floats, Floats, Floats | None, Ints | None, Ints | None]:
    """Return the arrays that Go's encode takes. It converts them to the type of the first."""
    atoms = atoms.astype(np.result_type(atoms, entries(rows)), copy=False)
    if isinstance(rows, CompressedRows):
        return atoms, np.empty((0, rows.shape[1])), rows.data, rows.indices, rows.indptr
    return atoms, rows, None, None, None


def check_combination(
    alpha: float,
    non_negative: object,
    sum_to_one: object,
    pursuit: float,
    names: tuple[str, str, str] = ("alpha", "non_negative", "non_zeros"),
) -> None:
    """Refuse what the solver does not offer, under the caller's names for the parameters."""
    weight, sign, most = names
    if sum_to_one and not non_negative:
        raise ValueError(f"sum_to_one needs {sign}=True")
    if sum_to_one and alpha:
        raise ValueError(f"{weight} has no effect with sum_to_one, since ‖x‖₁ is always 1")
    if sum_to_one and pursuit:
        raise ValueError(f"sum_to_one and {most} cannot be combined")
    if pursuit and alpha:
        raise ValueError(f"{most} takes the place of {weight}; give only one")


def tolerance(tol: float | None, name: str = "tol") -> float:
    """Return Go's option, in which zero means the default."""
    return 0.0 if tol is None else max(not_negative(tol, name), math.ulp(0.0))


def optional_count(value: int | None, name: str) -> int:
    """Return Go's option, in which zero means the default."""
    return 0 if value is None else count(value, name)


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
    parts = (codes.data, codes.indices.astype(index, copy=False), codes.indptr.astype(index))
    return csr_array(parts, shape=(codes.indptr.size - 1, atoms))
