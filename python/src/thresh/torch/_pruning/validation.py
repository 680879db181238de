"""What pruning has cost: the change of the model's output on batches that it did not see."""

import contextlib
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, is_dataclass
from typing import NamedTuple

import torch
from torch import nn

from thresh.torch._pruning.attributes import Attributes
from thresh.torch._pruning.batches import Arguments, Batch, batches_of
from thresh.torch._pruning.forward import evaluating, tensors_in
from thresh.torch._pruning.padding import real_rows
from thresh.torch._pruning.targets import Pruned, Target


class Validation(NamedTuple):
    """How a pruned model's output differs from the dense one's, on held-out batches.

    The output is its ``logits`` if it names them, and otherwise all its floats. A lone
    matrix is taken for logits too, or for probabilities if its rows add up to 1. Padding
    is left out.

    Attributes
    ----------
    error : float
        The norm of the change over that of the dense output. It is NaN if the shapes differ,
        as a detector's may, or if the output has no float but zeros.
    divergence : float or None
        For logits, the mean Kullback-Leibler divergence from the dense model, in nats.
    agreement : float or None
        For logits, the share of rows whose most likely class has stayed.
    """

    error: float
    divergence: float | None
    agreement: float | None


Validation.__module__ = "thresh.torch"


@dataclass
class _Sums:
    change: float = 0
    size: float = 0
    divergence: float = 0
    agreeing: int = 0
    rows: int = 0  # of logits

    def add(self, dense: torch.Tensor, pruned: torch.Tensor, are_logits: bool) -> None:
        # A class that is ruled out has the logit −inf in both.
        compared = dense.isfinite() | (dense != pruned)
        self.change += float((pruned - dense)[compared].double().square().sum())
        self.size += float(dense[compared].double().square().sum())
        if are_logits:
            p, q = (
                (t.log() if _are_probabilities(dense) else t).log_softmax(-1)
                for t in (dense, pruned)
            )
            self.divergence += float((p.exp() * (p - q))[p.isfinite()].double().sum())
            self.agreeing += int((dense.argmax(-1) == pruned.argmax(-1)).sum())
            self.rows += len(dense)

    def result(self) -> Validation:
        error = math.sqrt(self.change / self.size) if self.size else math.nan
        if not self.rows:
            return Validation(error, None, None)
        return Validation(error, max(self.divergence, 0) / self.rows, self.agreeing / self.rows)


def _are_probabilities(rows: torch.Tensor) -> bool:
    return bool((rows >= 0).all() and ((rows.sum(-1) - 1).abs() < 0.01).all())


def held_out(model: nn.Module, validation: Iterable[Arguments]) -> list[Batch]:
    """Return the batches, once the model has taken the first: pruning may take hours."""
    device = next(model.parameters()).device
    batches = list(batches_of(model, validation, device, "validation"))
    if not batches:
        raise ValueError("validation has no batch")
    validate(batches[:1], {})
    return batches


def validate(batches: Sequence[Batch], pruned: Mapping[Target, Pruned]) -> Validation:
    """Compare the model with itself under the pruned weights, and leave it as it is."""
    model, sums = batches[0].model, _Sums()
    targets = {id(p): target for target in pruned for p in target.parameters}
    with evaluating(model):
        attributes = Attributes(model)
        for i, batch in enumerate(batches):
            try:
                real = real_rows(batch, targets)
                outputs = []
                for weights in ({}, pruned):
                    attributes.undo()
                    torch.default_generator.manual_seed(i)
                    with _in_place_of_own(weights):
                        outputs.append(list(_counted(batch())))
            except Exception as error:
                place = f"This was in batch {i} of validation, and no layer has changed."
                error.add_note(f"{place} {batch.advice()}")
                raise
            finally:
                attributes.undo()
            dense, after = outputs
            if [t.shape for _, t, _ in dense] != [t.shape for _, t, _ in after]:
                return Validation(math.nan, None, None)
            for (j, old, are_logits), (_, new, _) in zip(dense, after, strict=True):
                rows = real.get((None, j), slice(None))
                sums.add(old[rows], new[rows], are_logits)
    return sums.result()


@contextlib.contextmanager
def _in_place_of_own(pruned: Mapping[Target, Pruned]) -> Iterator[None]:
    """Let the parameters hold the pruned weights, however the model reaches them."""
    own = [(p, p.data, new.weight) for target, new in pruned.items() for p in target.parameters]
    try:
        for parameter, _, new in own:
            parameter.data = new
        torch.clear_autocast_cache()
        yield
    finally:
        for parameter, old, _ in own:
            parameter.data = old
        torch.clear_autocast_cache()


def _counted(output: object) -> Iterator[tuple[int, torch.Tensor, bool]]:
    """Yield the place of each tensor that counts, a copy of its rows, and whether it is logits."""
    if is_dataclass(output) and not isinstance(output, Mapping):
        output = {field.name: getattr(output, field.name) for field in fields(output)}
    logits = output.get("logits") if isinstance(output, Mapping) else None
    if isinstance(output, torch.Tensor) and output.ndim == 2:
        logits = output
    for j, tensor in enumerate(tensors_in(output)):
        counts = tensor is logits or not isinstance(logits, torch.Tensor)
        if counts and tensor.is_floating_point() and tensor.numel():
            rows = tensor.reshape(-1, tensor.shape[-1] if tensor.ndim else 1)
            wide = rows.to(torch.promote_types(rows.dtype, torch.float32), copy=True)
            # The classes of an image's pixels are not its last dimension.
            yield j, wide, tensor is logits and tensor.ndim <= 3 and rows.shape[1] > 1
