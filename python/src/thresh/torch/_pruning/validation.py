"""What pruning has cost: the change of the model's output on batches that it did not see."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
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
    matrix is taken for logits too. Padding is left out.

    Attributes
    ----------
    error : float
        The norm of the change over that of the dense output. It is NaN if the shapes differ,
        as a detector's may.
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
            p, q = dense.log_softmax(-1), pruned.log_softmax(-1)
            self.divergence += float((p.exp() * (p - q))[compared].double().sum())
            self.agreeing += int((dense.argmax(-1) == pruned.argmax(-1)).sum())
            self.rows += len(dense)

    def result(self) -> Validation:
        error = math.sqrt(self.change / self.size) if self.size else self.change and math.inf
        if not self.rows:
            return Validation(error, None, None)
        return Validation(error, max(self.divergence, 0) / self.rows, self.agreeing / self.rows)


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
    weights = {name: new.weight for target, new in pruned.items() for name in target.names}
    with evaluating(model):
        attributes = Attributes(model)
        for i, batch in enumerate(batches):
            try:
                real = real_rows(batch, targets)
                outputs = []
                for run in (batch, replace(batch, weights=weights)):
                    attributes.undo()
                    torch.default_generator.manual_seed(i)
                    outputs.append(run())
            except Exception as error:
                place = f"This was in batch {i} of validation, and no layer has changed."
                error.add_note(f"{place} {batch.advice()}")
                raise
            finally:
                attributes.undo()
            dense, after = (list(_counted(output)) for output in outputs)
            if [t.shape for _, t, _ in dense] != [t.shape for _, t, _ in after]:
                return Validation(math.nan, None, None)
            for (j, old, are_logits), (_, new, _) in zip(dense, after, strict=True):
                rows = real.get((None, j), slice(None))
                sums.add(old[rows], new[rows], are_logits)
    return sums.result()


def _counted(output: object) -> Iterator[tuple[int, torch.Tensor, bool]]:
    """Yield the tensors that count, as rows, with their places and whether they are logits."""
    logits = output.get("logits") if isinstance(output, Mapping) else None
    if isinstance(output, torch.Tensor) and output.ndim == 2:
        logits = output
    for j, tensor in enumerate(tensors_in(output)):
        if tensor.is_floating_point() and tensor.numel() and (logits is None or tensor is logits):
            rows = tensor.reshape(-1, tensor.shape[-1] if tensor.ndim else 1)
            wide = rows.to(torch.promote_types(rows.dtype, torch.float32))
            yield j, wide, tensor is logits and rows.shape[1] > 1
