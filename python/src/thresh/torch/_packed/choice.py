"""Which layers can be packed, and which of those run faster for it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import torch
from torch import nn

import thresh
from thresh.torch._layers import is_transposed_linear, linear_layers
from thresh.torch._packed.matrix import Matrix
from thresh.torch._packed.parts import Parts
from thresh.torch._pruning import kinds
from thresh.torch._tensors import FLOATS

_LEAST_ZEROS = 0.495  # a half, less what rounding each unit's share can cost

# The costs of a packed layer for one token or pixel, where a weight of the dense one costs 1.
_NON_ZERO, _NON_ZERO_IN_PLAIN_GO = 1.3, 20
_MOVE = 5  # of an input or an output, to or from the kernel's layout
_CALL = 500_000  # shared by the tokens or the pixels, of which it assumes:
_TOKENS, _PIXELS = 128, 1024


@dataclass
class Candidate:
    """A weight, and the modules that hold it."""

    names: list[str]
    modules: list[nn.Module]
    weight: torch.Tensor | None
    obstacle: str | None

    def reason_against(self, non_zeros: int) -> str | None:
        """Return why a layer without an obstacle should stay dense."""
        assert self.weight is not None
        module, weights = self.modules[0], self.weight.numel()
        if 1 - non_zeros / weights < _LEAST_ZEROS:
            return "under half of its weights are zero"
        if isinstance(module, nn.Conv1d | nn.Conv2d):
            # The input is copied for each tap across, and for each phase of the stride down.
            copies = min(module.kernel_size[0], module.stride[0]) * math.prod(
                module.kernel_size[1:]
            )
            fixed = _MOVE * (module.in_channels * copies + module.out_channels) + _CALL / _PIXELS
        else:
            fixed = _MOVE * sum(self.weight.shape) + _CALL / _TOKENS
        if fixed + _NON_ZERO * non_zeros >= weights:
            return "it is too small to gain"
        if fixed + _NON_ZERO_IN_PLAIN_GO * non_zeros >= weights and thresh.kernels() == "purego":
            return "without vector kernels it needs more zeros"
        return None

    def matrix(self, parts: Parts) -> Matrix:
        return Matrix.of(parts, *_form(self.modules[0]))


def _form(module: nn.Module) -> tuple[bool, int]:
    convolution = isinstance(module, nn.Conv1d | nn.Conv2d)
    return is_transposed_linear(module), getattr(module, "groups", 1) if convolution else 1


def candidates(model: nn.Module) -> Iterator[Candidate]:
    """Yield the dense weights of the linear, attention and convolution modules."""
    holders: dict[object, list[tuple[str, nn.Module]]] = {}
    for path, module in model.named_modules(remove_duplicate=False):
        for attribute, tensor in [*module._parameters.items(), *module._buffers.items()]:
            if tensor is not None:
                name = f"{path}.{attribute}".lstrip(".")
                holders.setdefault(kinds.memory(tensor), []).append((name, module))
    attention = [m for m in model.modules() if isinstance(m, nn.MultiheadAttention)]
    in_attention = {inner for module in attention for inner in module.modules()}
    for name, layer in linear_layers(model):
        if layer is None:
            yield Candidate([name], [], None, "it is computed from other tensors")
        elif held := holders.pop(kinds.memory(layer.weight), None):
            names = list(dict.fromkeys([name, *(alias for alias, _ in held)]))
            modules = list(dict.fromkeys([layer.module, *(module for _, module in held)]))
            if layer.module in in_attention:
                obstacle: str | None = "nn.MultiheadAttention multiplies by it directly"
            else:
                obstacle = _obstacle(layer.weight, layer.module) or _tie(names, modules)
            yield Candidate(names, modules, layer.weight, obstacle)


def _obstacle(weight: torch.Tensor, module: nn.Module) -> str | None:
    plain = (nn.Linear, nn.Conv1d, nn.Conv2d)
    base = next((c for c in type(module).__mro__ if c in plain or c.__name__ == "Conv1D"), None)
    if base is None:
        return "only linear layers, Conv1d and Conv2d have kernels"
    added = [
        item for c in type(module).__mro__ if c not in base.__mro__ for item in vars(c).items()
    ]
    own = {name for name, value in added if callable(value) or not name.startswith("__")}
    if "forward" in vars(module) or own - _HARMLESS:
        return "its module has methods of its own"
    if type(weight) is not nn.Parameter or weight.layout != torch.strided:
        return "it is no plain tensor"
    if not weight.is_cpu:
        return "it is not on the CPU"
    if weight.dtype not in FLOATS or weight.numel() == 0:
        return "it holds no floats"
    return None


# What a subclass may define, and not miss while it is packed.
_HARMLESS = {"extra_repr", "reset_parameters", "_is_hf_initialized"}
_HARMLESS |= {"__init__", "__repr__", "__annotate__", "__annotate_func__"}


def _tie(names: list[str], modules: list[nn.Module]) -> str | None:
    first = modules[0]
    alike = all(type(m) is type(first) and _form(m) == _form(first) for m in modules)
    if alike and all(name.rpartition(".")[2] == "weight" for name in names):
        return None
    return f"it is tied to {names[1]}, which needs it dense"
