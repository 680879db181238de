"""The units that can be removed together, and how many of them stay."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import torch
from torch import nn

from thresh.torch._layers import Layer, choose_layers, linear_layers, matches
from thresh.torch._pruning import kinds
from thresh.torch._pruning.experts import Experts
from thresh.torch._pruning.targets import Target
from thresh.torch._units.edits import pretrained
from thresh.torch._units.probe import InseparableError, Layout, Spans, layout_of
from thresh.torch._units.trace import Region

RESIDUAL = "it is a residual stream"
RETURNED = "it is part of the model's output"
OUTSIDE = "it is outside the blocks, whose sizes alone a config can state; include may name it"

# To reach a multiple of 16 or 8, the units that stay may change by the lesser of these shares.
_OF_ALL, _OF_REMOVED = 1 / 32, 1 / 4


@dataclass(eq=False)
class Group:
    """The units of a region. Its main reader chooses them, and gives it its name."""

    region: Region
    reader: Target
    layout: Layout
    # So many of the sets of units that share outputs stay, and so many units of each.
    sections: int
    each: int

    @property
    def keep(self) -> int:
        return self.sections * self.each

    def layers(self) -> list[Target]:
        return [*self.region.writers, *self.region.readers]

    def inputs(self, reader: Target, kept: torch.Tensor) -> torch.Tensor:
        """Return the inputs of a reader that belong to the kept units."""
        return torch.arange(reader.layer.shape()[1]).view(self.layout.units, -1)[kept].flatten()

    def cuts(self, kept: torch.Tensor) -> Iterator[tuple[torch.Tensor, int, torch.Tensor]]:
        """Yield each tensor that loses entries, with the dimension and the indices that stay."""
        for writer, spans in zip(self.region.writers, self.layout.writers, strict=True):
            outputs = spans.needed_by(kept)
            yield from ((p, int(writer.input_first), outputs) for p in set(writer.parameters))
            if (bias := bias_of(writer)) is not None and not self._holds(bias):
                yield bias, 0, outputs
        for value, found in zip(self.region.held, self.layout.held, strict=True):
            if isinstance(found, Spans) and value.constant is not None:
                yield value.constant, found.dim, found.needed_by(kept)
        for reader in self.region.readers:
            inputs = self.inputs(reader, kept)
            yield from ((p, int(not reader.input_first), inputs) for p in set(reader.parameters))

    def _holds(self, tensor: torch.Tensor) -> bool:
        return any(value.constant is tensor for value in self.region.held)

    def largest(self) -> torch.Tensor:
        """Return as many units as stay, those with the largest weights in the reader."""
        weights = self.reader.layer.weight.detach().movedim(int(not self.reader.input_first), 0)
        norms = weights.reshape(self.layout.units, -1).float().norm(dim=1)
        return torch.topk(norms, self.keep).indices.cpu()

    def some(self) -> torch.Tensor:
        """Return units that might be the kept ones, and are in no pattern."""
        generator, sharing = torch.Generator().manual_seed(0), self.layout.sharing
        sections = torch.randperm(self.layout.units // sharing, generator=generator)
        within = torch.rand(self.sections, sharing, generator=generator).argsort()[:, : self.each]
        return (sections[: self.sections, None] * sharing + within).flatten().sort().values


def bias_of(target: Target) -> nn.Parameter | None:
    bias = target.layer.module._parameters.get("bias")
    return bias if bias is not None and bias.shape == target.layer.shape()[:1] else None


def plain_layers(model: nn.Module) -> list[Target]:
    """Return the layers of which every output reads every input."""
    tied, targets = kinds.tied_weights(model), {}
    for layer in choose_layers(model, None, None, _ungrouped):
        named = tied[memory := kinds.memory(layer.weight)]
        if layer.weight.numel():
            targets[memory] = Target(layer, list(named), list(named.values()))
    return list(targets.values())


def _ungrouped(model: nn.Module) -> Iterator[tuple[str, Layer]]:
    for name, layer in linear_layers(model):
        if layer is not None and getattr(layer.module, "groups", 1) == 1:
            yield name, layer


def groups_of(
    model: nn.Module,
    regions: Sequence[Region],
    share: float,
    include: Sequence[str] | None,
    exclude: Sequence[str],
) -> tuple[list[list[Group]], dict[str, str]]:
    """Return the groups, with the like ones together, and why each other region stays whole."""
    names = {id(p): name for name, p in model.named_parameters()}
    kinds_of: dict[str, list[Group]] = {}
    layouts: dict[str, Layout | InseparableError] = {}
    whole = {}
    outside = _outside_blocks(model, regions) if include is None else []
    for region in regions:
        own = [name for target in (*region.writers, *region.readers) for name in target.names]
        held = [names[id(v.constant)] for v in region.held if id(v.constant) in names]
        if matches(own + held, exclude) or (
            include is not None and not matches(own + held, include)
        ):
            continue
        if not region.readers:
            if not region.returned:
                whole[own[0]] = "no layer was seen to read its outputs"
            continue
        reader = region.main_reader()
        if region.summed or region.returned or region in outside:
            reason = RESIDUAL if region.summed else RETURNED if region.returned else OUTSIDE
            whole[reader.name] = reason
            continue
        if (form := region.form()) not in layouts:
            try:
                layouts[form] = layout_of(region, reader)
            except InseparableError as error:
                layouts[form] = error
        if isinstance(layout := layouts[form], InseparableError):
            whole[reader.name] = str(layout)
        elif any(target.layer.shape()[1] % layout.units for target in region.readers):
            whole[reader.name] = "its layers read different units"
        elif (group := Group(region, reader, layout, *_counts(layout, share))).keep < layout.units:
            kinds_of.setdefault(form, []).append(group)
    return list(kinds_of.values()), whole


def untraced(
    model: nn.Module,
    regions: Sequence[Region],
    include: Sequence[str] | None,
    exclude: Sequence[str],
) -> dict[str, str]:
    """Return why the layers that are in no region stay whole."""
    seen = {id(p) for region in regions for writer in region.writers for p in writer.parameters}
    reasons = {}
    for name, layer in kinds.all_layers(model):
        if matches([name], exclude) or (include is not None and not matches([name], include)):
            continue
        if layer is None:
            reasons[name] = "the weight is computed from other tensors"
        elif isinstance(layer, Experts) or isinstance(layer.module, nn.RNNBase | nn.RNNCellBase):
            reasons[name] = "fused experts and recurrent layers are not resized"
        elif id(layer.weight) not in seen and getattr(layer.module, "groups", 1) == 1:
            reasons[name] = (
                "the first batch does not call it; if it reads removed units, it no longer fits"
            )
    return reasons


def _outside_blocks(model: nn.Module, regions: Sequence[Region]) -> list[Region]:
    """Return the regions of the task heads of models that have repeated blocks and a config."""
    outside: set[nn.Module] = set()
    for whole in pretrained(model):
        stacks = [m for m in whole.modules() if isinstance(m, nn.ModuleList)]
        inside = {module for stack in stacks for module in stack.modules()}
        outside |= set(whole.modules()) - inside if stacks else set()
    return [r for r in regions if all(writer.layer.module in outside for writer in r.writers)]


def _counts(layout: Layout, share: float) -> tuple[int, int]:
    """Return how many sections stay, and how many units of each."""
    wanted = layout.units * (1 - share)
    if layout.sharing > 1:
        sections, each = range(layout.units // layout.sharing, 0, -1), range(1, layout.sharing + 1)
        pairs = [(count, size) for count in sections for size in each]
        return min(pairs, key=lambda pair: round(abs(pair[0] * pair[1] - wanted), 6))
    leeway = min(_OF_ALL * layout.units, _OF_REMOVED * layout.units * share)
    for multiple in (16, 8):
        near = multiple * round(wanted / multiple)
        if layout.width == 1 and near and abs(near - wanted) <= leeway:
            return near, 1
    return max(int(wanted + 0.5), 1), 1
