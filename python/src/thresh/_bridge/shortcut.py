"""A short way to Go for the commonest call, whose cost on a tiny array is all overhead."""

import functools
import struct
from collections.abc import Callable
from ctypes import addressof
from typing import Any

import numpy as np

from thresh._bridge.declare import Floats, signatures
from thresh._bridge.library import library
from thresh._bridge.wire import SCALARS, Results, first_byte

_Instances = dict[np.dtype[Any], tuple[int, Callable[..., bytes], object]]


def along_rows(
    declaration: Callable[..., object], x: object, out: object, *scalars: object
) -> Floats | None:
    """Project along the last axis, if ``x`` and ``out`` are plain arrays in C order.

    The function's parameters are two stacks, the scalars, and perhaps arrays, which are
    left nil. Its results are dropped. For any other arguments, and on any error, this
    writes nothing and returns None: the general way then converts or explains.
    """
    if type(x) is not np.ndarray:
        return None
    dtype, shape = x.dtype, x.shape
    if out is None:
        out = np.empty(shape, dtype)
    if type(out) is not np.ndarray or out.dtype is not dtype or out.shape != shape:
        return None
    try:
        index, pack, results = _instances(declaration)[dtype]
        dst, src = addressof(first_byte(out)), addressof(first_byte(x))
        length = shape[-1]
        rows = x.size // length
        words = pack(dst, rows, length, 1, src, rows, length, 1, *scalars)
    except (LookupError, TypeError, ValueError, OverflowError, struct.error):
        return None
    if (dst | src) % dtype.itemsize or 0 < abs(dst - src) < x.nbytes:
        return None  # unaligned, or overlapping in part
    failure = library().thresh_call(index, words, results)
    if failure:
        library().thresh_free(failure)
        return None
    return out


@functools.cache
def _instances(declaration: Callable[..., object]) -> _Instances:
    """Return, by type, the instance's index, its packer, and room for results that none reads."""
    instances: _Instances = {}
    for signature in signatures()[declaration.__name__]:
        dst, _, *others = signature["params"]
        words = "".join(
            "8x" * (1 + p["dims"]) if p["dims"] else SCALARS[p["type"]][0] for p in others
        )
        pack = struct.Struct("=" + "Qqqq" * 2 + words).pack
        results: object = Results(signature["results"]).new_buffer()
        instances[np.dtype(dst["type"])] = (signature["index"], pack, results)
    return instances
