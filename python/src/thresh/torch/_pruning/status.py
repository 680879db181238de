"""The line that shows how far a calibration is."""

import contextlib
import sys
import time
from collections.abc import Iterator
from datetime import timedelta

from thresh._bridge.declare import Progress
from thresh._errors import ArgumentTypeError


class Status:
    """The phase, and the steps done of ``total``, which take about equally long."""

    def __init__(self, label: str, total: int, wanted: Progress | bool) -> None:
        self._label, self.total, self._wanted = label, total, wanted
        self._done = 0
        self._told: tuple[int, int] | None = None
        self._first: tuple[float, int] | None = None  # when a step was first done, and how many
        self._width = 0

    def phase(self, name: str) -> None:
        """Name work that completes no step. The time left is then estimated anew."""
        self._first = None
        self._show(self._done, name)

    def count(self, done: int, phase: str = "") -> None:
        """Show the steps done, with the time left unless a phase is named."""
        if phase:
            self._first = None
        elif self._first is None:
            self._first = time.monotonic(), done
        elif self._first[1] < done < self.total:
            pace = (time.monotonic() - self._first[0]) / (done - self._first[1])
            phase = f"about {timedelta(seconds=round(pace * (self.total - done)))} left"
        self._show(done, phase)

    def close(self) -> None:
        if self._width:
            print(file=sys.stderr)

    def _show(self, done: int, remark: str) -> None:
        if callable(self._wanted):
            if self.total and (done, self.total) != self._told:
                self._told = done, self.total
                self._wanted(done, self.total)
        elif self._wanted:
            counts = f"{self._label}: {done}/{self.total}" if self.total else ""
            line = ", ".join(filter(None, [counts, remark]))
            self._width = max(self._width, len(line))
            print("\r" + line.ljust(self._width), end="", file=sys.stderr, flush=True)
        self._done = done


@contextlib.contextmanager
def showing(label: str, total: int, wanted: Progress | bool) -> Iterator[Status]:
    """Keep a line up to date on standard error or, if ``wanted`` is a function, call that."""
    if isinstance(wanted, str):
        raise ArgumentTypeError(f"progress is {wanted!r}; it must be a function, or true or false")
    with contextlib.closing(Status(label, total, wanted)) as status:
        yield status
