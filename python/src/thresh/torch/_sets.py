"""The simplex, the ℓ₁ ball and top k, as differentiable functions."""

import inspect
from dataclasses import dataclass
from typing import Any

import torch

from thresh import _sets
from thresh._bridge import go
from thresh._bridge.declare import Floats
from thresh._errors import Fault
from thresh._vectors import Vectors, check_axis
from thresh.torch._backward import TOO_LARGE, batch_first, by_rows
from thresh.torch._eager import eager
from thresh.torch._tensors import check_tensor, to_array, to_tensor


@eager
def project_simplex(
    x: torch.Tensor,
    sum: float = 1.0,
    *,
    limit: float | None = None,
    k: int | None = None,
    dim: int = -1,
) -> torch.Tensor:
    """Project each vector along a dimension onto a simplex, differentiably. At 1 it is sparsemax.

    This is `thresh.project_simplex`, whose options it takes. Half precision is worked on as
    float32. As with softmax, the backward pass reads the result, and raises an error if that
    was changed in place.

    Examples
    --------
    >>> import torch
    >>> import thresh.torch
    >>> x = torch.tensor([1.0, 0.5, -1.0], requires_grad=True)
    >>> y = thresh.torch.project_simplex(x)
    >>> y.detach()
    tensor([0.7500, 0.2500, 0.0000])
    >>> y[0].backward()
    >>> x.grad
    tensor([ 0.5000, -0.5000,  0.0000])
    """
    return _project(x, _sets.simplex(sum, limit, k), dim)


@eager
def project_l1_ball(x: torch.Tensor, radius: float = 1.0, *, dim: int = -1) -> torch.Tensor:
    """Project each vector along a dimension onto an ℓ₁ ball, differentiably.

    This is `thresh.project_l1_ball`, and treats tensors as `project_simplex` does.

    Examples
    --------
    >>> import torch
    >>> import thresh.torch
    >>> thresh.torch.project_l1_ball(torch.tensor([3.0, -2.0, 0.5]), 2)
    tensor([ 1.5000, -0.5000,  0.0000])
    """
    return _project(x, _sets.l1_ball(radius), dim)


@eager
def project_top_k(x: torch.Tensor, k: int, *, dim: int = -1) -> torch.Tensor:
    """Keep the ``k`` largest magnitudes of each vector along a dimension, differentiably.

    This is `thresh.project_top_k`, and treats tensors as `project_simplex` does.

    Examples
    --------
    >>> import torch
    >>> import thresh.torch
    >>> thresh.torch.project_top_k(torch.tensor([3.0, -1.0, -4.0, 3.0]), 2)
    tensor([ 3.,  0., -4.,  0.])
    """
    return _project(x, _sets.top_k(k), dim)


@dataclass(slots=True)
class _Target:
    onto: _sets.Set
    dim: int  # counted from the end, so that it holds when vmap puts a batch in front
    dtype: torch.dtype  # to which the result will be rounded


def _project(x: torch.Tensor, onto: _sets.Set, dim: int) -> torch.Tensor:
    check_tensor(x, "x")
    if any(getattr(parameter, "requires_grad", False) for parameter in onto):
        raise ValueError("only x gets a gradient; detach the sum, the limit or the radius")
    target = _Target(onto, check_axis(dim, x.ndim, "dim") - x.ndim, x.dtype)
    # The casts stay outside the Function, which thus saves its result before any rounding.
    y: torch.Tensor = _Projection.apply(x if x.dtype == torch.float64 else x.float(), target)
    return y.to(x.dtype)


