"""The edits that remove units, and the check that they do no more than that."""

import contextlib
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence

import torch
from torch import nn

from thresh.torch._pruning.attributes import Attributes
from thresh.torch._pruning.batches import Batch
from thresh.torch._pruning.validation import holding
from thresh.torch._units.edits import Edits, Size, Slot, size_at, slots_of, successor
from thresh.torch._units.groups import Group
from thresh.torch._units.sizes import choices, options_for
from thresh.torch._units.trace import returned

Kept = Mapping[Group, torch.Tensor]
# New values, at their full size, for tensors by id.
Values = Mapping[int, tuple[torch.Tensor, torch.Tensor]]

_LAYERS = (nn.Linear, nn.modules.conv._ConvNd)


class Resizer:
    """It learns, on a few examples, which sizes must change with each group."""

    def __init__(self, examples: Sequence[Batch]) -> None:
        self._examples, self._model = examples, examples[0].model
        self._slots = slots_of(self._model)
        self._parents = {child: m for m in self._model.modules() for child in m.children()}
        self._trains = False
        with contextlib.suppress(Exception):  # in training it may need labels
            self._train()
            self._trains = True
        self._sizes: dict[Group, dict[Slot, Size]] = {}

    def learn(self, groups: Sequence[Group], thorough: bool) -> str | None:
        """Find how to resize like groups together, or return why that cannot be done."""
        kept = {group: group.some() for group in groups}
        slots: dict[tuple[type, str], dict[Slot, Group]] = {}
        options: dict[tuple[type, str], list[Size]] = {}
        for group in groups:
            for slot in self._numbers_near(group):
                key = (type(slot[0]), slot[1])
                if found := options_for(slot[1], size_at(slot), group):
                    # A config is shared, so it changes only if the module reads it as it runs.
                    old = [size_at(slot)] if "." in slot[1] else []
                    options[key] = list(dict.fromkeys([*old, *found]))
                    slots.setdefault(key, {})[slot] = group
        with holding(zeroed(kept).values()):
            wanted = self.outputs(kept)
        edits, reasons = self._tensor_edits(kept, {}), []
        for choice in choices(options):
            sizes = {slot: size for key, size in choice.items() for slot in slots[key]}
            reason = self._fault(Edits(edits.tensors, edits.sizes | sizes), kept, wanted)
            if reason is None:
                for key, size in choice.items():
                    for slot, group in slots[key].items():
                        self._sizes.setdefault(group, {})[slot] = size
                return None
            reasons.append(reason)
            if not thorough:
                break
        return reasons[0]

    def edits(self, kept: Kept, values: Values) -> Edits:
        edits = self._tensor_edits(kept, values)
        for group in kept:
            edits.sizes |= self._sizes.get(group, {})
        return edits

    def check(self, kept: Kept, values: Values | None = None) -> str | None:
        """Return how the resized model differs from the whole one with the values, if it does."""
        values = zeroed(kept) if values is None else values
        with holding(values.values()):
            wanted = self.outputs(kept)
        return self._fault(self.edits(kept, values), kept, wanted)

    def _fault(self, edits: Edits, kept: Kept, wanted: Sequence[torch.Tensor]) -> str | None:
        try:
            with edits.tried():
                got = self.outputs(kept)
                if self._trains:
                    self._train()
        except Exception as error:
            return f"resized, the model fails: {next(iter(str(error).splitlines()), repr(error))}"
        return None if agree(got, wanted) else "resized, the model gives other outputs"

    def outputs(self, groups: Iterable[Group]) -> list[torch.Tensor]:
        """Return the model's, and those of the groups' readers that keep all theirs."""
        writers = {writer for group in groups for writer in group.region.writers}
        readers = {reader for group in groups for reader in group.region.readers} - writers
        seen: list[torch.Tensor] = []

        def note(_: nn.Module, __: object, output: object) -> None:
            seen.extend(
                t.to_padded_tensor(0) if t.is_nested else t.clone() for t in returned(output)
            )

        with contextlib.ExitStack() as stack:
            for reader in readers:
                stack.enter_context(reader.layer.module.register_forward_hook(note))
            stack.callback(Attributes(self._model).undo)
            for example in self._examples:
                torch.default_generator.manual_seed(0)
                note(self._model, None, example())
        return seen

    def _train(self) -> None:
        """Run in training mode, where further layers may read the units."""
        attributes = Attributes(self._model)
        try:
            self._model.train()
            self._examples[0]()
        finally:
            attributes.undo()

    def _tensor_edits(self, kept: Kept, values: Values) -> Edits:
        new, edits = dict(values), Edits()
        for group, units in kept.items():
            for tensor, dim, indices in group.cuts(units):
                _, value = new.get(id(tensor), (tensor, tensor))
                new[id(tensor)] = tensor, value.index_select(dim, indices.to(value.device))
        while new:
            tensor, value = new.popitem()[1]
            resized = successor(tensor, value)
            for slot in self._slots[id(tensor)]:
                edits.tensors[slot] = resized
                if slot[1] == "weight":
                    edits.sizes |= {(slot[0], n): size for n, size in _sizes_of(slot[0], resized)}
        return edits

    def _numbers_near(self, group: Group) -> Iterator[Slot]:
        """Yield those of the modules around the group's tensors, up to the one that has all."""
        cuts = group.cuts(group.some())
        lines = [list(self._line(m)) for tensor, _, _ in cuts for m, _ in self._slots[id(tensor)]]
        top = next(module for module in lines[0] if all(module in line for line in lines))
        near = dict.fromkeys(module for line in lines for module in line[: line.index(top) + 1])
        for module in list(near):
            children = list(module.children())
            if module is top and isinstance(module, nn.Sequential):
                places = [i for i, child in enumerate(children) if child in near]
                children = children[places[0] : places[-1]]
            near |= {child: None for child in children if next(child.parameters(), None) is None}
        for module in near:
            if isinstance(module, _LAYERS) or hasattr(module, "nf"):
                continue
            yield from ((module, name) for name in vars(module) if not name.startswith("_"))
            if hasattr(config := vars(module).get("config"), "__dict__"):
                yield from ((module, f"config.{name}") for name in vars(config))

    def _line(self, module: nn.Module | None) -> Iterator[nn.Module]:
        while module is not None:
            yield module
            module = self._parents.get(module)


