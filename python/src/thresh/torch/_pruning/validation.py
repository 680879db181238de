"""What pruning has cost: the change of the model's output on batches that it did not see."""

import contextlib
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, is_dataclass
from typing import NamedTuple

import torch
from torch import nn

from thresh.torch._pruning.attributes import Attributes
from thresh.torch._pruning.batches import Arguments, Batch, batches_of
from thresh.torch._pruning.forward import evaluating, tensors_in
from thresh.torch._pruning.padding import real_rows
from thresh.torch._pruning.targets import Pruned, Target

# It gives a context within which the model is another.
Change = Callable[[], contextlib.AbstractContextManager[object]]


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
    comparable: bool = True

    def add(self, dense: torch.Tensor, pruned: torch.Tensor, are_logits: bool) -> None:
        # A class that is ruled out has the logit −inf in both.
        ruled_out = dense.isinf() & (dense == pruned)
        self.change += _squares((pruned - dense).masked_fill_(ruled_out, 0))
        self.size += _squares(dense.masked_fill(ruled_out, 0))
        if are_logits:
            p, q = (
                (t.log() if _are_probabilities(dense) else t).log_softmax(-1)
                for t in (dense, pruned)
            )
            self.divergence += float((p.exp() * (p - q)).where(p.isfinite(), 0).sum(1).sum())
            self.agreeing += int((dense.argmax(-1) == pruned.argmax(-1)).sum())
            self.rows += len(dense)

    def result(self) -> Validation:
        if not self.comparable:
            return Validation(math.nan, None, None)
        error = math.sqrt(self.change / self.size) if self.size else math.nan
        if not self.rows:
            return Validation(error, None, None)
        return Validation(error, max(self.divergence, 0) / self.rows, self.agreeing / self.rows)


def _squares(rows: torch.Tensor) -> float:
    return float(rows.norm(dim=1, dtype=torch.float64).square().sum())


def _are_probabilities(rows: torch.Tensor) -> bool:
    return bool((rows >= 0).all() and ((rows.sum(-1) - 1).abs() < 0.01).all())


def held_out(model: nn.Module, validation: Iterable[Arguments]) -> list[Batch]:
    """Return the batches, once the model has taken the first: pruning may take hours."""
    device = next(model.parameters()).device
    batches = list(batches_of(model, validation, device, "validation"))
    if not batches:
        raise ValueError("validation has no batch")
    validate(batches[:1], {}, [])
    return batches


def validate(
    batches: Sequence[Batch],
    targets: Mapping[int, Target],
    changes: Sequence[Change],
    source: str = "validation",
) -> list[Validation]:
    """Compare the model with itself under each change, and leave it as it is."""
    model, totals = batches[0].model, [_Sums() for _ in changes]
    with evaluating(model):
        attributes = Attributes(model)

        def run(batch: Batch, seed: int, change: Change) -> list[tuple[int, torch.Tensor, bool]]:
            torch.default_generator.manual_seed(seed)
            try:
                with change():
                    return list(_counted(batch()))
            finally:
                attributes.undo()

        for i, batch in enumerate(batches):
            with batch.blamed(i, source):
                try:
                    real = real_rows(batch, targets)
                finally:
                    attributes.undo()
                dense = run(batch, i, contextlib.nullcontext)
                for change, sums in zip(changes, totals, strict=True):
                    after = run(batch, i, change)
                    if [t.shape for _, t, _ in dense] != [t.shape for _, t, _ in after]:
                        sums.comparable = False
                        continue
                    for (j, old, are_logits), (_, new, _) in zip(dense, after, strict=True):
                        rows = real.get((None, j), slice(None))
                        sums.add(old[rows], new[rows], are_logits)
    return [sums.result() for sums in totals]


def under(pruned: Mapping[Target, Pruned]) -> Change:
    return lambda: holding((p, new.weight) for t, new in pruned.items() for p in t.parameters)


@contextlib.contextmanager
def holding(values: Iterable[tuple[torch.Tensor, torch.Tensor]]) -> Iterator[None]:
    """Let parameters hold other values, however the model reaches them."""
    own = [(parameter, parameter.data, new) for parameter, new in values]
    try:
        for parameter, _, new in own:
            with torch.inference_mode(parameter.is_inference()):
                parameter.data = (
                    new if new.is_inference() == parameter.is_inference() else new.clone()
                )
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
