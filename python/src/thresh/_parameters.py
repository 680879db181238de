"""Checks of the scalars for which Go has another name, or takes zero as its default."""

import math
import numbers
from collections.abc import Hashable

from thresh._errors import ArgumentTypeError


def positive(value: object, name: str) -> float:
    """Return a finite number above zero."""
    number = _real(value, name)
    if not 0 < number < math.inf:
        raise ValueError(f"{name} is {value}; it must be finite and positive")
    return number


def not_negative(value: object, name: str) -> float:
    """Return a finite number that is at least zero."""
    number = _real(value, name)
    if not 0 <= number < math.inf:
        raise ValueError(f"{name} is {value}; it must be finite and not negative")
    return number


def within(value: object, name: str, least: float, most: float) -> float:
    """Return a number of a closed interval."""
    number = _real(value, name)
    if not least <= number <= most:
        raise ValueError(f"{name} is {value}; it must be from {least} to {most}")
    return number


def count(value: object, name: str) -> int:
    """Return an integer that is at least one."""
    if not isinstance(value, numbers.Integral):
        raise ArgumentTypeError(f"{name} is {value!r}; it must be an integer")
    if int(value) < 1:
        raise ValueError(f"{name} is {value}; it must be at least 1")
    return int(value)


def one_of(value: object, name: str, *choices: object) -> None:
    """Refuse any value but the given ones."""
    if not isinstance(value, Hashable) or value not in choices:
        raise ValueError(f"{name} is {value!r}; it must be {' or '.join(map(repr, choices))}")


def _real(value: object, name: str) -> float:
    if not isinstance(value, numbers.Real):
        raise ArgumentTypeError(f"{name} is {value!r}; it must be a number")
    try:
        return float(value)
    except OverflowError:
        raise ValueError(f"{name} is too large for a float") from None


def tolerance(tol: float | None, name: str = "tol") -> float:
    """Return Go's option, in which zero means the default."""
    return 0.0 if tol is None else max(not_negative(tol, name), math.ulp(0.0))


def optional_count(value: int | None, name: str) -> int:
    """Return Go's option, in which zero means the default."""
    return 0 if value is None else count(value, name)
