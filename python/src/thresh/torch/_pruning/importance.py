"""How much the model's output depends on each unit.

A unit's importance is the squared norm of the derivative of the model's output by the
unit's, summed over samples. One backward pass from a random direction estimates it for
all units at once (Hutchinson, 1990).
"""

import warnings
from collections.abc import Mapping
from typing import Any

import torch
from torch.nn import functional

from thresh.torch._pruning.batches import Batch
from thresh.torch._pruning.calls import Call, call_of
from thresh.torch._pruning.forward import Interceptor, Operation, tensors_in
from thresh.torch._pruning.padding import real_rows
from thresh.torch._pruning.survey import Survey
from thresh.torch._pruning.targets import Target

# A backward pass costs about three forward ones, so it is made for one batch in so many.
_ONE_IN, _LEAST_BATCHES = 8, 4
# This share of a layer's mean is added, as a unit that those batches left idle may still matter.
_FLOOR = 0.02


class _TooLargeError(Exception):
    def __str__(self) -> str:
        return "a backward pass for one sample needs more than memory allows"


def importances(survey: Survey, memory: float) -> dict[Target, torch.Tensor]:
    """Return the importance of each unit, for the targets that a gradient reaches."""
    sums: dict[Target, torch.Tensor] = {}
    directions = torch.Generator().manual_seed(0)
    batches, targets = survey.batches, survey.targets
    torch.default_generator.manual_seed(0)
    try:
        with torch.inference_mode(False), torch.enable_grad():
            for i in range(0, len(batches), min(_ONE_IN, max(len(batches) // _LEAST_BATCHES, 1))):
                part: Batch | None = batches[i]
                while part is not None and not _add(sums, part, targets, directions, memory):
                    part = part.first_half()
                if part is None:
                    raise _TooLargeError
    except Exception as error:
        with batches[i].blamed(i, "calibration"):
            batches[i]()  # if this works, the fault is of differentiation alone
        message = f"all units are taken as equally important, for want of a gradient: {error}"
        warnings.warn(message, stacklevel=4)
        return {}
    return {t: s + _FLOOR * s.mean() for t, s in sums.items() if s.float().isfinite().all()}


def _add(
    sums: dict[Target, torch.Tensor],
    batch: Batch,
    targets: Mapping[int, Target],
    directions: torch.Generator,
    memory: float,
) -> bool:
    """Add a batch's squared gradients, or report that its graph passes ``memory`` bytes."""
    # Every layer's output depends on the probe, so its gradient needs theirs, and no weight's.
    probe = torch.zeros((), requires_grad=True)
    seen = {p.untyped_storage().data_ptr() for p in batch.model.parameters()}
    saved = 0

    def count(tensor: torch.Tensor) -> torch.Tensor:
        nonlocal saved
        storage = tensor.untyped_storage()
        if storage.data_ptr() not in seen:
            seen.add(storage.data_ptr())
            saved += storage.nbytes()
        if saved > memory:
            raise _TooLargeError
        return tensor.detach()

    def record(call: Call, gradient: torch.Tensor) -> None:
        squares = gradient.to(call.target.precision).square().movedim(call.unit_dim, -1)
        total = squares.reshape(-1, squares.shape[-1]).sum(0).cpu()
        if call.units is not None:
            total = functional.pad(
                total, (call.units.start, call.target.layer.shape()[0] - call.units.stop)
            )
        sums[call.target] = sums.get(call.target, 0) + total

    def watch(operation: Operation) -> Any:
        result, call = operation.run(), call_of(operation, targets)
        if call is not None and torch.is_grad_enabled():
            result = result + probe
            result.register_hook(lambda gradient: record(call, gradient))
        return result

    try:
        with torch.autograd.graph.saved_tensors_hooks(count, lambda t: t), Interceptor(watch):
            output = batch()
    except _TooLargeError:
        return False
    logits = output.get("logits") if isinstance(output, Mapping) else None
    only = logits if isinstance(logits, torch.Tensor) and logits.shape[-1] > 1 else None
    real, outputs, along = real_rows(batch, targets), [], []
    for i, tensor in enumerate(tensors_in(output)):
        if tensor.requires_grad and (only is None or tensor is only):
            direction = (_signs if only is None else _fisher_direction)(tensor.detach(), directions)
            if (None, i) in real:
                direction.masked_fill_(~real[None, i].view(*tensor.shape[:-1], 1), 0)
            outputs.append(tensor)
            along.append(direction)
    if outputs:
        torch.autograd.grad(outputs, probe, along, allow_unused=True)
    return True


def _signs(output: torch.Tensor, directions: torch.Generator) -> torch.Tensor:
    return torch.empty(output.shape).bernoulli_(generator=directions).mul_(2).sub_(1).to(output)


def _fisher_direction(output: torch.Tensor, directions: torch.Generator) -> torch.Tensor:
    """Return a direction whose covariance is diag(p) − p·pᵀ, for p the softmax of the output.

    That measures a change of the logits by its Kullback-Leibler divergence, to second order.
    """
    p = output.softmax(-1)
    direction = p.sqrt().mul_(_signs(p, directions))
    return direction.addcmul_(p, direction.sum(-1, keepdim=True), value=-1)
