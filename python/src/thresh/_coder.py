"""The call of Go's coder, which `sparse_encode` and the estimators share."""

import contextlib
import functools
import itertools
import warnings
import weakref
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from thresh._arrays import as_floats, as_matrix
from thresh._bridge import go
from thresh._bridge.declare import Floats, Ints, Progress
from thresh._csr import CompressedRows, as_compressed_rows, is_sparse
from thresh._progress import reporter

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Rows = Floats | CompressedRows


class Problem(NamedTuple):
    """Go's options, in its order. A zero means its default."""

    alpha: float = 0.0
    ridge: float = 0.0
    non_negative: bool = False
    sum_to_one: bool = False
    non_zeros: int = 0
    max_residual: float = 0.0
    missing: bool = False
    tol: float = 0.0
    max_iter: int = 0

    def check(
        self, alpha: str = "alpha", sign: str = "non_negative", non_zeros: str = "non_zeros"
    ) -> None:
        """Refuse what the solver does not offer, under the caller's names for the parameters."""
        pursuit = non_zeros if self.non_zeros else "max_residual" if self.max_residual else ""
        if self.sum_to_one and not self.non_negative:
            raise ValueError(f"sum_to_one needs {sign}=True")
        if self.sum_to_one and self.alpha:
            raise ValueError(f"{alpha} has no effect with sum_to_one, since ‖x‖₁ is always 1")
        if self.sum_to_one and pursuit:
            raise ValueError(f"sum_to_one and {pursuit} cannot be combined")
        if pursuit and self.alpha:
            raise ValueError(f"{pursuit} takes the place of {alpha}; give only one")
        if pursuit and self.tol >= 1:
            raise ValueError(
                "a tol of 1 or more is met by a code of zeros; "
                "max_residual stops pursuit at a residual"
            )


def as_signals(signals: object) -> Rows:
    """Return a matrix of floats, in which a single vector is one row."""
    if is_sparse(signals):
        return as_compressed_rows(signals, "signals")
    given = as_floats(signals, "signals")
    return as_matrix(given[np.newaxis] if given.ndim == 1 else given, "signals")


def as_atoms(atoms: object, name: str) -> Rows:
    """Return a matrix of floats."""
    return as_compressed_rows(atoms, name) if is_sparse(atoms) else as_matrix(atoms, name)


def entries(rows: Rows) -> Floats:
    """Return the array that has the rows' type."""
    return rows.data if isinstance(rows, CompressedRows) else rows


def encode(
    atoms: Rows,
    rows: Rows,
    problem: Problem,
    label: str,
    progress: Progress | int = False,
    *,
    dtype: np.dtype[Any] | None = None,
    owner: object = None,
    **classification: Any,
) -> go.Codes:
    """Return the codes, in the wider type of the two or in that one.

    With an owner, Go keeps its work on the atoms for as long as that lives.
    """
    if dtype is None:
        dtype = np.promote_types(entries(atoms).dtype, entries(rows).dtype)
    number = 0 if owner is None else _number_of(owner)
    if isinstance(atoms, np.ndarray) and isinstance(rows, np.ndarray) and len(rows) == 1:
        quick = len(atoms) <= 1024 and atoms.size <= 1 << 17  # so that Ctrl-C need not wait
        if quick and not progress and not classification:
            return _encode_one(atoms.astype(dtype, copy=False), rows, problem, number)
    given: dict[str, Any] = {"kernel": "linear", "rule": "subspace", "owner": number}
    given |= problem._asdict() | classification
    with reporter(label, progress) as given["progress"]:
        return go.encode(*_operand(atoms, dtype), *_operand(rows, dtype), **given)


def _operand(
    rows: Rows, dtype: np.dtype[Any]
) -> tuple[Floats, Floats | None, Ints | None, Ints | None]:
    if isinstance(rows, CompressedRows):
        return np.empty((0, rows.shape[1]), dtype), rows.data, rows.indices, rows.indptr
    return rows.astype(dtype, copy=False), None, None, None


_NONE, _FIRST = np.zeros(0, np.int64), np.zeros(1, np.int64)


def _encode_one(atoms: Floats, row: Floats, problem: Problem, owner: int) -> go.Codes:
    data, indices = np.empty(len(atoms), atoms.dtype), np.empty(len(atoms), np.int32)
    k, unobserved, residual, alpha_max, converged = go.encode_one(
        atoms, row, data, indices, *problem, owner
    )
    parts = (data[:k].copy(), indices[:k].copy(), np.array((0, k), np.int32))
    unconverged = _NONE if converged else _FIRST
    return go.Codes(*parts, np.array((residual,)), unconverged, unobserved, _NONE, alpha_max)


# The numbers are kept here, so that neither a pickle nor a copy of an owner has one.
# They go by identity, since an owner need not be hashable.
_numbers: dict[int, int] = {}
_unused_numbers = itertools.count(1)


def _number_of(owner: object) -> int:
    if (number := _numbers.get(id(owner))) is None:
        number = _numbers[id(owner)] = next(_unused_numbers)
        weakref.finalize(owner, _forget, id(owner), number).atexit = False
    return number


def _forget(identity: int, number: int) -> None:
    _numbers.pop(identity, None)
    with contextlib.suppress(RuntimeError):  # in a forked child, which cannot call Go
        go.forget_coder(number)


def warn_of(codes: go.Codes, category: type[Warning]) -> None:
    """Warn the caller's caller of codes that have not converged, and of empty signals."""
    signals = codes.residuals.size
    if codes.unconverged.size:
        message = (
            f"{codes.unconverged.size} of {signals} codes did not converge, the first for "
            f"signal {codes.unconverged[0]}; each is the best that was found"
        )
        warnings.warn(message, category, stacklevel=3)
    if codes.unobserved:
        message = f"{codes.unobserved} of {signals} signals have nothing observed, and get zeros"
        warnings.warn(message, stacklevel=3)


def to_csr(codes: go.Codes, atoms: int) -> "csr_array":
    """Return the codes with 32-bit indices if they fit, as much of scikit-learn requires."""
    if codes.indptr.size == 2 and atoms < 2**31:
        # SciPy's checks of a new array would take longer than the code of one signal.
        empty = _empty_row(atoms)
        row = object.__new__(type(empty))
        indptr = codes.indptr.astype(np.int32, copy=False)
        vars(row).update(vars(empty), data=codes.data, indices=codes.indices, indptr=indptr)
        return row
    from scipy.sparse import csr_array  # slow to import, and only needed here

    index = np.int32 if max(atoms, codes.data.size) < 2**31 else np.int64
    parts = (codes.data, codes.indices.astype(index, copy=False), codes.indptr.astype(index))
    return csr_array(parts, shape=(codes.indptr.size - 1, atoms))


@functools.lru_cache(16)
def _empty_row(length: int) -> "csr_array":
    from scipy.sparse import csr_array

    return csr_array((1, length))


def to_dense(codes: go.Codes, atoms: int) -> Floats:
    """Return the codes with all their zeros."""
    if codes.indptr.size != 2:
        dense: Floats = to_csr(codes, atoms).toarray()
        return dense
    dense = np.zeros((1, atoms), codes.data.dtype)
    dense[0, codes.indices] = codes.data
    return dense
