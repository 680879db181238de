"""Turning what a user passes into an array of floats, and naming places in it."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from thresh._bridge.declare import Floats
from thresh._errors import ArgumentTypeError

FLOAT32 = np.dtype(np.float32)
FLOAT64 = np.dtype(np.float64)


def as_floats(value: object, name: str) -> Floats:
    """Return ``value`` as native float32 or float64, without a copy if it is that already.

    float16 and float32 give float32, and all else float64. The layout is kept.
    """
    if type(value) is np.ndarray and (value.dtype is FLOAT32 or value.dtype is FLOAT64):
        return value
    array = _as_array(value, name)
    if array.dtype.kind not in "fiubO":
        raise ArgumentTypeError(f"{name} has entries of type {array.dtype}; they must be real")
    if array.dtype.kind == "O":
        return _from_objects(array, name)
    single = array.dtype.kind == "f" and array.dtype.itemsize <= FLOAT32.itemsize
    return np.asarray(array, FLOAT32 if single else FLOAT64)


def as_matrix(value: object, name: str) -> Floats:
    """Return ``value`` as floats with two dimensions."""
    array = as_floats(value, name)
    if array.ndim != 2:
        raise ValueError(f"{name} has shape {array.shape}; it must have two dimensions")
    return array


def _as_array(value: object, name: str) -> NDArray[Any]:
    if hasattr(type(value), "toarray"):
        raise ArgumentTypeError(f"{name} is a sparse matrix; pass {name}.toarray()")
    if isinstance(value, np.ma.MaskedArray) and value.mask.any():
        where = first_place(np.ma.getmaskarray(value))
        raise ValueError(f"{subscript(name, where)} is masked; choose a value with filled()")
    try:
        return np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} is not an array: {error}") from None


def _from_objects(array: NDArray[np.object_], name: str) -> Floats:
    """Convert Python objects, such as those of a data frame with columns of several types."""
    floats = np.empty(array.shape, FLOAT64)
    for where, entry in np.ndenumerate(array):
        try:
            # float() would also parse text, and drop the imaginary part of NumPy's numbers.
            if isinstance(entry, str | bytes | np.complexfloating):
                raise TypeError
            floats[where] = float(entry)
        except (TypeError, ValueError, OverflowError):
            message = f"{subscript(name, where)} is {entry!r}; it must be a real number"
            raise ArgumentTypeError(message) from None
    return floats


def first_place(found: NDArray[np.bool_]) -> tuple[int, ...]:
    """Return the index of the first true entry."""
    return tuple(int(i) for i in np.unravel_index(np.argmax(found), found.shape))


def subscript(name: str, index: Iterable[object]) -> str:
    """Write a place as Python does, such as ``x[2, 0]``."""
    text = ", ".join(map(str, index))
    return f"{name}[{text}]" if text else name


def refuse_entries(array: Floats, name: str, bad: NDArray[np.bool_], rule: str) -> None:
    """Raise a ValueError that names the first bad entry, if there is one."""
    if bad.any():
        where = first_place(bad)
        value = "NaN" if np.isnan(array[where]) else str(array[where])
        raise ValueError(f"{subscript(name, where)} is {value}; {rule}") from None


def require_finite(array: Floats, name: str) -> None:
    """Raise a ValueError that names the first NaN or infinity."""
    refuse_entries(array, name, ~np.isfinite(array), "it must be finite")
