"""One pass as a graph of operations, cut into regions at the layers.

A region is all that lies between the outputs of some layers, its writers, and the inputs of
others, its readers. The graph keeps no activation, but can be run again on other values.
"""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeVar

import torch
from torch.utils.weak import WeakIdKeyDictionary

from thresh.torch._pruning.batches import Batch
from thresh.torch._pruning.calls import call_of
from thresh.torch._pruning.forward import Interceptor, Operation, tensors_in
from thresh.torch._pruning.stream import ADDITIONS
from thresh.torch._pruning.targets import Target

_T = TypeVar("_T")


@dataclass(eq=False)
class Value:
    """A tensor at one time. It depends on ``writers``, or else is a ``constant``."""

    like: torch.Tensor  # on the meta device
    device: torch.device
    writers: frozenset[Target] = frozenset()
    constant: torch.Tensor | None = None
    held: frozenset["Value"] = frozenset()  # the parameters and buffers that a constant comes from


class Step(NamedTuple):
    """An operation with values in the place of its tensors."""

    operation: Operation
    inputs: list[Value]
    outputs: list[Value]
    in_place: bool

    def run(self, tensor_of: Callable[[Value], torch.Tensor]) -> list[torch.Tensor]:
        args, kwargs = _mapped((self.operation.args, dict(self.operation.kwargs)), Value, tensor_of)
        if self.in_place:
            args = (args[0].clone(), *args[1:])
        result = replace(self.operation, args=args, kwargs=kwargs).run()
        return [args[0]] if self.in_place else list(tensors_in(result))


class Port(NamedTuple):
    """A value, and its dimension that runs over a layer's outputs or inputs."""

    value: Value
    dim: int


@dataclass(eq=False)
class Region:
    writers: dict[Target, list[Port]] = field(default_factory=dict)
    readers: dict[Target, list[Port]] = field(default_factory=dict)
    steps: list[Step] = field(default_factory=list)
    # The parameters and buffers that its steps use, and nothing else does.
    held: list[Value] = field(default_factory=list)
    summed: bool = False  # it adds what different layers wrote
    returned: bool = False  # the model's output is in it

    def sums_sources(self, addition: Step) -> bool:
        """Report whether the terms come from different layers, or one from the model's input."""
        written = {port.value.like.shape for ports in self.writers.values() for port in ports}
        terms = [
            v for v in addition.inputs if v.writers or (v.like.shape in written and v not in v.held)
        ]
        return len({term.writers for term in terms}) > 1

    def main_reader(self) -> Target:
        """Return the largest of the readers that depend on the most writers."""
        return max(
            reversed(self.readers),
            key=lambda t: (len(self.readers[t][0].value.writers), t.layer.weight.numel()),
        )

    def form(self) -> str:
        """Describe it, so that the like regions of two blocks are described alike."""
        numbers: dict[Value, int] = {}

        def described(value: Value) -> object:
            return numbers.setdefault(value, len(numbers)), value.like.shape, value in self.held

        ports = [
            [(type(target.layer.module), target.layer.shape(), described(p.value)) for p in ports]
            for side in (self.writers, self.readers)
            for target, ports in side.items()
        ]
        steps = [
            (s.operation.name, _mapped([s.operation.args, s.outputs], Value, described))
            for s in self.steps
        ]
        return repr((ports, steps))


def regions_of(batch: Batch, layers: Mapping[int, Target]) -> list[Region]:
    """Run the model, and return its regions in the order of their first writers."""
    tracer = _Tracer(batch.model, layers)
    with Interceptor(tracer.see):
        output = batch()
    return tracer.regions([tracer.value_of(tensor) for tensor in returned(output)])


def returned(output: object) -> list[torch.Tensor]:
    """Return the tensors in a model's output, which may be an object of its own class."""
    return list(tensors_in(output)) or list(tensors_in(object.__getstate__(output)))


