"""The sets of Go's package project, and the ways of an array to them and back."""

from typing import NoReturn

import numpy as np

from thresh._arrays import refuse_entries
from thresh._bridge import go
from thresh._bridge.declare import Floats, Ints
from thresh._bridge.shortcut import shortcut
from thresh._errors import Fault
from thresh._vectors import Vectors

# The kinds of set, numbered as in the bridge's sets.go.
SIMPLEX, CAPPED_SIMPLEX, SPARSE_SIMPLEX, L1_BALL, TOP_K = range(5)

# The kind, sum, limit, radius and k. A named tuple is slow to make, beside a small call.
Set = tuple[int, float, float, float, int]


def simplex(sum: float, limit: float | None, k: int | None) -> Set:
    """Return the simplex, or the capped or the sparse one."""
    if limit is not None and k is not None:
        raise ValueError("limit and k cannot be combined: a simplex takes one or the other")
    if limit is not None:
        return CAPPED_SIMPLEX, sum, limit, 0.0, 0
    if k is not None:
        return SPARSE_SIMPLEX, sum, 0.0, 0.0, k
    return SIMPLEX, sum, 0.0, 0.0, 0


def l1_ball(radius: float) -> Set:
    return L1_BALL, 0.0, 0.0, radius, 0


def top_k(k: int) -> Set:
    return TOP_K, 0.0, 0.0, 0.0, k


def sum_of(onto: Set) -> float:
    """Return the sum of a simplex, and 0 for another set."""
    return onto[1]


def project(x: Floats, onto: Set, axis: int, out: Floats | None) -> Floats:
    """Project each vector along an axis onto a set."""
    done = shortcut(go.project_set, x, axis, out, out is None, *onto)
    if done is not None:
        return done
    vectors = Vectors(x, axis)
    _project_vectors(vectors, onto, out)
    return vectors.result()


def top_k_with_indices(x: Floats, k: int, axis: int, out: Floats | None) -> tuple[Floats, Ints]:
    """Project onto the top k, and say where along the axis each vector kept its entries."""
    vectors = Vectors(x, axis)
    stack = _project_vectors(vectors, top_k(k), out)
    outer, length, inner = stack.shape
    kept = min(int(k), length)
    index = np.empty((outer, inner, kept), np.int64)
    go.kept_indices(index.reshape(-1), stack, kept)
    return vectors.result(), vectors.in_axes_of_x(index.swapaxes(1, 2), kept)


def _project_vectors(vectors: Vectors, onto: Set, out: Floats | None) -> Floats:
    """Project, and return the stack that was written."""
    dst = vectors.destination(out)
    try:
        go.project_set(dst, vectors.stack, out is None, *onto)
    except Fault as fault:
        if fault.kind == "not finite" and onto[0] not in (L1_BALL, TOP_K):
            _explain_masks(vectors, fault.places["vector"], onto)
        vectors.explain(fault)
    return dst


def _explain_masks(vectors: Vectors, vector: int, onto: Set) -> NoReturn:
    """Say why a simplex, which takes −inf, refused a vector as not finite."""
    refuse_entries(vectors.x, "x", ~(vectors.x < np.inf), "it must be finite or -inf")
    block, column = divmod(vector, vectors.stack.shape[2])
    unmasked = np.isfinite(vectors.stack[block, :, column]).sum()
    place = vectors.name("x", vector)
    if unmasked == 0:
        raise ValueError(f"every entry of {place} is -inf; one must be finite") from None
    _, sum, limit, _, _ = onto
    raise ValueError(
        f"all but {unmasked} of the entries of {place} are -inf, "
        f"which leaves too few to add up to {sum} with no entry over {limit}"
    ) from None
