"""Which rows of a layer belong to a batch's padding.

A model may reorder, split or join its tokens, so a mask does not tell where they lie in a
layer. The rows that change when only the padding does are the padding.
"""

import contextlib
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import torch

from thresh.torch._pruning.batches import Batch
from thresh.torch._pruning.calls import call_of
from thresh.torch._pruning.forward import Interceptor, Operation, tensors_in
from thresh.torch._pruning.routed import is_routed, routed_by
from thresh.torch._pruning.targets import Target

# A call of a target, counted from 0, or the first call of one of its experts; or with None, a
# tensor of the model's output.
Place = tuple[Target | None, int]

# The endings of the names of masks, and whether they mark the padding or the real tokens.
_MASKS = {"key_padding_mask": True, "attention_mask": False}
# These lie under a mask too, but say where a token is and not what.
_NOT_CONTENT = ("mask", "position", "type", "label")
# With fewer rows for each sample, they are not frames along it.
_LEAST_FRAMES = 4
# How far rounding may move a row, for its norm.
_ROUNDING, _HALF_ROUNDING = 1e-5, 1e-2


def real_rows(
    batch: Batch, targets: Mapping[int, Target], unclear: set[Target] | None = None
) -> dict[Place, torch.Tensor]:
    """Return, flat, which rows are not padding, for the places where some are.

    The targets at which padding cannot be told from real rows are added to ``unclear``.
    """
    arguments = batch.arguments()
    masks = _masks_in(arguments)
    if not masks:
        return {}
    batch_first = all(getattr(m, "batch_first", True) for m in batch.model.modules())
    changes = {
        name: changed
        for name, value in arguments.items()
        if (changed := _changed(name, value, masks, batch_first)) is not None
    }
    ours, others = _fingerprints(batch, targets), {}
    if changes:
        with contextlib.suppress(Exception):  # the model need not take those values
            others = _fingerprints(batch.replaced(changes), targets)
    if all(place in others and rows.equal(others[place]) for place, rows in ours.items()):
        others = {}  # the model erases what lies under the padding, so nothing shows it
    found = {
        place: _unchanged(place[0], rows, others.get(place), bool(others))
        if place[0] and is_routed(place[0])
        else _real(rows, others.get(place), list(masks.values()))
        for place, rows in ours.items()
    }
    if unclear is not None:
        unclear.update(t for (t, _), real in found.items() if t and real is None)
    return {place: real for place, real in found.items() if real is not None and not real.all()}


def _fingerprints(batch: Batch, targets: Mapping[int, Target]) -> dict[Place, torch.Tensor]:
    """Run the model, and return a few numbers for each row of each place."""
    prints: dict[Place, torch.Tensor] = {}
    calls: Counter[Target] = Counter()

    def watch(operation: Operation) -> object:
        result, call = operation.run(), call_of(operation, targets)
        if call is not None:
            prints[call.target, calls[call.target]] = _fingerprint(result, call.unit_dim)
            calls[call.target] += 1
        for target, expert, x in routed_by(operation, targets):
            prints.setdefault((target, expert), _fingerprint(x, -1))
        return result

    with torch.no_grad(), torch.random.fork_rng(devices=[]), Interceptor(watch):
        output = batch()
    for i, tensor in enumerate(tensors_in(output)):
        if tensor.is_floating_point() and tensor.ndim > 1 and tensor.numel():
            prints[None, i] = _fingerprint(tensor, -1)
    return prints


def _fingerprint(values: torch.Tensor, dim: int) -> torch.Tensor:
    """Return, for each vector along a dimension, three random combinations of it and its norm."""
    rows = values.movedim(dim, -1).reshape(-1, values.shape[dim]).float()
    directions = torch.randn(rows.shape[1], 3, generator=torch.Generator().manual_seed(0))
    return torch.cat([rows @ directions.to(rows), rows.norm(dim=1, keepdim=True)], 1)


