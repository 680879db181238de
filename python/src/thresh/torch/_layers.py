"""Finding a model's linear and convolution layers, and the units of their weights."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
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
        return weight.T if is_transposed_linear(self.module) else weight

    def shape(self) -> tuple[int, ...]:
        """Return outputs × inputs × the kernel's dimensions, if any."""
        sizes = tuple(self.units().shape)
        if isinstance(self.module, _INPUT_FIRST):
            return (sizes[0] * sizes[1], *sizes[2:])
        return sizes


# A weight's name, and its layer unless the weight is computed, as under weight_norm.
Found = tuple[str, Layer | None]


def linear_layers(model: nn.Module) -> Iterator[Found]:
    """Yield the weights of the linear, attention and convolution modules."""
    for path, module in model.named_modules():
        if isinstance(module, _OUTPUT_FIRST + _INPUT_FIRST) or is_transposed_linear(module):
            yield from layers_of(path, module, ["weight"])
        elif isinstance(module, nn.MultiheadAttention):
            yield from layers_of(path, module, _ATTENTION_WEIGHTS)


def layers_of(path: str, module: nn.Module, attributes: Iterable[str]) -> Iterator[Found]:
    """Yield those of the weights that the module has."""
    for attribute in attributes:
        name = f"{path}.{attribute}".lstrip(".")
        # Reading a parametrized weight can change the module, as spectral_norm's does.
        if parametrize.is_parametrized(module, attribute):
            yield name, None
        elif (weight := getattr(module, attribute, None)) is not None:
            yield name, Layer(name, module, weight) if isinstance(weight, nn.Parameter) else None


def check_model(model: object) -> None:
    if not isinstance(model, nn.Module):
        raise ArgumentTypeError(f"model is a {type(model).__name__}; it must be a torch.nn.Module")


def check_dense(model: nn.Module) -> None:
    """Refuse what is no model, or has a packed layer."""
    check_model(model)
    for path, module in model.named_modules():
        if "_thresh_matrix" in vars(module):
            raise ValueError(f"{path or 'it'} is packed; call thresh.torch.unpack(model) first")


def choose_layers(
    model: nn.Module,
    include: Globs,
    exclude: Globs,
    find: Callable[[nn.Module], Iterable[Found]] = linear_layers,
) -> list[Layer]:
    """Return the layers that the globs choose, in the model's order.

    Tied weights are one layer, which a glob matches by any of its names.
    """
    check_dense(model)
    names: dict[object, list[str]] = {}
    for name, parameter in model.named_parameters(remove_duplicate=False):
        names.setdefault(_identity(parameter), []).append(name)
    found = list(find(model))
    if not found:
        raise ValueError("the model has no linear or convolution layer")

    def aliases(name: str, layer: Layer | None) -> list[str]:
        return [name] if layer is None else names[_identity(layer.weight)]

    of_layers = [alias for name, layer in found for alias in aliases(name, layer)]
    of_all = of_layers + [name for tied in names.values() for name in tied]
    included = checked_globs(
        include, "include", of_layers, "weight of a linear or convolution layer"
    )
    excluded = checked_globs(exclude, "exclude", of_all, "parameter")

    layers: dict[object, Layer] = {}
    for name, layer in found:
        wanted = include is None or matches(aliases(name, layer), included)
        if not wanted or matches(aliases(name, layer), excluded):
            continue
        if layer is None:
            message = f"{name} is computed from other tensors, and is left as it is; exclude it"
            warnings.warn(message, stacklevel=4)
            continue
        check_tensor(layer.weight, name)
        layers.setdefault(_identity(layer.weight), layer)
    return list(layers.values())


def is_transposed_linear(module: nn.Module) -> bool:
    """Recognize the Conv1D of GPT-2, whose weight is inputs × outputs, without its library."""
    return hasattr(module, "nf") and any(c.__name__ == "Conv1D" for c in type(module).__mro__)


def _identity(tensor: torch.Tensor) -> object:
    """Return what tied weights have in common, even as two parameters on one memory."""
    if type(tensor) is not nn.Parameter or tensor.layout != torch.strided or not tensor.data_ptr():
        return id(tensor)
    return (tensor.device, tensor.data_ptr(), tensor.dtype, tensor.numel())


def checked_globs(globs: Globs, argument: str, names: list[str], what: str) -> list[str]:
    """Return the globs as a list. One that matches no name is a mistake."""
    if globs is None:
        return []
    patterns = (
        list(globs) if isinstance(globs, Iterable) and not isinstance(globs, str) else [globs]
    )
    for pattern in patterns:
        if not isinstance(pattern, str):
            raise ArgumentTypeError(f"{argument} holds {pattern!r}; it must be a list of globs")
        if not matches(names, [pattern]):
            hint = f"; a name looks like {names[0]!r}" if names else ""
            raise ValueError(f"{argument} has {pattern!r}, which matches no {what}{hint}")
    return patterns


def matches(names: Iterable[str], globs: Sequence[str]) -> bool:
    return any(fnmatchcase(name, glob) for name in names for glob in globs)
