"""The projection of each vector, as a differentiable function."""

from typing import Any, NamedTuple, NoReturn

import torch

import thresh
from thresh._bridge import go
from thresh._bridge.declare import Floats
from thresh._parameters import positive
from thresh._vectors import check_axis
from thresh.torch._backward import batch_first, by_rows
from thresh.torch._eager import eager
from thresh.torch._tensors import check_tensor, to_array, to_tensor


@eager
def project_each(
    x: torch.Tensor,
    sparsity: float,
    *,
    dim: int = -1,
    non_negative: bool = False,
    at_least: bool = False,
    norm: float | None = None,
) -> torch.Tensor:
    """Project each vector along a dimension to exactly a sparsity, differentiably.

    This is `thresh.project_each`, whose options it takes. A vector that has no sparsity
    is copied, and its gradient passes through. Half precision is worked on as float32.
    There is no second derivative.

    Examples
    --------
    >>> import torch
    >>> import thresh.torch
    >>> x = torch.tensor([3, -1, 2, 0.5], requires_grad=True)
    >>> y = thresh.torch.project_each(x, 0.8)
    >>> y.detach()
    tensor([3.2870, 0.0000, 0.7620, 0.0000])
    >>> y.sum().backward()
    >>> x.grad
    tensor([1.1690, 0.0000, 0.2710, 0.0000])
    """
    check_tensor(x, "x")
    length = None if norm is None else positive(norm, "norm")
    target = _Target(
        sparsity, check_axis(dim, x.ndim, "dim") - x.ndim, non_negative, at_least, length
    )
    projected: torch.Tensor = _Projection.apply(x, target)
    return projected


class _Target(NamedTuple):
    sparsity: float
    dim: int  # counted from the end, so that it holds when vmap puts a batch in front
    non_negative: bool
    at_least: bool
    norm: float | None


class _Projection(torch.autograd.Function):
    @staticmethod
    def forward(x: torch.Tensor, target: _Target) -> torch.Tensor:
        projected = thresh.project_each(
            to_array(x),
            target.sparsity,
            axis=target.dim,
            non_negative=target.non_negative,
            at_least=target.at_least,
            norm=target.norm,
        )
        return to_tensor(projected, x, "the projection")

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[torch.Tensor, _Target], output: torch.Tensor) -> None:
        x, ctx.target = inputs
        ctx.save_for_backward(x)

    @staticmethod
    def backward(ctx: Any, grad: torch.Tensor) -> tuple[torch.Tensor, None]:
        return _Gradient.apply(grad, *ctx.saved_tensors, ctx.target), None

    @staticmethod
    def vmap(
        info: Any, in_dims: tuple[Any, ...], x: torch.Tensor, target: _Target
    ) -> tuple[torch.Tensor, int]:
        return _Projection.apply(x.movedim(in_dims[0], 0), target), 0


class _Gradient(torch.autograd.Function):
    """The backward pass. As a Function it gets plain tensors under torch.func too."""

    @staticmethod
    @eager
    def forward(grad: torch.Tensor, x: torch.Tensor, target: _Target) -> torch.Tensor:
        options = (target.sparsity, target.non_negative, target.at_least, target.norm or 0.0)

        def of_rows(dst: Floats, grads: Floats, rows: Floats) -> None:
            go.backward_each(dst, grads, rows, *options)

        return by_rows(of_rows, grad, x, target.dim)

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[Any, ...], output: torch.Tensor) -> None:
        pass

    @staticmethod
    def backward(ctx: Any, grad: torch.Tensor) -> NoReturn:
        raise RuntimeError("thresh.torch.project_each has no second derivative")

    @staticmethod
    def vmap(
        info: Any, in_dims: tuple[Any, ...], grad: torch.Tensor, x: torch.Tensor, target: _Target
    ) -> tuple[torch.Tensor, int]:
        return _Gradient.apply(*batch_first(info, in_dims, grad, x), target), 0
