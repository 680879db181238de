"""Finding a model's linear and convolution layers, and the units of their weights."""

import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fnmatch import fnmatchcase

import torch
from torch import nn
from torch.nn.utils import parametrize

from thresh._errors import ArgumentTypeError
from thresh.torch._tensors import check_tensor

Globs = str | Iterable[str] | None

_OUTPUT_FIRST = (nn.Linear, nn.Conv1d, nn.Conv2d, nn.Conv3d)
_INPUT_FIRST = (nn.ConvTranspose1d, nn.ConvTranspose2d, nn.ConvTranspose3d)
_ATTENTION_WEIGHTS = ("in_proj_weight", "q_proj_weight", "k_proj_weight", "v_proj_weight")


@dataclass(frozen=True)
class Layer:
    """A weight, under the first of its names that belongs to a linear or convolution module."""

    name: str
    module: nn.Module
    weight: nn.Parameter

    def units(self) -> torch.Tensor:
        """Return a view of the weight in which each output's weights follow one another.

        It has the shape of `shape`, but that a transposed convolution keeps its groups
        as a first dimension.
        """
        weight = self.weight.detach()
        if isinstance(self.module, _INPUT_FIRST):
            return torch.unflatten(weight, 0, (self.module.groups, -1)).transpose(1, 2)
        return weight.T if _is_transposed_linear(self.module) else weight

    def shape(self) -> tuple[int, ...]:
        """Return outputs × inputs × the kernel's dimensions, if any."""
        sizes = tuple(self.units().shape)
        if isinstance(self.module, _INPUT_FIRST):
            return (sizes[0] * sizes[1], *sizes[2:])
        return sizes


def choose_layers(model: nn.Module, include: Globs, exclude: Globs) -> list[Layer]:
    """Return the layers that the globs choose, in the model's order.

    Tied weights are one layer, which a glob matches by any of its names.
    """
    if not isinstance(model, nn.Module):
        raise ArgumentTypeError(f"model is a {type(model).__name__}; it must be a torch.nn.Module")
    names: dict[object, list[str]] = {}
    for name, parameter in model.named_parameters(remove_duplicate=False):
        names.setdefault(_identity(parameter), []).append(name)
    weights = list(_weights(model))
    if not weights:
        raise ValueError("the model has no linear or convolution layer")

    def aliases(name: str, weight: nn.Parameter | None) -> list[str]:
        return [name] if weight is None else names[_identity(weight)]

    of_layers = [alias for name, _, weight in weights for alias in aliases(name, weight)]
    of_all = of_layers + [name for tied in names.values() for name in tied]
    included = _globs(include, "include", of_layers, "weight of a linear or convolution layer")
    excluded = _globs(exclude, "exclude", of_all, "parameter")

    layers: dict[object, Layer] = {}
    for name, module, weight in weights:
        wanted = include is None or _matches(aliases(name, weight), included)
        if not wanted or _matches(aliases(name, weight), excluded):
            continue
        if weight is None:
            message = f"{name} is computed from other tensors, and is left as it is; exclude it"
            warnings.warn(message, stacklevel=4)
            continue
        check_tensor(weight, name)
        layers.setdefault(_identity(weight), Layer(name, module, weight))
    return list(layers.values())


def _weights(model: nn.Module) -> Iterator[tuple[str, nn.Module, nn.Parameter | None]]:
    """Yield each layer's weight, or None for one that is computed, as under weight_norm."""
    for path, module in model.named_modules():
        attributes: tuple[str, ...] = ()
        if isinstance(module, _OUTPUT_FIRST + _INPUT_FIRST) or _is_transposed_linear(module):
            attributes = ("weight",)
        elif isinstance(module, nn.MultiheadAttention):
            attributes = _ATTENTION_WEIGHTS
        for attribute in attributes:
            name = f"{path}.{attribute}".lstrip(".")
            # Reading a parametrized weight can change the module, as spectral_norm's does.
            if parametrize.is_parametrized(module, attribute):
                yield name, module, None
                continue
            weight = getattr(module, attribute)
            if weight is not None:
                yield name, module, weight if isinstance(weight, nn.Parameter) else None


def _is_transposed_linear(module: nn.Module) -> bool:
    """Recognize the Conv1D of GPT-2, whose weight is inputs × outputs, without its library."""
    return hasattr(module, "nf") and any(c.__name__ == "Conv1D" for c in type(module).__mro__)


def _identity(tensor: torch.Tensor) -> object:
    """Return what tied weights have in common, even as two parameters on one memory."""
    if type(tensor) is not nn.Parameter or tensor.layout != torch.strided or not tensor.data_ptr():
        return id(tensor)
    return (tensor.device, tensor.data_ptr(), tensor.dtype, tensor.numel())


def _globs(globs: Globs, argument: str, names: list[str], what: str) -> list[str]:
    """Return the globs as a list. One that matches no name is a mistake."""
    if globs is None:
        return []
    patterns = (
        list(globs) if isinstance(globs, Iterable) and not isinstance(globs, str) else [globs]
    )
    for pattern in patterns:
        if not isinstance(pattern, str):
            raise ArgumentTypeError(f"{argument} holds {pattern!r}; it must be a list of globs")
        if not _matches(names, [pattern]):
            hint = f"; a name looks like {names[0]!r}" if names else ""
            raise ValueError(f"{argument} has {pattern!r}, which matches no {what}{hint}")
    return patterns


def _matches(names: list[str], globs: list[str]) -> bool:
    return any(fnmatchcase(name, glob) for name in names for glob in globs)
