"""The vectors along an axis of an array, laid out for Go."""

import operator
from collections.abc import Sequence
from math import prod
from typing import Any, NoReturn, TypeVar

import numpy as np
from numpy.typing import NDArray

from thresh._arrays import as_floats, refuse_entries, require_finite, subscript
from thresh._bridge.declare import Floats
from thresh._errors import ArgumentTypeError, Fault
from thresh._names import in_order_of

_Entry = TypeVar("_Entry", bound=np.generic)


class Vectors:
    """The vectors along an axis of ``x``.

    ``stack`` holds them as an outer×length×inner array in C order. It is a view if
    ``x`` is in C order once its axes are permuted, as one in Fortran order is.

    The vectors are then in the order of their memory. For a ``group`` that order settles
    ties, so it is taken from C and Fortran arrays only, and others are copied.
    """

    __slots__ = ("_axis", "_order", "_result", "_scratch", "stack", "x")

    def __init__(self, x: object, axis: int, *, group: bool = False) -> None:
        self.x = array = as_floats(x, "x")
        dims = array.ndim
        if type(axis) is not int or not -dims <= axis < dims:
            axis = check_axis(axis, dims, "axis")
        self._axis = axis = axis % dims
        self._order: Sequence[int] = range(dims)  # the axes of x, as the stack has them
        if not array.flags.c_contiguous:
            if not group or array.flags.f_contiguous or dims == 2:
                self._order = sorted(range(dims), key=lambda i: -abs(self.x.strides[i]))
            array = np.ascontiguousarray(array.transpose(self._order))
            axis = self._order.index(axis)
        shape = array.shape
        self.stack = array.reshape(prod(shape[:axis]), shape[axis], prod(shape[axis + 1 :]))

    def destination(self, out: NDArray[Any] | None, weights: Floats | None = None) -> Floats:
        """Return the stack that Go is to write: a view of ``out``, where that can be."""
        x, stack = self.x, self.stack
        self._scratch = None
        if out is not None:
            self._result = out
            if type(out) is not np.ndarray or out.dtype is not x.dtype or out.shape != x.shape:
                out = _check_out(out, x)
            ordered = out.transpose(self._order)
            flags = ordered.flags
            if not flags.writeable:
                raise ValueError("out is read-only")
            if flags.c_contiguous and flags.aligned and out.dtype == x.dtype:
                dst = ordered.reshape(stack.shape)
                overlaps = out is not x and _overlap_in_part(dst, stack)
                if not overlaps and (weights is None or not np.may_share_memory(dst, weights)):
                    return dst
        dst = np.empty(stack.shape, stack.dtype)
        shaped = self.in_axes_of_x(dst, stack.shape[1])
        if out is None:
            self._result = shaped
        else:
            self._scratch = shaped
        return dst

    def result(self) -> Floats:
        """Return what Go wrote to the destination, in ``out`` if that was given."""
        if self._scratch is not None:
            if self._result.dtype.type is np.float16:
                too_large = np.abs(self._scratch) > np.finfo(np.float16).max
                refuse_entries(self._scratch, "out", too_large, "that is too large for float16")
            self._result[...] = self._scratch
        return self._result

    def stack_of(self, other: Floats, spare: Floats) -> Floats:
        """Lay out an array of the shape of ``x`` as the stack is: as a view, or in ``spare``."""
        ordered = other.transpose(self._order)
        if ordered.flags.c_contiguous:
            return ordered.reshape(self.stack.shape)
        spare.reshape(ordered.shape)[...] = ordered
        return spare

    def weights(self, weights: object, x: object) -> Floats:
        """Return the weights as one row for all vectors, or as a row for each.

        ``x`` is as the caller gave it, with any names.
        """
        given = as_floats(weights, "weights")
        length = self.stack.shape[1]
        if given.shape not in ((length,), self.x.shape):
            raise ValueError(
                f"weights has shape {given.shape}; it must be ({length},), for all vectors, "
                f"or that of x, {self.x.shape}"
            )
        usable = (given >= 0) & (given <= np.finfo(self.x.dtype).max)
        rule = f"a weight must not be negative, and must be finite in {self.x.dtype}"
        refuse_entries(given, "weights", ~usable, rule)
        ordered = in_order_of(x, weights, self._axis, "x", "weights")
        if ordered is not weights:
            given = as_floats(ordered, "weights")
        if given.ndim == 1:
            return np.ascontiguousarray(given[np.newaxis], self.x.dtype)
        rows = given.transpose(*self._others(), self._axis)
        return np.ascontiguousarray(rows, self.x.dtype).reshape(prod(rows.shape[:-1]), length)

    def arrange(self, values: Floats) -> Floats:
        """Give one value for each vector the shape of ``x`` without its axis."""
        return self.in_axes_of_x(values, 1).squeeze(self._axis)

    def explain(self, fault: Fault, weights: Floats | None = None) -> NoReturn:
        """Raise a fault in terms of the caller's array, whose layout Go does not know."""
        if fault.kind == "not finite":
            require_finite(self.x, "x")
        if fault.kind == "weights" and weights is not None and len(weights) > 1:
            place = self.name("weights", int(np.argmin(weights.any(axis=1))))
            raise ValueError(f"all of {place} are zero") from None
        if fault.kind == "overflow" and "vector" in fault.places:
            place = self.name("x", fault.places["vector"])
            message = f"the projection of {place} has an entry too large for {self.x.dtype}"
            raise ValueError(message) from None
        if fault.kind == "undefined" and "vector" in fault.places:
            raise ValueError(f"{self.name('x', fault.places['vector'])}: {fault}") from None
        raise ValueError(str(fault)) from None

    def in_axes_of_x(self, stack: NDArray[_Entry], length: int) -> NDArray[_Entry]:
        """Undo the permutation, for a stack whose vectors have the given length."""
        shape = list(self.x.shape)
        shape[self._axis] = length
        if isinstance(self._order, range):
            return stack.reshape(shape)
        inverse = [self._order.index(i) for i in range(len(shape))]
        return stack.reshape([shape[i] for i in self._order]).transpose(inverse)

    def name(self, name: str, vector: int) -> str:
        """Write a vector of the stack as a part of the caller's array, such as ``x[2, :]``."""
        others = self._others()
        found = np.unravel_index(vector, [self.x.shape[i] for i in others])
        index = dict(zip(others, found, strict=True))
        return subscript(name, (index.get(i, ":") for i in range(self.x.ndim)))

    def _others(self) -> list[int]:
        return [i for i in self._order if i != self._axis]


