"""A short way to Go for the product with a packed matrix."""

import struct

from thresh._bridge.declare import signatures
from thresh._bridge.go import LaidOut, multiply_packed
from thresh._bridge.library import library, raise_failure
from thresh._bridge.wire import Params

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
