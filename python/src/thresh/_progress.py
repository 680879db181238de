"""Showing the progress of long work."""

import contextlib
import sys
from collections.abc import Iterator

from thresh._bridge.declare import Progress
from thresh._errors import ArgumentTypeError


@contextlib.contextmanager
def reporter(label: str, wanted: Progress | int | None) -> Iterator[Progress | None]:
    """Give the callback for a ``progress`` or a ``verbose`` argument.

    A function is the callback. For a true value, it keeps one line up to date on
    standard error.
    """
    if callable(wanted):
        yield wanted
        return
    if isinstance(wanted, str):
        raise ArgumentTypeError(f"progress is {wanted!r}; it must be a function, or true or false")
    if not wanted:
        yield None
        return
    width = 0

    def show(done: int, total: int) -> None:
        nonlocal width
        line = f"{label}: {done}/{total}".ljust(width)
        width = len(line)
        print("\r" + line, end="", file=sys.stderr, flush=True)

    try:
        yield show
    finally:
        if width:
            print(file=sys.stderr)
