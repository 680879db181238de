"""The declarations, and the checks between them and Go."""

import runpy
import sys
from pathlib import Path

import numpy as np
import pytest

import thresh
from support import gaussian
from thresh._bridge import declare, go, shortcut, wire
from thresh._sets import top_k


def test_declarations_are_those_of_the_bridge():
    generate = runpy.run_path(Path(__file__).parents[1] / "generate.py")
    assert Path(go.__file__).read_text() == generate["declarations"](), "run python/generate.py"
    results = declare.signatures()["project"][0]["results"]
    assert thresh.Result._fields == tuple(wire.Field(field).name for field in results)


def test_panic_is_an_exception():
    with pytest.raises(RuntimeError, match="internal error: gsp"):
        go.project(np.ones((1, 2, 1)), np.ones((1, 3, 1)), 0.5, None, False, False)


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
        go.project_set(dst, np.ones((1, 2, 1)), False, *top_k(1))


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_shortcut_is_taken_and_keeps_no_reference(dtype):
    x = np.array([[3, 1, 2]], dtype)
    out = np.empty_like(x)
    before = sys.getrefcount(x), sys.getrefcount(out)
    assert shortcut.shortcut(go.project_set, x, 1, out, False, *top_k(2)) is out
    assert out.tolist() == [[3, 0, 2]]
    assert shortcut.shortcut(go.project_set, x, 1, out, False, *top_k(-2)) is None
    assert shortcut.shortcut(go.project_set, x[:, ::-1], 1, out, False, *top_k(2)) is None
    assert (sys.getrefcount(x), sys.getrefcount(out)) == before


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("shape", [(5,), (3, 4), (1, 4), (2, 3, 4, 5), (3, 1, 4)])
def test_shortcut_agrees_with_the_general_way(order, shape):
    x = np.asarray(gaussian(*shape).round(), order=order)  # with ties, which order settles
    for axis in range(-x.ndim, x.ndim):
        want, _ = thresh.project(x, 0.9, axis=axis, return_result=True)
        got = shortcut.shortcut(go.project, x, axis, None, 0.9, False, False)
        np.testing.assert_array_equal(got, want, strict=True)
    for axis in (-x.ndim - 1, x.ndim, 2**32, -(2**63)):
        assert shortcut.shortcut(go.project, x, axis, None, 0.9, False, False) is None