class _Projection(torch.autograd.Function):
    @staticmethod
    def forward(x: torch.Tensor, target: _Target) -> torch.Tensor:
        y = _sets.project(to_array(x), target.onto, target.dim, None)
        # No entry exceeds both the sum and the input's, so the check is seldom needed.
        if float(_sets.sum_of(target.onto)) > torch.finfo(target.dtype).max:
            to_tensor(y, torch.empty(0, dtype=target.dtype), "the projection")
        return torch.from_numpy(y).to(x.device)

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[torch.Tensor, _Target], output: torch.Tensor) -> None:
        _save(ctx, output, inputs[1])

    @staticmethod
    def backward(ctx: Any, grad: torch.Tensor) -> tuple[torch.Tensor, None]:
        return _times_jacobian(ctx, grad), None

    @staticmethod
    def jvp(ctx: Any, *tangents: torch.Tensor) -> torch.Tensor:
        return _times_jacobian(ctx, tangents[0])

    @staticmethod
    def vmap(
        info: Any, in_dims: tuple[Any, ...], x: torch.Tensor, target: _Target
    ) -> tuple[torch.Tensor, int]:
        return _Projection.apply(*batch_first(info, in_dims, x), target), 0


class _Jacobian(torch.autograd.Function):
    """The product of a vector with the Jacobian at the result y.

    The Jacobian is symmetric and piecewise constant, so this product is every derivative:
    the projection's and its own, backward and forward.
    """

    @staticmethod
    @eager
    def forward(grad: torch.Tensor, y: torch.Tensor, target: _Target) -> torch.Tensor:
        def of_rows(dst: Floats, grads: Floats, rows: Floats) -> None:
            go.backward_set(dst[..., None], grads[..., None], rows[..., None], *target.onto)

        vectors = Vectors(to_array(y), target.dim)
        dst = vectors.destination(None)
        try:
            go.backward_set(dst, vectors.stack_of(to_array(grad), dst), vectors.stack, *target.onto)
        except Fault as fault:
            if fault.kind not in TOO_LARGE:
                raise
            grad = _without_idle_faults(grad, y, target)
            return by_rows(of_rows, grad, y, target.dim).clone()  # a Function must return no view
        return torch.from_numpy(vectors.result()).to(y.device)

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[Any, ...], output: torch.Tensor) -> None:
        _save(ctx, *inputs[1:])

    @staticmethod
    def backward(ctx: Any, grad: torch.Tensor) -> tuple[torch.Tensor, None, None]:
        return _times_jacobian(ctx, grad), None, None

    @staticmethod
    def jvp(ctx: Any, *tangents: torch.Tensor) -> torch.Tensor:
        return _times_jacobian(ctx, tangents[0])

    @staticmethod
    def vmap(
        info: Any, in_dims: tuple[Any, ...], grad: torch.Tensor, y: torch.Tensor, target: _Target
    ) -> tuple[torch.Tensor, int]:
        return _Jacobian.apply(*batch_first(info, in_dims, grad, y), target), 0


# PyTorch asks for these at each call, which would take longer than a small projection.
for _forward in (_Projection.forward, _Jacobian.forward):
    vars(_forward)["__signature__"] = inspect.signature(_forward)


def _without_idle_faults(grad: torch.Tensor, y: torch.Tensor, target: _Target) -> torch.Tensor:
    """Zero the infinities and NaN of a vector's gradient, if none is at an entry that can move.

    A loss such as the entropy has an infinite slope at the zeros of y, which no input feels.
    """
    faulty = ~grad.isfinite()
    if not faulty.any():
        return grad
    # No mean cancels values that all differ.
    places = torch.arange(1, y.shape[target.dim] + 1).to(y).view(-1, *[1] * (-1 - target.dim))
    felt = _Jacobian.forward(faulty * places, y, target).ne(0).any(target.dim, keepdim=True)
    return grad.masked_fill(faulty & ~felt, 0)


def _save(ctx: Any, y: torch.Tensor, target: _Target) -> None:
    ctx.target = target
    ctx.save_for_backward(y)
    ctx.save_for_forward(y)


def _times_jacobian(ctx: Any, vector: torch.Tensor) -> torch.Tensor:
    product: torch.Tensor = _Jacobian.apply(vector, *ctx.saved_tensors, ctx.target)
    return product
