"""Fused experts: parameters that stack one matrix for each expert of a mixture.

No class of PyTorch's stands for them, so they and their layout are read from the names,
sizes and shapes around them.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import torch
from torch import nn

from thresh.torch._layers import Layer
from thresh.torch._pruning.names import words
from thresh.torch._tensors import FLOATS

_EXPERTS = {"expert", "experts"}
_NO_WEIGHTS = {"bias", "scale", "scales", "embed", "embedding", "embeddings", "token", "tokens"}
# The usual names of the projections that read the model's width, and of those that write it.
_READERS = {"up", "gate", "in", "wi", "fc1", "w1", "v1", "w3"}
_WRITERS = {"down", "out", "wo", "fc2", "w2"}
_INPUTS = ("in_features", "input_size", "input_dim", "in_dim")
_OUTPUTS = ("out_features", "output_size", "output_dim", "out_dim")
_WIDTHS = ("hidden_size", "d_model", "embed_dim")


@dataclass(frozen=True)
class Experts(Layer):
    """Matrices of outputs × inputs or, if ``transposed``, inputs × outputs, one after another.

    A unit is one output of one expert.
    """

    count: int
    transposed: bool
    guessed: bool

    def units(self) -> torch.Tensor:
        """Return a view of experts × outputs × inputs."""
        stack = self.weight.detach()
        if stack.ndim == 2:
            stack = torch.unflatten(stack, 0, (self.count, -1))
        return stack.mT if self.transposed else stack

    def shape(self) -> tuple[int, ...]:
        count, outputs, inputs = self.units().shape
        return (count * outputs, inputs)


@dataclass(frozen=True)
class _Stack:
    """A module's parameter, taken as ``count`` matrices of ``rows`` × ``columns``."""

    attribute: str
    weight: nn.Parameter
    count: int
    rows: int
    columns: int

    def has_inputs_first(self, inputs: int | None, outputs: int | None) -> bool | None:
        """Return the layout if just one agrees with the sizes that are known."""
        plain = inputs in (None, self.columns) and outputs in (None, self.rows)
        transposed = inputs in (None, self.rows) and outputs in (None, self.columns)
        return None if plain == transposed else transposed


def fused_experts(model: nn.Module) -> Iterator[Experts]:
    modules = dict(model.named_modules())
    for path, module in modules.items():
        parent = modules[path.rpartition(".")[0]]
        stacks = list(_stacks(path, module, parent))
        layouts = [_is_transposed(stack, stacks, module, parent) for stack in stacks]
        # Where nothing tells, the module's other weights are the best hint.
        guess = any(layouts)
        for stack, layout in zip(stacks, layouts, strict=True):
            name = f"{path}.{stack.attribute}".lstrip(".")
            transposed = guess if layout is None else layout
            yield Experts(name, module, stack.weight, stack.count, transposed, layout is None)


def _stacks(path: str, module: nn.Module, parent: nn.Module) -> Iterator[_Stack]:
    """Yield the parameters that a name, a count, a router or a bias shows to be experts."""
    own = dict(module.named_parameters(recurse=False))
    # A convolution's weight has three dimensions too. Beside quantized weights lie their scales.
    if isinstance(module, nn.modules.conv._ConvNd | nn.Bilinear) or any(
        nn.parameter.is_lazy(p) or p.dtype not in FLOATS for p in own.values()
    ):
        return
    if isinstance(module, nn.utils.parametrize.ParametrizationList):
        return
    counts = [
        value
        for key, value in vars(module).items()
        if type(value) is int and words(key) & _EXPERTS and words(key) & {"n", "num", "count"}
    ]
    kind = type(module).__name__
    for attribute, weight in own.items():
        if words(attribute) & _NO_WEIGHTS:
            continue
        named = bool(words(f"{path} {kind} {attribute}") & _EXPERTS)
        if weight.ndim == 3 and min(weight.shape[1:]) > 1:
            stack = _Stack(attribute, weight, *weight.shape)
            mixed = "moe" in words(path) or kind.lower().endswith("moe") or stack.count in counts
            served = _routed_width(stack, module, parent) or _bias_length(stack, module)
            if named or (stack.count > 1 and (mixed or served)):
                yield stack
        elif weight.ndim == 2 and named and counts and max(counts) > 1:
            # The experts' rows follow one another. A router has one row or column for each.
            rows, rest = divmod(len(weight), max(counts))
            stacked = rows > 1 and not rest and weight.shape[1] != max(counts)
            if stacked and not isinstance(module, nn.Linear | nn.Embedding):
                yield _Stack(attribute, weight, max(counts), rows, weight.shape[1])


def _is_transposed(
    stack: _Stack, stacks: list[_Stack], module: nn.Module, parent: nn.Module
) -> bool | None:
    """Return whether the inputs come first, by the surest sign that there is, or else None."""
    declared = getattr(module, "is_transposed", None)
    width = _routed_width(stack, module, parent) or _size(module, _WIDTHS) or _size(parent, _WIDTHS)
    role = words(stack.attribute)
    signs = [
        declared if isinstance(declared, bool) else None,
        stack.has_inputs_first(None, _bias_length(stack, module)),
        stack.has_inputs_first(_size(module, _INPUTS), _size(module, _OUTPUTS))
        if len(stacks) == 1
        else None,
        _gated_pair_is_transposed(stacks),
        stack.has_inputs_first(
            width if role & _READERS else None, width if role & _WRITERS else None
        ),
    ]
    return next((sign for sign in signs if sign is not None), None)


def _gated_pair_is_transposed(stacks: list[_Stack]) -> bool | None:
    """With h inputs and i hidden units, a pair is 2i × h and h × i, or else h × 2i and i × h."""
    if len(stacks) != 2:
        return None
    for up, down in (stacks, stacks[::-1]):
        if (up.rows, up.columns) == (2 * down.columns, down.rows):
            return False
        if (up.rows, up.columns) == (down.columns, 2 * down.rows):
            return True
    return None


def _bias_length(stack: _Stack, module: nn.Module) -> int | None:
    """Return the outputs of an expert, if the weight has a bias for each expert."""
    name = stack.attribute
    others = (f"{name}_bias", name.replace("weight", "bias"), name.replace("w", "b", 1))
    for key, bias in module.named_parameters(recurse=False):
        if key in others and bias.ndim > 1 and len(bias) == stack.count:
            length = bias.numel() // max(stack.count, 1)
            if length in (stack.rows, stack.columns):
                return length
    return None


def _routed_width(stack: _Stack, module: nn.Module, parent: nn.Module) -> int | None:
    """Return the inputs of a router beside the experts: a matrix with a row for each of them."""
    for router in (*module.children(), *parent.children()):
        weight = dict(router.named_parameters(recurse=False)).get("weight")
        if weight is None or nn.parameter.is_lazy(weight) or isinstance(router, nn.Embedding):
            continue
        if tuple(weight.shape) in ((stack.count, stack.rows), (stack.count, stack.columns)):
            return weight.shape[1]
    return None


def _size(module: nn.Module, keys: tuple[str, ...]) -> int | None:
    """Return the first of the sizes that the module, or its configuration, states."""
    holders = (module, getattr(module, "config", None))
    sizes = (getattr(holder, key, None) for holder in holders for key in keys)
    return next((size for size in sizes if type(size) is int), None)