def check_axis(axis: Any, dims: int, name: str) -> int:
    """Return an axis of ``x``, which has ``dims`` dimensions, counted from the first."""
    if dims == 0:
        raise ValueError("x is a single number; it must have at least one dimension")
    try:
        index = operator.index(axis)
    except TypeError:
        raise ArgumentTypeError(f"{name} is {axis!r}; it must be an integer") from None
    if not -dims <= index < dims:
        raise ValueError(f"{name} is {index}; it must be from {-dims} to {dims - 1}")
    return index % dims


def _check_out(out: object, x: Floats) -> Floats:
    """Return ``out`` as a plain array, if it can hold the result for ``x``."""
    if not isinstance(out, np.ndarray):
        raise ArgumentTypeError(f"out is a {type(out).__name__}; it must be a NumPy array")
    if out.shape != x.shape:
        raise ValueError(f"out has shape {out.shape}, but x has {x.shape}")
    half = out.dtype.type is np.float16 and x.dtype.type is np.float32
    if out.dtype.type is not x.dtype.type and not half:
        raise ArgumentTypeError(f"out has type {out.dtype}, but the result has {x.dtype}")
    return np.asarray(out)


def _overlap_in_part(a: Floats, b: Floats) -> bool:
    """Report whether two contiguous arrays of one size share some memory, but not all."""
    return np.may_share_memory(a, b) and a.ctypes.data != b.ctypes.data
