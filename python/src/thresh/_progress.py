"""Showing the progress of long work."""

import contextlib
import sys
import time
from collections.abc import Iterator
from datetime import timedelta

from thresh._bridge.declare import Progress
from thresh._errors import ArgumentTypeError


@contextlib.contextmanager
def reporter(
    label: str, wanted: Progress | int | None, *, preparing: str | None = None
) -> Iterator[Progress | None]:
    """Give the callback for a ``progress`` or a ``verbose`` argument.

    A function is the callback. For a true value, it keeps one line up to date on
    standard error. With ``preparing``, that names the phase before any step is done, and
    the steps take about equally long, so the line also gives the time left.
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
    first: tuple[float, int] | None = None  # when a step was first done, and how many were

    def show(done: int, total: int) -> None:
        nonlocal width, first
        line = f"{label}: {done}/{total}"
        if preparing and not done:
            line += f", {preparing}"
        elif preparing and first is None:
            first = time.monotonic(), done
        elif first and first[1] < done < total:
            left = (time.monotonic() - first[0]) / (done - first[1]) * (total - done)
            line += f", about {timedelta(seconds=round(left))} left"
        line = line.ljust(width)
        width = len(line)
        print("\r" + line, end="", file=sys.stderr, flush=True)

    try:
        yield show
    finally:
        if width:
            print(file=sys.stderr)
