"""Removing units by the criteria of torch-pruning (Fang and others, 2023), with no refit.

pip install torch-pruning
"""

import copy
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import torch
import torch_pruning as tp
from torch import Tensor, nn


class Coupled(NamedTuple):
    """The modules whose outputs are the inputs of ``reader``, once or several times in a row."""

    reader: str
    writers: list[str]


def _group(model: nn.Module, coupled: Coupled) -> Any:
    """Return the layers as the package's group."""
    reader = model.get_submodule(coupled.reader)
    inputs, group = list(range(reader.weight.shape[1])), tp.Group()

    def add(layer: Any, outputs: bool, start: int) -> None:
        pruner = tp.pruner.function.PrunerBox[tp.ops.module2type(layer)]
        handler = pruner.prune_out_channels if outputs else pruner.prune_in_channels
        node = tp.dependency.Node(layer, None)
        group.add_dep(
            tp.dependency.Dependency(handler, handler, node, node), [start + i for i in inputs]
        )
        group[-1].root_idxs = inputs

    for writer in map(model.get_submodule, coupled.writers):
        for start in range(0, len(writer.weight), len(inputs)):
            add(writer, True, start)
    add(reader, False, 0)
    return group


def scores(
    model: nn.Module, groups: list[Coupled], losses: Callable[[nn.Module], Iterable[Tensor]]
) -> Iterator[tuple[str, list[Tensor]]]:
    """Yield each criterion's scores for the readers' inputs. ``losses`` has one for each sample."""
    kinds = tp.importance
    criteria = {
        "L1": kinds.GroupMagnitudeImportance(p=1),
        "L2": kinds.GroupMagnitudeImportance(p=2),
        "FPGM": kinds.FPGMImportance(),
        "Taylor": kinds.GroupTaylorImportance(),
        "Hessian": kinds.GroupHessianImportance(),
    }
    if any(isinstance(module, nn.BatchNorm2d) for module in model.modules()):
        criteria["BN scale"] = kinds.BNScaleImportance()
    sums = [torch.zeros_like(parameter) for parameter in model.parameters()]
    for loss in losses(model):
        model.zero_grad()
        loss.backward()
        criteria["Hessian"].accumulate_grad(model)
        for total, parameter in zip(sums, model.parameters(), strict=True):
            total += 0 if parameter.grad is None else parameter.grad
    for name, criterion in criteria.items():
        for total, parameter in zip(sums, model.parameters(), strict=True):
            parameter.grad = total.clone()
        yield name, [criterion(_group(model, coupled)) for coupled in groups]
    model.zero_grad()


@torch.no_grad()
def without_lowest(
    model: nn.Module, groups: list[Coupled], scored: list[Tensor], kept: dict[str, Tensor]
) -> nn.Module:
    """Return a copy that reads as many units of each group as ``kept`` has, the highest ones."""
    model = copy.deepcopy(model)
    for coupled, score in zip(groups, scored, strict=True):
        like = kept[f"{coupled.reader}.weight"]
        lowest = score.view(len(like), -1).mean(1).argsort()[: int((~like).sum())]
        model.get_submodule(coupled.reader).weight.unflatten(1, (len(like), -1))[:, lowest] = 0
    return model
