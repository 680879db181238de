"""Warnings about choices that are carried out as asked, but may not be what was meant."""

import math
import warnings
from collections.abc import Iterator, Sequence
from fnmatch import fnmatchcase

from torch import nn

from thresh.torch._pruning import kinds
from thresh.torch._pruning.experts import Experts
from thresh.torch._pruning.names import listed, words
from thresh.torch._pruning.targets import Target

# Routers and the like are a few percent of a model. Past this share, what is no known layer
# does much of its work.
_MUCH_UNKNOWN = 0.25
_TABLES = {"embed", "embedding", "embeddings", "emb", "pos", "position", "positional", "token"}
# A designed filter repeats a few magnitudes, and a learned one has hundreds.
_FEW_MAGNITUDES = 32
# A layer is starved if it has this share of zeros, and keeps so much less than the whole does.
_NEARLY_ALL = 0.9
_STARVED = 1 / 5


def warn_of_choice(
    model: nn.Module, targets: Sequence[Target], include: list[str] | None, exclude: list[str]
) -> None:
    adapted = list(_adapted_modules(model, targets))
    doubts = {
        "include also matches embeddings or heads, and they are pruned under all their names; "
        "exclude them, or include them by name": _swept_up(model, targets, include or []),
        "left dense, as they belong to no known kind of layer, though they are much of the "
        "model": _unknown(model, targets, exclude) if include is None else [],
        "the layout of these experts is a guess, so units and patterns may run the wrong way; set "
        "is_transposed on their module, to True if a matrix is inputs × outputs and else to "
        "False": [t.name for t in targets if isinstance(t.layer, Experts) and t.layer.guessed],
        "the product B·A of a LoRA adapter stays dense, and merging it fills the zeros; merge "
        "first, as by PEFT's merge_and_unload(), and then prune": adapted,
        "these frozen convolutions are pruned too; exclude any that is a filter of "
        "constants": _frozen_filters(targets, all_frozen=bool(adapted)),
    }
    for doubt, names in doubts.items():
        if names:
            warnings.warn(f"{doubt}: {listed(names)}", stacklevel=3)


def warn_of_starved(targets: Sequence[Target], zeros: float) -> None:
    """Name the layers from which a global cut at ``zeros`` takes nearly everything."""
    starved = [target for target in targets if _is_starved(target, zeros)]
    if starved:
        starved.sort(key=lambda target: -target.zeros)
        warnings.warn(
            f"global_ gives up to {starved[0].zeros:.1%} zeros to layers whose weights are small, "
            "which may ruin the model; give them a share in zeros_for: "
            + listed(target.name for target in starved),
            stacklevel=3,
        )


def _is_starved(target: Target, zeros: float) -> bool:
    weight, kept = target.layer.weight, 1 - target.zeros
    count = round(kept * weight.numel())
    # No unit is emptied, so a narrow layer has lost all that it can at a lower share.
    at_floor = count <= target.layer.shape()[0] and kept < (1 - zeros) / 2
    starved = at_floor or (target.zeros >= _NEARLY_ALL and kept < _STARVED * (1 - zeros))
    return starved and count < int(weight.count_nonzero())


def _swept_up(model: nn.Module, targets: Sequence[Target], include: list[str]) -> list[str]:
    """Return the embeddings and heads that are matched only along with ordinary layers."""
    spared = kinds.spared(model)
    special = [target for target in targets if kinds.memory(target.layer.weight) in spared]
    ordinary = [name for target in targets if target not in special for name in target.names]
    meant = [g for g in include if g == "*" or not any(fnmatchcase(name, g) for name in ordinary)]
    swept = [t for t in special if not any(fnmatchcase(n, g) for n in t.names for g in meant)]
    return [name for target in swept for name in target.names]


def _unknown(model: nn.Module, targets: Sequence[Target], exclude: list[str]) -> list[str]:
    """Return the matrices that are neither layers nor tables to look up, if they weigh much."""
    layers = kinds.all_layers(model)
    known = kinds.spared(model) | {kinds.memory(layer.weight) for _, layer in layers if layer}
    # A computed weight has its own warning.
    computed = tuple(name.rpartition("weight")[0] for name, layer in layers if layer is None)
    sizes = {}
    for memory, tied in kinds.tied_weights(model).items():
        name, weight = next(iter(tied.items()))
        if memory in known or not kinds.is_matrix(weight) or name.startswith(computed):
            continue
        is_table = len(weight) == 1 or words(name) & _TABLES
        if not is_table and not any(fnmatchcase(n, glob) for n in tied for glob in exclude):
            sizes[name] = weight.numel()
    unknown, pruned = sum(sizes.values()), sum(target.layer.weight.numel() for target in targets)
    much = unknown > _MUCH_UNKNOWN * (unknown + pruned)
    return sorted(sizes, key=lambda name: -sizes[name]) if much else []


def _adapted_modules(model: nn.Module, targets: Sequence[Target]) -> Iterator[str]:
    """Yield the modules that add a product of low rank to a weight, and are pruned in part."""
    pruned = {id(parameter) for target in targets for parameter in target.parameters}
    for path, module in model.named_modules():
        matrices = {name: p for name, p in module.named_parameters() if kinds.is_matrix(p)}
        if not any(id(p) in pruned for p in matrices.values()):
            continue
        parts = {name.partition(".")[0] for name in matrices}
        named = len(parts) > 1 and any("lora" in words(part) for part in parts)
        if named or _is_frozen_plus_product(list(matrices.values())):
            yield path or type(module).__name__


def _is_frozen_plus_product(matrices: list[nn.Parameter]) -> bool:
    """Report whether these are a frozen m × n matrix, and trained factors r × n and m × r."""
    frozen = [p for p in matrices if not p.requires_grad]
    if len(matrices) != 3 or len(frozen) != 1:
        return False
    a, b = (sorted((len(p), math.prod(p.shape[1:]))) for p in matrices if p.requires_grad)
    sides = sorted((len(frozen[0]), math.prod(frozen[0].shape[1:])))
    return a[0] == b[0] < sides[0] and sorted((a[1], b[1])) == sides


def _frozen_filters(targets: Sequence[Target], all_frozen: bool) -> list[str]:
    """Return the frozen convolutions. Where most are, only the values can tell a filter."""
    convolutions = [t for t in targets if len(t.layer.shape()) > 2]
    frozen = [t for t in convolutions if not t.layer.weight.requires_grad]
    all_frozen = all_frozen or 2 * len(frozen) > len(convolutions)
    return [t.name for t in frozen if not all_frozen or _looks_designed(t.layer.weight)]


def _looks_designed(weight: nn.Parameter) -> bool:
    magnitudes = weight[weight != 0].abs().float()
    return 0 < len(magnitudes.unique()) <= min(_FEW_MAGNITUDES, len(magnitudes) // 2)