def _real(
    rows: torch.Tensor, other: torch.Tensor | None, masks: Sequence[torch.Tensor]
) -> torch.Tensor | None:
    """Compare the fingerprints of a place. None says that they leave it unclear.

    If more rows differ than there is padding, the model lets it reach real tokens, and only a
    mask with an entry for each row is left to go by.
    """
    fitting = [mask.to(rows.device) for mask in masks if mask.numel() == len(rows)]
    every = rows.new_ones(len(rows), dtype=torch.bool)
    if other is None or other.shape != rows.shape:
        return ~fitting[0].flatten() if len(fitting) == 1 else every if other is None else None
    # A real row may round differently, as where experts get other numbers of tokens.
    for tolerance in (0, _ROUNDING, _HALF_ROUNDING):
        changed = ~((rows - other).abs() <= tolerance * rows[:, -1:]).all(1)
        if not changed.any():
            return every
        # A row may change by less than its rounding, so a mask that explains all is better.
        for flat in (order.flatten() for mask in fitting for order in (mask, mask.T)):
            if flat[changed].all() and 2 * changed.sum() > flat.sum():
                return ~flat
        if any(changed.sum() <= _most_padded(mask, len(rows)) for mask in masks):
            return ~changed
    return ~fitting[0].flatten() if len(fitting) == 1 else None


def _unchanged(
    target: Target, rows: torch.Tensor, other: torch.Tensor | None, shown: bool
) -> torch.Tensor:
    """Return which of an expert's rows it also gets, anywhere, under other padding."""
    if other is None or not len(other):
        return rows.new_full((len(rows),), not shown, dtype=torch.bool)
    nearest = [torch.cdist(part, other, p=torch.inf).amin(1) for part in rows.split(1024)]
    half = target.layer.weight.itemsize < 4 or torch.is_autocast_enabled(rows.device.type)
    return torch.cat(nearest) <= (_HALF_ROUNDING if half else _ROUNDING) * rows[:, -1]


def _most_padded(mask: torch.Tensor, rows: int) -> float:
    """Return how many rows a mask accounts for. Of a signal's frames, one may straddle its end."""
    are_frames = _LEAST_FRAMES * len(mask) <= rows < mask.numel()
    return int(mask.sum()) * rows / mask.numel() + are_frames * int(mask.any(1).sum())


def _masks_in(arguments: Mapping[str, Any]) -> dict[str, torch.Tensor]:
    """Return where the padding is, by the start of the names of the inputs that have it."""
    masks = {}
    for name, mask in arguments.items():
        ending = next((ending for ending in _MASKS if name.endswith(ending)), None)
        if ending is None or not isinstance(mask, torch.Tensor):
            continue
        # With more dimensions it marks pairs of tokens, unless the tokens have its shape.
        ids = arguments.get(name.removesuffix(ending) + "input_ids")
        if mask.ndim > 2 and isinstance(ids, torch.Tensor) and ids.shape == mask.shape:
            mask = mask.flatten(0, -2)
        if mask.ndim != 2:
            continue
        if not mask.is_floating_point() and (mask < 0).any() and (mask > 0).any():
            raise ValueError(
                f"{name} holds {int(mask.min())}, so it looks like labels; a tuple gives the "
                "model's arguments in their order, and calibration needs no labels"
            )
        added = bool((mask < 0).any())  # to the scores
        padded = mask < 0 if added else (mask != 0) == _MASKS[ending]
        if padded.any() and not padded.all() and not name.startswith("global_"):
            masks[name.removesuffix(ending).removesuffix("_")] = padded
    return masks


def _changed(
    name: str, value: object, masks: Mapping[str, torch.Tensor], batch_first: bool
) -> torch.Tensor | None:
    """Return an input with other values under its mask, or None if it has none."""
    if not isinstance(value, torch.Tensor) or any(word in name for word in _NOT_CONTENT):
        return None
    owners = [start for start in masks if name.startswith(start)]
    if not owners or (name.startswith("decoder") and owners == [""]):
        return None
    padded = masks[max(owners, key=len)]
    # The tokens come second or, as in PyTorch's own layers, first; or last, after channels.
    orders = [padded, padded.T] if batch_first else [padded.T, padded]
    layouts = [*(mask[(..., *[None] * (value.ndim - 2))] for mask in orders), padded[:, None]]
    if value.numel() == padded.numel() and not value.is_floating_point() and value.ndim > 2:
        layouts.append(padded.reshape(value.shape))
    fits = [
        mask
        for mask in layouts
        if mask.ndim == value.ndim
        and all(m in (1, v) for m, v in zip(mask.shape, value.shape, strict=True))
    ]
    if not fits:
        return None
    under = fits[0].expand_as(value)
    if value.is_floating_point():
        noise = torch.randn(value.shape, generator=torch.Generator().manual_seed(0)).to(value)
        return torch.where(under, noise * value[~under].abs().mean(), value)
    # The tokens at either end of a vocabulary are often special.
    known = value[~under].unique()
    usual, second = known[len(known) // 2], known[(len(known) - 1) // 3]
    return torch.where(under, torch.where(value == usual, second, usual), value)
