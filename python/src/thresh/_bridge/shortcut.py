"""The Python side of the bridge's shortcut.c: a short way to Go for the commonest call."""

import ctypes
import functools
import struct
from collections.abc import Callable

from numpy import empty_like, ndarray

from thresh._bridge.declare import Floats, signatures
from thresh._bridge.library import library
from thresh._bridge.wire import SCALARS

# The members of shortcut.c's thresh_python, in order.
_PYTHON_FUNCTIONS = (
    "PyObject_GetBuffer",
    "PyBuffer_IsContiguous",
    "PyBuffer_Release",
    "PyErr_Clear",
    "PyLong_AsLong",
    "PyBool_FromLong",
    "PyEval_SaveThread",
    "PyEval_RestoreThread",
)
_METH_FASTCALL = 0x80
_MOST_WORDS = 16  # as in shortcut.c


class _PyMethodDef(ctypes.Structure):
    _fields_ = (
        ("name", ctypes.c_char_p),
        ("function", ctypes.c_void_p),
        ("flags", ctypes.c_int),
        ("doc", ctypes.c_char_p),
    )


def shortcut(
    declaration: Callable[..., object], x: Floats, axis: object, out: object, *scalars: object
) -> Floats | None:
    """Project, if ``x`` and ``out`` are plain arrays, both in C or both in Fortran order.

    The function's parameters are two stacks, the scalars, and perhaps arrays, which are
    left nil. Its results are dropped. For any other arguments, and on any error, this
    writes nothing and returns None: the general way then converts or explains.
    """
    if out is None and x.flags.forc:
        out = empty_like(x)
    if type(out) is not ndarray:
        return None
    call, pack = _prepare(declaration)
    try:
        return out if call(out, x, pack(axis, *scalars)) else None
    except (struct.error, TypeError, ValueError, OverflowError):
        return None


@functools.cache
def _prepare(
    declaration: Callable[..., object],
) -> tuple[Callable[[object, object, bytes], bool], Callable[..., bytes]]:
    """Return the built-in function for a declaration, and the packer of an axis and scalars."""
    single, _ = signatures()[declaration.__name__]
    if len(single["results"]) > _MOST_WORDS:
        raise RuntimeError(f"{declaration.__name__} has too many results for the shortcut")
    further = single["params"][2:]
    words = ("8x" * (1 + p["dims"]) if p["dims"] else SCALARS[p["type"]][0] for p in further)
    prototype = ctypes.PYFUNCTYPE(
        ctypes.py_object, ctypes.c_void_p, ctypes.py_object, ctypes.c_void_p
    )
    new_built_in = prototype(("PyCFunction_NewEx", ctypes.pythonapi))
    call = new_built_in(ctypes.addressof(_definition()), single["index"], None)
    return call, struct.Struct("=q" + "".join(words)).pack


@functools.cache
def _definition() -> _PyMethodDef:
    """Give shortcut.c the interpreter's functions, and describe its own to the interpreter."""
    table = (ctypes.c_void_p * len(_PYTHON_FUNCTIONS)).in_dll(library(), "thresh_python")
    table[:] = [ctypes.cast(ctypes.pythonapi[name], ctypes.c_void_p) for name in _PYTHON_FUNCTIONS]
    function = ctypes.cast(library().thresh_shortcut, ctypes.c_void_p)
    definition = _PyMethodDef(b"shortcut", function, _METH_FASTCALL, None)
    # A built-in function points to its definition without owning it.
    ctypes.pythonapi.Py_IncRef(ctypes.py_object(definition))
    return definition
