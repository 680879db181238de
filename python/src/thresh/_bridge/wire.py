"""Arguments and results as the words that the bridge's wire.go reads and writes."""

import ctypes
import re
import struct
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from thresh._errors import ArgumentTypeError

# For each type of scalar, its word in the struct module's notation, and its description.
SCALARS = {
    "bool": ("?7x", "true or false"),
    "int64": ("q", "an integer of at most 64 bits"),
    "uint64": ("Q", "an integer from 0 to 2**64 - 1"),
    "float64": ("d", "a number"),
}

# This finds an array's memory five times as fast as its ctypes attribute. It fails
# unless the array is in C order, writable and not empty.
_first_byte: Callable[[Any], ctypes.c_char] = ctypes.c_char.from_buffer


class Field:
    """A parameter or a result, as Go describes it."""

    def __init__(self, description: dict[str, Any]) -> None:
        self.name = re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", description["name"]).lower()
        self.type: str = description["type"]
        self.dims: int = description["dims"]
        self.out: bool = description["out"]
        self.dtype = np.dtype(np.uint8 if self.type == "str" else self.type)
        self._nothing: tuple[int, ...] = (0,) * (1 + self.dims)

    def words(self, value: Any, held: list[object]) -> tuple[int, ...]:
        """Return an array's address and shape. ``held`` gets any copy that was made.

        Go trusts them, so these checks are what keeps it inside the array.
        """
        if value is None:
            return self._nothing
        if type(value) is np.ndarray and value.dtype is self.dtype and value.ndim == self.dims:
            try:
                address = ctypes.addressof(_first_byte(value))
            except (TypeError, ValueError):
                pass
            else:
                if address % value.itemsize == 0:
                    return (address, *value.shape)
        array = self._convert(value)
        held.append(array)
        return (array.ctypes.data, *array.shape)

    def _convert(self, value: Any) -> NDArray[Any]:
        if self.type == "str":
            if not isinstance(value, str):
                raise ArgumentTypeError(f"{self.name} is {value!r}; it must be a string")
            return np.frombuffer(value.encode(errors="replace"), np.uint8)
        array = np.require(value, self.dtype, ["C", "A"])
        if array.ndim != self.dims:
            raise ValueError(
                f"{self.name} has shape {array.shape}; it must be {self.dims}-dimensional"
            )
        if self.out:
            in_place = isinstance(value, np.ndarray) and array.ctypes.data == value.ctypes.data
            if not in_place or not array.flags.writeable:
                raise ValueError(f"{self.name} must be a writable C array of {self.dtype}")
        return array


class Params:
    """The parameters of a function."""

    def __init__(self, descriptions: list[dict[str, Any]]) -> None:
        self.fields = [Field(description) for description in descriptions]
        self._arrays_from_last = [(i, f) for i, f in enumerate(self.fields) if f.dims][::-1]
        self._words = _layout(self.fields, address="Q")

    def pack(self, args: Sequence[object], held: list[object]) -> bytes:
        """Return the words, which are valid as long as ``args`` and ``held`` live."""
        words = list(args)
        for i, field in self._arrays_from_last:
            words[i : i + 1] = field.words(args[i], held)
        try:
            return self._words.pack(*words)
        except (struct.error, TypeError, ValueError, OverflowError):
            for field, value in zip(self.fields, args, strict=True):
                _check_scalar(field, value)
            raise


class Results:
    """The results of a function. An array among them comes as its dimensions."""

    def __init__(self, descriptions: list[dict[str, Any]]) -> None:
        self.fields = [Field(description) for description in descriptions]
        words = _layout(self.fields, address="")
        self.new_buffer = ctypes.c_char * words.size
        self.unpack = words.unpack


def _layout(fields: list[Field], address: str) -> struct.Struct:
    words = (address + "q" * f.dims if f.dims else SCALARS[f.type][0] for f in fields)
    return struct.Struct("=" + "".join(words))


def _check_scalar(field: Field, value: object) -> None:
    if field.dims:
        return
    word, description = SCALARS[field.type]
    try:
        struct.pack("=" + word, value)
    except (struct.error, TypeError, ValueError, OverflowError):
        raise ArgumentTypeError(f"{field.name} is {value!r}; it must be {description}") from None
