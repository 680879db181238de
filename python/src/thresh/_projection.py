"""Measuring and projecting the vectors along an axis of an array."""

import warnings
from typing import Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from thresh import _sets
from thresh._arrays import as_floats
from thresh._bridge import go
from thresh._bridge.declare import Floats, Ints
from thresh._bridge.shortcut import shortcut
from thresh._errors import Fault, OptimalityWarning
from thresh._parameters import positive
from thresh._result import Result
from thresh._vectors import Vectors


def sparsity(x: ArrayLike, *, axis: int = -1, weights: ArrayLike | None = None) -> Floats:
    """Return Hoyer's sparsity, (√n − ‖x‖₁/‖x‖₂) / (√n − 1), of each vector along an axis.

    It is 0 if all entries have one magnitude, and 1 if only one is not zero.

    Parameters
    ----------
    x : array_like
    axis : int
        The axis along which the vectors lie.
    weights : array_like, optional
        As in `project`.

    Returns
    -------
    ndarray of float64
        In the shape of ``x`` without the axis, so a scalar for one vector. It is NaN
        for a vector of zeros, or of fewer than two entries.

    Examples
    --------
    >>> import thresh
    >>> thresh.sparsity([[1, 1, 1, 1], [3, -1, 2, 0.5], [0, 7, 0, 0], [0, 0, 0, 0]]).round(3)
    array([0.   , 0.278, 1.   ,   nan])
    """
    vectors = Vectors(x, axis)
    rows = None if weights is None else vectors.weights(weights, x)
    outer, _, inner = vectors.stack.shape
    values = np.empty(outer * inner)
    try:
        go.sparsity(values, vectors.stack, rows)
    except Fault as fault:
        vectors.explain(fault, rows)
    return vectors.arrange(values)[()]


@overload
def project(
    x: ArrayLike,
    sparsity: float,
    *,
    axis: int = ...,
    weights: ArrayLike | None = ...,
    relative: bool = ...,
    non_negative: bool = ...,
    out: Floats | None = ...,
    return_result: Literal[False] = ...,
) -> Floats: ...


@overload
def project(
    x: ArrayLike,
    sparsity: float,
    *,
    axis: int = ...,
    weights: ArrayLike | None = ...,
    relative: bool = ...,
    non_negative: bool = ...,
    out: Floats | None = ...,
    return_result: Literal[True],
) -> tuple[Floats, Result]: ...


def project(
    x: ArrayLike,
    sparsity: float,
    *,
    axis: int = -1,
    weights: ArrayLike | None = None,
    relative: bool = False,
    non_negative: bool = False,
    out: Floats | None = None,
    return_result: bool = False,
) -> Floats | tuple[Floats, Result]:
    """Project the vectors along an axis, as one group, to a mean sparsity.

    Each vector finds its own sparsity. Input that is sparse enough comes back as it
    is. Otherwise the mean is within 1e-9 of the target, or 2e-6 in float32.

    Parameters
    ----------
    x : array_like
    sparsity : float
        The least mean sparsity, from 0 to 1.
    axis : int
        The axis along which the vectors lie.
    weights : array_like, optional
        Makes the target a weighted sparsity: heavy entries are removed first. It has
        the length of a vector, or the shape of ``x`` to give each vector its own. If
        both are data frames or series, they are matched by name.
    relative : bool
        Treat every vector as if it had unit length, so that small vectors are not made
        sparser than large ones.
    non_negative : bool
        Allow no negative entry.
    out : ndarray, optional
        Where to put the result. It may be ``x``, and is untouched on an error.
    return_result : bool
        Also return a `Result`.

    Returns
    -------
    ndarray
        In the shape of ``x``: float32 for float32 and float16, and otherwise float64.

    Warns
    -----
    OptimalityWarning
        If, with weights, the result meets the target but is not certified optimal.

    Examples
    --------
    >>> import thresh
    >>> y, result = thresh.project([[3, -1, 2, 0.5], [1, 4, -2, 2]], 0.7, return_result=True)
    >>> y.round(2)
    array([[ 3.3 ,  0.  ,  1.08,  0.  ],
           [ 0.  ,  4.44, -0.86,  0.86]])
    >>> round(result.sparsity, 6)
    0.7
    """
    floats = as_floats(x, "x")
    if weights is None and not return_result:
        done = shortcut(go.project, floats, axis, out, sparsity, relative, non_negative)
        if done is not None:
            return done
    vectors = Vectors(floats, axis, group=True)
    rows = None if weights is None else vectors.weights(weights, x)
    dst = vectors.destination(out, rows)
    try:
        result = go.project(dst, vectors.stack, sparsity, rows, relative, non_negative)
    except Fault as fault:
        vectors.explain(fault, rows)
    if result.uncertified:
        message = "the weighted sparsity is met, but the result is not certified optimal"
        warnings.warn(message, OptimalityWarning, stacklevel=2)
    return (vectors.result(), result) if return_result else vectors.result()


