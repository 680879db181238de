"""Long calls. Go works on a thread of its own, while the caller's handles signals."""

import atexit
import ctypes
import itertools
import threading
from collections.abc import Callable

import numpy as np

from thresh._bridge.library import library, raise_failure
from thresh._bridge.wire import Results

Progress = Callable[[int, int], object]

# How often signals are handled and progress is reported.
_POLL_MILLISECONDS = 50
# How long a cancelled job is waited for. With one poll, that is well within the
# second in which Ctrl-C must take effect.
_GRACE_MILLISECONDS = 300

_Steps = ctypes.c_int64 * 2
_ids = itertools.count()

# The arrays that each job reads. Daemon threads and cancelled jobs can still be at
# work when the interpreter frees its objects, so these get a reference that stays.
_in_use: dict[int, object] = {}
atexit.register(ctypes.pythonapi.Py_IncRef, ctypes.py_object(_in_use))


def run(
    function: int, words: bytes, arrays: object, results: Results, progress: Progress | None
) -> list[object]:
    """Run a job to its end. Any exception, from a signal or ``progress``, cancels it."""
    start = library().thresh_start
    job = next(_ids)
    try:
        _in_use[job] = arrays
        raise_failure(start(job, function, words))
        _wait(job, progress)
        return _collect(job, results)
    finally:
        _stop(job)


def _wait(job: int, progress: Progress | None) -> None:
    steps = _Steps()
    reported = (0, 0)
    ended = False
    while not ended:
        ended = library().thresh_wait(job, _POLL_MILLISECONDS, steps)
        if progress is not None and (steps[0], steps[1]) != reported:
            reported = (steps[0], steps[1])
            progress(*reported)


def _collect(job: int, results: Results) -> list[object]:
    buffer = results.new_buffer()
    raise_failure(library().thresh_results(job, buffer))
    words = iter(results.unpack(buffer))
    values: list[object] = []
    for i, field in enumerate(results.fields):
        if not field.dims:
            values.append(next(words))
            continue
        array = np.empty([next(words) for _ in range(field.dims)], field.dtype)
        raise_failure(library().thresh_fetch(job, i, array.ctypes.data))
        values.append(array.tobytes().decode() if field.type == "str" else array)
    return values


def _stop(job: int) -> None:
    library().thresh_cancel(job)
    if library().thresh_wait(job, _GRACE_MILLISECONDS, _Steps()):
        _release(job)
    else:
        threading.Thread(
            target=_release_when_ended, name="thresh", args=(job,), daemon=True
        ).start()


def _release_when_ended(job: int) -> None:
    _wait(job, None)
    _release(job)


def _release(job: int) -> None:
    library().thresh_forget(job)
    _in_use.pop(job, None)
