"""The declarations of the bridge's parts.go and packed.go.

A tensor is its bytes, and ``dtype`` is the name that safetensors has for its type.
"""

import struct
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from thresh._bridge.declare import Floats, Ints, Progress, bridged, signatures
from thresh._bridge.library import library, raise_failure
from thresh._bridge.wire import Params

Bytes = NDArray[np.uint8]


class Parts(NamedTuple):
    values: Bytes
    bitmap: Bytes
    checksum: Bytes


class LaidOut(NamedTuple):
    sizes: Ints
    bands: Bytes
    columns: Bytes
    values: Bytes


@bridged
def pack_tensor(
    dense: Bytes,
    name: str,
    dtype: str,
    shape: Sequence[int],
    always: bool,
    progress: Progress | None = None,
) -> Parts:
    """Return empty parts for what is no layer or, unless ``always``, would not shrink."""


@bridged
def unpack_tensor(
    dense: Bytes, values: Bytes, bitmap: Bytes, checksum: Bytes, dtype: str, shape: Sequence[int]
) -> None:
    """Check the parts, and expand them."""


@bridged
def lay_out(
    values: Bytes,
    bitmap: Bytes,
    checksum: Bytes,
    dtype: str,
    shape: Sequence[int],
    transposed: bool,
    groups: int,
    progress: Progress | None = None,
) -> LaidOut:
    """Check the parts, and call packed.Lay."""


@bridged
def scatter_packed(
    dense: Bytes,
    sizes: Ints,
    bands: Bytes,
    columns: Bytes,
    values: Bytes,
    dtype: str,
    shape: Sequence[int],
    transposed: bool,
    groups: int,
) -> None:
    """Call packed.Scatter."""


@bridged
def multiply_packed(
    dst: Floats,
    x: Floats,
    bias: Floats | None,
    geometry: Ints | None,
    threads: int,
    sizes: Ints,
    bands: Bytes,
    columns: Bytes,
    values: Bytes,
    half: int,
    open_mp: int,
) -> None:
    """Call MulT or, with a geometry, Convolve. The arrays of floats are flat."""


_FIRST_FIVE = struct.Struct("=QqQqQqQqq").pack


class Product:
    """`multiply_packed` for one matrix, whose arguments are converted only once."""

    def __init__(self, double: bool, laid: LaidOut, half: int, open_mp: int) -> None:
        signature = signatures()[multiply_packed.__name__][double]
        self._index, self._held = signature["index"], list[object](laid)
        self._rest = Params(signature["params"][5:]).pack([*laid, half, open_mp], self._held)

    def __call__(self, *words: int) -> None:
        """Take the address and the length of each of the first four arrays, and the threads."""
        if failure := library().thresh_call(self._index, _FIRST_FIVE(*words) + self._rest, None):
            raise_failure(failure)