def project_each(
    x: ArrayLike,
    sparsity: float,
    *,
    axis: int = -1,
    non_negative: bool = False,
    at_least: bool = False,
    norm: float | None = None,
    out: Floats | None = None,
) -> Floats:
    """Project each vector along an axis, on its own, to exactly a sparsity.

    That can make a vector denser. One that has no sparsity, being zero or shorter than
    two entries, is copied.

    Parameters
    ----------
    x, axis, non_negative, out
        As in `project`.
    sparsity : float
        From 0 to 1.
    at_least : bool
        Also allow any higher sparsity.
    norm : float, optional
        The ℓ₂ norm of each result. By default, the one that is nearest to the input.

    Examples
    --------
    >>> import thresh
    >>> thresh.project_each([3, -1, 2, 0.5], 0.8).round(3)
    array([3.287, 0.   , 0.762, 0.   ])
    """
    length = 0.0 if norm is None else positive(norm, "norm")
    floats, options = as_floats(x, "x"), (sparsity, non_negative, at_least, length)
    done = shortcut(go.project_each, floats, axis, out, *options)
    if done is not None:
        return done
    vectors = Vectors(floats, axis)
    dst = vectors.destination(out)
    try:
        go.project_each(dst, vectors.stack, *options)
    except Fault as fault:
        vectors.explain(fault)
    return vectors.result()


def project_simplex(
    x: ArrayLike,
    sum: float = 1.0,
    *,
    limit: float | None = None,
    k: int | None = None,
    axis: int = -1,
    out: Floats | None = None,
) -> Floats:
    """Project each vector along an axis onto the non-negative ones that add up to ``sum``.

    An entry of −inf, as in masked logits, becomes 0. A vector that is in the set, within
    rounding, comes back as it is.

    Parameters
    ----------
    x, axis, out
        As in `project`.
    sum : float
        At 1 the projection is sparsemax.
    limit : float, optional
        Allow no entry over this.
    k : int, optional
        Allow at most this many non-zeros. It does not go with ``limit``.

    Examples
    --------
    >>> import thresh
    >>> thresh.project_simplex([1.0, 0.5, -1.0])
    array([0.75, 0.25, 0.  ])
    >>> thresh.project_simplex([1.0, 0.5, -1.0], limit=0.6)
    array([0.6, 0.4, 0. ])
    """
    return _sets.project(as_floats(x, "x"), _sets.simplex(sum, limit, k), axis, out)


def project_l1_ball(
    x: ArrayLike, radius: float = 1.0, *, axis: int = -1, out: Floats | None = None
) -> Floats:
    """Project each vector along an axis onto those whose ℓ₁ norm is at most ``radius``.

    ``axis`` and ``out`` are as in `project`.

    Examples
    --------
    >>> import thresh
    >>> thresh.project_l1_ball([3.0, -2.0, 0.5], 2)
    array([ 1.5, -0.5,  0. ])
    """
    return _sets.project(as_floats(x, "x"), _sets.l1_ball(radius), axis, out)


@overload
def project_top_k(
    x: ArrayLike,
    k: int,
    *,
    axis: int = ...,
    out: Floats | None = ...,
    return_indices: Literal[False] = ...,
) -> Floats: ...


@overload
def project_top_k(
    x: ArrayLike,
    k: int,
    *,
    axis: int = ...,
    out: Floats | None = ...,
    return_indices: Literal[True],
) -> tuple[Floats, Ints]: ...


def project_top_k(
    x: ArrayLike,
    k: int,
    *,
    axis: int = -1,
    out: Floats | None = None,
    return_indices: bool = False,
) -> Floats | tuple[Floats, Ints]:
    """Keep the ``k`` entries of largest magnitude in each vector along an axis.

    Of equal entries, those with lower indices are kept.

    Parameters
    ----------
    x, axis, out
        As in `project`.
    k : int
        A vector with fewer entries keeps them all.
    return_indices : bool
        Also return where the kept entries are, ascending, for `numpy.take_along_axis`: an
        array of int64 in the shape of ``x``, but with an entry along the axis for each.

    Examples
    --------
    >>> import thresh
    >>> thresh.project_top_k([3.0, -1.0, -4.0, 3.0], 2, return_indices=True)
    (array([ 3.,  0., -4.,  0.]), array([0, 2]))
    """
    if return_indices:
        return _sets.top_k_with_indices(as_floats(x, "x"), k, axis, out)
    return _sets.project(as_floats(x, "x"), _sets.top_k(k), axis, out)
