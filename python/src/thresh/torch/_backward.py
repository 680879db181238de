"""What the backward passes of the projections share."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import torch

from thresh._bridge.declare import Floats
from thresh._errors import Fault
from thresh.torch._tensors import to_array

TOO_LARGE = ("not finite", "overflow")  # the kinds of fault that a gradient may cause


def _of_rows(
    backward: Callable[[Floats, Floats, Floats], None], grads: Floats, rows: Floats
) -> Floats:
    """Return what ``backward(dst, grads, rows)`` writes, with NaN where it refuses a gradient.

    Loss scaling makes gradients overflow on purpose, and must see that downstream.
    """
    dst = np.empty(rows.shape, rows.dtype)
    try:
        backward(dst, grads, rows)
    except Fault as fault:
        if fault.kind not in TOO_LARGE:
            raise
        dst.fill(np.nan)
        if fault.kind == "not finite":
            finite = np.isfinite(grads).all(axis=1) & np.isfinite(rows).all(axis=1)
            dst[finite] = _of_rows(backward, grads[finite], rows[finite])
        elif half := len(rows) // 2:
            for part in (slice(half), slice(half, None)):
                dst[part] = _of_rows(backward, grads[part], rows[part])
    return dst


def by_rows(
    backward: Callable[[Floats, Floats, Floats], None],
    grad: torch.Tensor,
    saved: torch.Tensor,
    dim: int,
) -> torch.Tensor:
    """Apply `_of_rows` to the vectors along a dimension of two tensors."""
    vectors = saved.movedim(dim, -1)
    shape = (vectors.shape[:-1].numel(), vectors.shape[-1])
    grads = to_array(grad.movedim(dim, -1)).reshape(shape)
    dst = _of_rows(backward, grads, to_array(vectors).reshape(shape))
    return torch.from_numpy(dst.reshape(vectors.shape)).to(saved).movedim(-1, dim)


def batch_first(
    info: Any, in_dims: tuple[Any, ...], *tensors: torch.Tensor
) -> Iterator[torch.Tensor]:
    """Give each tensor the batch of a vmap as its first dimension."""
    for tensor, dim in zip(tensors, in_dims, strict=False):
        yield (
            tensor.expand(info.batch_size, *tensor.shape) if dim is None else tensor.movedim(dim, 0)
        )