class _Tracer:
    def __init__(self, model: torch.nn.Module, layers: Mapping[int, Target]) -> None:
        self._layers, self._values = layers, WeakIdKeyDictionary()
        self._steps: list[Step] = []
        self._calls: list[tuple[Target, Port, Port]] = []  # with their inputs and outputs
        # A forest, whose trees are the regions. A reader is the pair of itself and None.
        self._parents: dict[Hashable, Hashable] = {}
        for tensor in (*model.parameters(), *model.buffers()):
            if tensor.is_floating_point():
                value = self.value_of(tensor)
                value.held = frozenset([value])

    def value_of(self, tensor: torch.Tensor) -> Value:
        value: Value = self._values.get(tensor) or self._new(tensor, frozenset(), frozenset())
        return value

    def _new(
        self, tensor: torch.Tensor, writers: frozenset[Target], held: frozenset[Value]
    ) -> Value:
        plain = tensor.layout == torch.strided and not tensor.is_nested
        like = torch.empty_like(tensor, device="meta") if plain else torch.empty(0, device="meta")
        value = Value(like, tensor.device, writers)
        if not writers:
            value.constant, value.held = tensor, held
        self._values[tensor] = value
        return value

    def see(self, operation: Operation) -> object:
        inputs = [self.value_of(tensor) for tensor in operation.tensors()]
        args, kwargs = _mapped(
            (operation.args, dict(operation.kwargs)), torch.Tensor, self.value_of
        )
        call, result = call_of(operation, self._layers), operation.run()
        if call is not None:
            x, y = self.value_of(call.x), self._new(result, frozenset([call.target]), frozenset())
            self._calls.append((call.target, Port(x, call.unit_dim), Port(y, call.unit_dim)))
            self._join([(call.target, None), *x.writers])
            return result
        first = operation.args[0] if operation.args else None
        in_place = first is not None and (result is first or operation.name == "__setitem__")
        writers = frozenset[Target]().union(*(value.writers for value in inputs))
        held = frozenset[Value]().union(*(value.held for value in inputs))
        outputs = [self._new(t, writers, held) for t in tensors_in(first if in_place else result)]
        if outputs:
            self._join([next(iter(value.writers)) for value in inputs if value.writers])
            step = replace(operation, args=args, kwargs=kwargs)
            self._steps.append(Step(step, inputs, outputs, in_place))
        return result

    def _root(self, node: Hashable) -> Hashable:
        while (parent := self._parents.get(node, node)) != node:
            self._parents[node] = self._parents.get(parent, parent)
            node = parent
        return node

    def _join(self, nodes: list[Hashable]) -> None:
        for node in nodes[1:]:
            self._parents[self._root(node)] = self._root(nodes[0])

    def regions(self, outputs: list[Value]) -> list[Region]:
        regions = {self._root(target): Region() for target, _, _ in self._calls}

        def region_of(value: Value) -> Region | None:
            return regions[self._root(next(iter(value.writers)))] if value.writers else None

        users: dict[Value, set[Region | None]] = {}
        for target, x, y in self._calls:
            regions[self._root(target)].writers.setdefault(target, []).append(y)
            if (read := region_of(x.value)) is not None:
                read.readers.setdefault(target, []).append(x)
        for value in [*outputs, *(x.value for _, x, _ in self._calls)]:
            for source in value.held:
                users.setdefault(source, set()).add(None)
        for region in filter(None, map(region_of, outputs)):
            region.returned = True
        for step in self._steps:
            if (user := region_of(step.outputs[0])) is not None:
                user.summed |= step.operation.name in ADDITIONS and user.sums_sources(step)
                for value in step.inputs:
                    for source in sorted(value.held, key=lambda held: held.like.shape):
                        users.setdefault(source, set()).add(user)
        owners = {source: next(iter(using)) for source, using in users.items() if len(using) == 1}
        for source, owner in owners.items():
            if owner is not None:
                owner.held.append(source)
        for step in self._steps:
            output = step.outputs[0]
            for region in filter(None, {region_of(output), *map(owners.get, output.held)}):
                region.steps.append(step)
        return list(regions.values())


def _mapped(value: Any, kind: type[_T], change: Callable[[_T], object]) -> Any:
    """Return nested arguments with those of a kind changed."""
    if isinstance(value, kind):
        return change(value)
    if type(value) in (tuple, list):
        return type(value)(_mapped(item, kind, change) for item in value)
    if type(value) is dict:
        return {name: _mapped(item, kind, change) for name, item in value.items()}
    return value
