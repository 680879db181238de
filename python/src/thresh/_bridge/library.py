"""The shared library: loading it, its C interface, and its failures."""

import ctypes
import json
import os
import re
import threading
from pathlib import Path
from typing import Any

from thresh._errors import Fault

_PATH = Path(__file__).with_name("libthresh.so")

_FORKED = (
    "thresh cannot be called here: this process was forked from one that had already used "
    "it, and Go's threads do not survive a fork. Start processes with 'spawn', as in "
    "multiprocessing.get_context('spawn') or DataLoader(..., multiprocessing_context='spawn')."
)

_INT, _ID, _POINTER = ctypes.c_int, ctypes.c_int64, ctypes.c_void_p

# The result and the parameters of each function in exports.go.
_INTERFACE = {
    "thresh_describe": (_POINTER, []),
    "thresh_call": (_POINTER, None),  # ctypes is faster when it has no types to check
    "thresh_start": (_POINTER, [_ID, _INT, _POINTER]),
    "thresh_wait": (_INT, [_ID, _INT, _POINTER]),
    "thresh_results": (_POINTER, [_ID, _POINTER]),
    "thresh_fetch": (_POINTER, [_ID, _INT, _POINTER]),
    "thresh_cancel": (None, [_ID]),
    "thresh_forget": (None, [_ID]),
    "thresh_free": (None, [_POINTER]),
}

_loading = threading.Lock()
_loaded: ctypes.CDLL | None = None
_owner: int | None = None  # the process that began to load the library
_forked = ctypes.c_int()  # once it is loaded, fork.c's mark, which is cheaper than getpid


def library() -> ctypes.CDLL:
    """Return the library, whose functions release the GIL.

    It is loaded at the first call and not on import, so that a process which forks
    before it needs thresh has children that can use it.
    """
    global _forked, _loaded, _owner
    if _loaded is not None and not _forked:
        return _loaded
    if _owner is None:
        _owner = os.getpid()
    if _forked or _owner != os.getpid():
        raise RuntimeError(_FORKED)
    with _loading:
        if _loaded is None:
            loaded = _load()
            _forked = ctypes.c_int.in_dll(loaded, "thresh_forked")
            _loaded = loaded
    return _loaded


def _load() -> ctypes.CDLL:
    try:
        loaded = ctypes.CDLL(str(_PATH))
    except OSError as error:
        raise ImportError(
            f"thresh cannot load its library: {error}. Install the package with pip, which "
            "builds the library; the source folder alone does not work."
        ) from error
    for name, (result, params) in _INTERFACE.items():
        function = getattr(loaded, name)
        function.restype = result
        if params is not None:
            function.argtypes = params
    return loaded


def take_json(address: int) -> Any:
    """Parse and free a string that the library returned."""
    try:
        return json.loads(ctypes.string_at(address))
    finally:
        library().thresh_free(address)


def raise_failure(address: int | None) -> None:
    """Raise the failure that the library returned, if it returned one."""
    if address is None:
        return
    failure = take_json(address)
    if failure["kind"] == "panic":
        raise RuntimeError(f"thresh: {failure['message']}")
    if failure["kind"] == "memory":
        raise MemoryError(failure["message"])
    without_package = re.sub(r"^[a-z]+: ", "", failure["message"])
    raise Fault(without_package, failure["kind"], failure["places"])