def _sizes_of(module: nn.Module, weight: torch.Tensor) -> Iterable[tuple[str, int]]:
    """Return what a layer says of its own sizes, for a new weight."""
    sizes = {}
    if isinstance(module, nn.Linear):
        sizes = {"out_features": weight.shape[0], "in_features": weight.shape[1]}
    elif isinstance(module, nn.modules.conv._ConvNd):
        groups = 1 if module.groups == 1 else module.groups * len(weight) // len(module.weight)
        names = ["out_channels", "in_channels"][:: -1 if module.transposed else 1]
        sizes = {names[0]: len(weight), names[1]: groups * weight.shape[1], "groups": groups}
    elif hasattr(module, "nf"):
        sizes = {"nx": weight.shape[0], "nf": weight.shape[1]}
    return [(name, size) for name, size in sizes.items() if name in vars(module)]


def zeroed(kept: Kept) -> Values:
    """Return the readers' weights with zeros on the inputs that go."""
    values = {}
    for group, units in kept.items():
        for reader in group.region.readers:
            weight = reader.layer.weight
            dim, inputs = int(not reader.input_first), group.inputs(reader, units).to(weight.device)
            new = torch.zeros_like(weight).index_copy_(
                dim, inputs, weight.index_select(dim, inputs)
            )
            values.update({id(p): (p, new) for p in reader.parameters})
    return values


def agree(got: Sequence[torch.Tensor], wanted: Sequence[torch.Tensor]) -> bool:
    """Report whether tensors are the same, to half the digits of the coarsest type among them."""
    if [t.shape for t in got] != [t.shape for t in wanted]:
        return False
    pairs = [(a, b) for a, b in zip(got, wanted, strict=True) if b.is_floating_point()]
    tolerance = math.sqrt(max((torch.finfo(b.dtype).eps for _, b in pairs), default=0))
    for a, b in pairs:
        finite = b.isfinite()
        change, size = ((t[finite]).double().norm() for t in (a - b, b))
        if not change <= tolerance * size:
            return False
    return True
