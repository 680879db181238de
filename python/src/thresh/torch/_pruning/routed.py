"""Fitting fused experts, each to the tokens that the dense model routes to it.

The pruned model may route others, so an expert is fitted to its own outputs, and repairs no
earlier layer. That takes only its H.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import torch

from thresh.torch._pruning.calls import PRODUCTS
from thresh.torch._pruning.experts import Experts
from thresh.torch._pruning.forward import Operation
from thresh.torch._pruning.targets import Pruned, Target

_GROUPED = ("grouped_mm", "_grouped_mm")


class Routed(NamedTuple):
    """The rows to which an operation applies one expert."""

    target: Target
    expert: int
    x: torch.Tensor


def routed_by(operation: Operation, targets: Mapping[int, Target]) -> list[Routed]:
    """Return the rows of a product with one expert, or of a grouped product with all."""
    if operation.name not in ("linear", *PRODUCTS, *_GROUPED) or len(operation.args) < 2:
        return []
    x, weight = operation.args[:2]
    if not isinstance(weight, torch.Tensor) or x.layout != torch.strided:
        return []
    target = targets.get(id(weight)) or targets.get(id(weight._base))
    if target is None or not is_routed(target) or weight.ndim < 2:
        return []
    stack, used = target.layer.units(), weight if operation.name == "linear" else weight.mT
    first, within = divmod(int(used.storage_offset() - stack.storage_offset()), stack.stride(0))
    layouts = [(t.shape[-2:], t.stride()[-2:]) for t in (stack, used)]
    if within or layouts[0] != layouts[1]:
        return []
    if used.ndim == 2:
        return [Routed(target, first, x.reshape(-1, x.shape[-1]))]
    ends = operation.argument(2, "offs")
    if used.shape != stack.shape or x.ndim != 2 or not isinstance(ends, torch.Tensor):
        return []
    parts = x.tensor_split(ends.tolist())[:-1]
    return [Routed(target, expert, rows) for expert, rows in enumerate(parts) if len(rows)]


def is_routed(target: Target) -> bool:
    return isinstance(target.layer, Experts)


def bytes_to_fit(target: Target) -> int:
    return len(target.layer.units()) * target.length**2 * target.precision.itemsize


class ExpertMoments:
    """H for each expert of a target."""

    def __init__(self, target: Target) -> None:
        stack = target.layer.units()
        self._target, self._samples = target, [0] * len(stack)
        self._h = stack.new_zeros(len(stack), target.length, target.length, dtype=target.precision)

    def add(self, expert: int, x: torch.Tensor) -> None:
        x = x.to(self._h.dtype)
        self._h[expert].addmm_(x.T, x)
        self._samples[expert] += len(x)

    def is_finite(self) -> bool:
        return bool(self._h.isfinite().all())

    def fit(self, damping: float) -> Pruned:
        """Give each expert the zeros of a cut by magnitude. One with few samples keeps that cut."""
        target, errors = self._target, []
        shape = tuple(target.layer.units().shape[1:])
        dense, new = (v.reshape(len(self._h), -1) for v in (target.values(), target.cut_values()))
        for expert, samples in enumerate(self._samples):
            if samples >= target.length:
                zeros = float(np.mean(new[expert] == 0))
                h = self._h[expert].cpu().numpy()
                fit = target.solve(dense[expert], shape, zeros, h, None, None, samples, damping)
                new[expert] = fit.weights
                errors.append(fit.relative_error)
        error = math.hypot(*errors) / math.sqrt(len(errors)) if errors else None
        return Pruned(target.as_weight(new), error, max(min(self._samples), 1))
