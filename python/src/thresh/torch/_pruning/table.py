"""The table that masks print as. It has a bounded number of rows, whatever the model."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import torch

from thresh.torch._pruning.kinds import is_matrix
from thresh.torch._pruning.names import grouped
from thresh.torch._pruning.validation import Validation
from thresh.torch._tensors import FLOATS

_MOST_PRUNED = 10
_MOST_UNPRUNED = 5


class _Count(NamedTuple):
    weights: int
    zeros: int

    @property
    def share(self) -> float:
        return self.zeros / max(self.weights, 1)


def table(
    masks: Mapping[str, torch.Tensor],
    errors: Mapping[str, float],
    others: Mapping[str, torch.Tensor],
    validation: Validation | None,
) -> str:
    """Return the worst layers, the totals, and the largest of the ``others``, with no mask."""
    others = {name: p for name, p in others.items() if not torch.nn.parameter.is_lazy(p)}
    tensors = {**masks, **others}
    counts = {name: _count(tensor) for name, tensor in tensors.items()}

    def row(label: str, names: Sequence[str]) -> list[str]:
        total = _total(counts[name] for name in names)
        if label not in tensors:
            return [label, str(total.weights), f"{total.share:.2%}", ""]
        error = f"{errors[label]:.4f}" if label in errors else ""
        return [label, "×".join(map(str, tensors[label].shape)), f"{total.share:.2%}", error]

    def rows(groups: Sequence[tuple[str, list[str]]], most: int) -> list[list[str]]:
        rest = [name for _, names in groups[most:] for name in names]
        # With no error to sort by, uncalibrated layers come last, and must not pass for good ones.
        cut = [name for name in rest if errors and name in masks and name not in errors]
        parts = {"more": list(set(rest) - set(cut)), "more, by magnitude": cut}
        more = [(f"{len(names)} {label}", names) for label, names in parts.items() if names]
        return [row(*group) for group in [*groups[:most], *more]]

    worst = sorted(masks, key=lambda name: (-errors.get(name, -1), -round(counts[name].share, 4)))
    unpruned = grouped((name for name, p in others.items() if is_matrix(p)), _MOST_UNPRUNED)
    largest = sorted(unpruned.items(), key=lambda group: -sum(counts[n].weights for n in group[1]))
    lines = [
        ["layer", "shape", "zeros", "error" if errors else ""],
        *rows([(name, [name]) for name in worst], _MOST_PRUNED),
        row("pruned layers", list(masks)),
        *([f"not pruned: {label}", *cells] for label, *cells in rows(largest, _MOST_UNPRUNED)),
        row("whole model", list(tensors)),
    ]
    return aligned(lines) + held_out_line(validation)


def aligned(lines: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)


def held_out_line(validation: Validation | None) -> str:
    if validation is None:
        return ""
    text = f"\nheld-out output: error {validation.error:.4f}"
    if validation.agreement is not None:
        text += f", divergence {validation.divergence:.4f}, agreement {validation.agreement:.2%}"
    return text


def _count(tensor: torch.Tensor) -> _Count:
    """Count the zeros. Values that cannot be read, as offloaded or packed ones, have none."""
    plain = tensor.layout == torch.strided and tensor.dtype in (torch.bool, *FLOATS)
    kept = int(tensor.count_nonzero()) if plain and not tensor.is_meta else tensor.numel()
    return _Count(tensor.numel(), tensor.numel() - kept)


def _total(counts: Iterable[_Count]) -> _Count:
    counts = list(counts)
    return _Count(sum(count.weights for count in counts), sum(count.zeros for count in counts))
