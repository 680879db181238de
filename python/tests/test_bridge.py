"""The declarations, and the checks between them and Go."""

import importlib
import pkgutil
import sys

import numpy as np
import pytest

import thresh._bridge
from support import gaussian
from thresh._bridge import declare, projection, sets, shortcut
from thresh._sets import top_k


def test_every_go_function_is_declared_as_it_is():
    declared = set()
    for info in pkgutil.iter_modules(thresh._bridge.__path__, "thresh._bridge."):
        if info.name.endswith("libthresh"):
            continue
        for function in vars(importlib.import_module(info.name)).values():
            if getattr(function, "__globals__", None) is vars(declare):
                declaration = getattr(function, "__wrapped__", None)
                if declaration:
                    declare.bind(declaration)
                    declared.add(declaration.__name__)
    assert declared == set(declare.signatures())


def test_declaration_that_differs_is_refused():
    @declare.bridged
    def kept_indices(result, index, k) -> None:
        pass

    with pytest.raises(RuntimeError, match="in Go, but declared"):
        kept_indices(np.ones((1, 2, 1)), np.ones(1, int), 1)


def test_panic_is_an_exception():
    with pytest.raises(RuntimeError, match="internal error: gsp"):
        projection.project(np.ones((1, 2, 1)), np.ones((1, 3, 1)), 0.5, None, False, False)


@pytest.mark.parametrize(
    "dst",
    [
        np.ones((1, 4, 1))[:, ::2],
        np.ones((1, 2, 1), int),
        np.ones((1, 2, 1), ">f8"),
        np.ones(2),
        np.frombuffer(bytes(16)).reshape(1, 2, 1),
    ],
)
def test_destination_is_never_converted(dst):
    with pytest.raises(ValueError, match="dst"):
        sets.project_set(dst, np.ones((1, 2, 1)), False, *top_k(1))


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_shortcut_is_taken_and_keeps_no_reference(dtype):
    x = np.array([[3, 1, 2]], dtype)
    out = np.empty_like(x)
    before = sys.getrefcount(x), sys.getrefcount(out)
    assert shortcut.shortcut(sets.project_set, x, 1, out, False, *top_k(2)) is out
    assert out.tolist() == [[3, 0, 2]]
    assert shortcut.shortcut(sets.project_set, x, 1, out, False, *top_k(-2)) is None
    assert shortcut.shortcut(sets.project_set, x[:, ::-1], 1, out, False, *top_k(2)) is None
    assert (sys.getrefcount(x), sys.getrefcount(out)) == before


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("shape", [(5,), (3, 4), (1, 4), (2, 3, 4, 5), (3, 1, 4)])
def test_shortcut_agrees_with_the_general_way(order, shape):
    x = np.asarray(gaussian(*shape).round(), order=order)  # with ties, which order settles
    for axis in range(-x.ndim, x.ndim):
        want, _ = thresh.project(x, 0.9, axis=axis, return_result=True)
        got = shortcut.shortcut(projection.project, x, axis, None, 0.9, False, False)
        np.testing.assert_array_equal(got, want, strict=True)
    for axis in (-x.ndim - 1, x.ndim, 2**32, -(2**63)):
        assert shortcut.shortcut(projection.project, x, axis, None, 0.9, False, False) is None
