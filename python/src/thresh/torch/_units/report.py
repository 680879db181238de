"""What removing units has done."""

import math
from dataclasses import dataclass

import torch

from thresh.torch._pruning.batches import Batch
from thresh.torch._pruning.calls import PRODUCTS
from thresh.torch._pruning.forward import Interceptor, Operation, tensors_in
from thresh.torch._pruning.names import listed
from thresh.torch._pruning.table import aligned, held_out_line
from thresh.torch._pruning.validation import Validation

_MOST_LISTED = 10


@dataclass(frozen=True, repr=False, eq=False)
class UnitsReport:
    """What `prune_units` has done. It prints as a short table, with the worst groups first.

    A group goes by the name of the weight that reads its units.

    Attributes
    ----------
    kept : dict of str to torch.Tensor
        For each group that was resized, true for those of its former units that stay.
    errors : dict of str to float
        For each such group, the relative error that this causes in the reader's outputs.
    whole : dict of str to str
        For each group that stays whole, the reason.
    units : tuple of int
        Before and after, in the groups that were resized.
    weights : tuple of int
        Before and after: all the model's parameters.
    multiplications : tuple of int
        Before and after: those of products and convolutions, for a sample of the first batch.
    validation : Validation or None
        How the model's output changed, if there were batches to measure that on.
    """

    __module__ = "thresh.torch"

    kept: dict[str, torch.Tensor]
    errors: dict[str, float]
    whole: dict[str, str]
    weights: tuple[int, int]
    multiplications: tuple[int, int]
    validation: Validation | None

    @property
    def units(self) -> tuple[int, int]:
        return self._units(list(self.kept))

    def _units(self, names: list[str]) -> tuple[int, int]:
        masks = [self.kept[name] for name in names]
        return sum(map(len, masks)), sum(int(mask.sum()) for mask in masks)

    def __repr__(self) -> str:
        def row(label: str, counts: tuple[int, int], last: str | None = None) -> list[str]:
            share = f"{counts[1] / max(counts[0], 1):.1%}"
            return [label, f"{counts[0]:,}", f"{counts[1]:,}", share, last or ""]

        worst = sorted(self.kept, key=lambda name: -self.errors[name])
        rows = [["read by", "before", "after", "left", "error"]]
        rows += [row(n, self._units([n]), f"{self.errors[n]:.4f}") for n in worst[:_MOST_LISTED]]
        if rest := worst[_MOST_LISTED:]:
            rows.append(row(f"{len(rest)} more", self._units(rest)))
        rows += [row(name, getattr(self, name)) for name in ("units", "weights", "multiplications")]
        lines = [aligned(rows)]
        for reason in list(dict.fromkeys(self.whole.values()))[:_MOST_LISTED]:
            names = listed(name for name, why in self.whole.items() if why == reason)
            lines.append(f"whole: {names}: {reason}")
        return "\n".join(lines) + held_out_line(self.validation)


def multiplications(batch: Batch) -> int:
    """Run the model, and count them for one sample."""
    total = 0

    def count(operation: Operation) -> object:
        nonlocal total
        result = operation.run()
        if isinstance(result, torch.Tensor) and not result.is_nested:
            total += _multiplications(operation.name, list(operation.tensors()), result)
        return result

    with Interceptor(count):
        batch()
    inputs = tensors_in((batch.args, batch.kwargs))
    return total // max(next((len(tensor) for tensor in inputs if tensor.ndim > 1), 1), 1)


def _multiplications(name: str, given: list[torch.Tensor], result: torch.Tensor) -> int:
    if name in ("linear", "bmm", "_grouped_mm", "grouped_mm", *PRODUCTS):
        return result.numel() * given[0].shape[-1]
    if name in ("addmm", "baddbmm"):
        return result.numel() * given[1].shape[-1]
    if name.startswith("conv") and len(given) > 1:
        return (given[0] if "transpose" in name else result).numel() * math.prod(given[1].shape[1:])
    if name == "scaled_dot_product_attention":
        return (given[0].numel() + result.numel()) * given[1].shape[-2]
    return 0
