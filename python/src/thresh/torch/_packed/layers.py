"""The packed modules.

A module is packed by changing its class, so it keeps its hooks, its attributes and every
reference to it. Pickles name these classes, which therefore cannot move.
"""

import contextlib
import functools
from array import array
from collections.abc import Callable, Container
from typing import Any, Self

import torch
from torch import nn
from torch.nn import functional

from thresh.torch._packed.matrix import UNPACK, Geometry, Matrix
from thresh.torch._packed.weight import Weight
from thresh.torch._tensors import FLOATS, is_channels_last

Conversion = Callable[[torch.Tensor], torch.Tensor]


def converted_type(convert: Conversion, dtype: torch.dtype) -> torch.dtype:
    """Return what a conversion of a module makes of a type, unless a packed layer cannot follow."""
    try:
        probe = convert(torch.empty(0, dtype=dtype, device="cpu"))
    except (AssertionError, RuntimeError) as error:  # as for a device that is not there
        raise RuntimeError(f"{error}. A packed layer runs only on the CPU; {UNPACK}") from error
    if not probe.is_cpu or probe.dtype not in FLOATS:
        raise RuntimeError(f"a packed layer cannot be {probe.dtype} on {probe.device}; {UNPACK}")
    return probe.dtype


def refuse_weight(state: Container[str], name: str) -> None:
    if name in state:
        raise RuntimeError(f"{name} is packed, and cannot be loaded; {UNPACK}")


class PackedLayer(nn.Module):
    """Its parameters are the bias and ``stub``, which is empty and has the weight's flags.

    Layers are tied if they share the stub. Copies of a layer share the matrix, and are not.
    """

    bias: nn.Parameter | None
    stub: nn.Parameter
    _thresh_matrix: Matrix
    _thresh_class: type[nn.Module]
    _thresh_channels_last: bool

    @property
    def weight(self) -> Weight:
        return Weight(self._thresh_matrix, self.stub)

    @property
    def _thresh_format(self) -> torch.memory_format:
        return torch.channels_last if self._thresh_channels_last else torch.contiguous_format

    def __setattr__(self, name: str, value: Any) -> None:
        if name == "weight":
            raise RuntimeError(f"a packed layer's weight cannot be replaced; {UNPACK}")
        super().__setattr__(name, value)

    def _bias_and_stub(self) -> tuple[torch.Tensor | None, torch.Tensor]:
        """Return them without the microseconds that nn.Module takes to find an attribute."""
        held: dict[str, Any] = self._parameters
        bias = held.get("bias")
        return self.bias if bias is None and "bias" not in held else bias, held["stub"]

    def extra_repr(self) -> str:
        weight = "×".join(map(str, self._thresh_matrix.shape))
        return f"{self._thresh_class.__name__} of {weight}, bias={self.bias is not None}"

    def _apply(self, fn: Conversion, recurse: bool = True) -> Self:
        matrix = self._thresh_matrix
        self._thresh_matrix = matrix.to(converted_type(fn, matrix.dtype))
        if len(matrix.shape) == 4:
            probe = fn(torch.empty(2, 2, 2, 2, device="cpu", memory_format=self._thresh_format))
            self._thresh_channels_last = is_channels_last(probe.shape, probe.stride())
        super()._apply(fn, recurse)  # type: ignore[no-untyped-call]
        return self

    def _save_to_state_dict(self, destination: Any, prefix: str, keep_vars: bool) -> None:
        destination[f"{prefix}weight"] = self.weight if keep_vars else self._thresh_matrix.dense()
        super()._save_to_state_dict(destination, prefix, keep_vars)
        del destination[f"{prefix}stub"]

    def _load_from_state_dict(self, state_dict: Any, prefix: str, *rest: Any) -> None:
        refuse_weight(state_dict, f"{prefix}weight")
        super()._load_from_state_dict({**state_dict, f"{prefix}stub": self.stub}, prefix, *rest)


class PackedLinear(PackedLayer):
    def forward(self, input: torch.Tensor) -> torch.Tensor:
        return self._thresh_matrix.linear(input, *self._bias_and_stub())


class PackedConvolution(PackedLayer):
    in_channels: int
    kernel_size: tuple[int, ...]
    stride: tuple[int, ...]
    dilation: tuple[int, ...]
    padding_mode: str
    _reversed_padding_repeated_twice: list[int]

    def forward(self, input: torch.Tensor) -> torch.Tensor:
        x, dims, padding = input, len(self.kernel_size), self._reversed_padding_repeated_twice
        if x.layout != torch.strided or x.is_nested:
            raise RuntimeError("a packed convolution takes no sparse or nested input")
        if x.ndim == dims + 1:
            return self.forward(x[None])[0]
        if x.ndim != dims + 2 or x.shape[1] != self.in_channels:
            takes = f"{self.in_channels} channels in {dims} dimensions"
            raise RuntimeError(f"the input is {list(x.shape)}, and the layer takes {takes}")
        if self.padding_mode != "zeros":
            x, padding = functional.pad(x, padding, self.padding_mode), [0] * len(padding)
        matrix, (bias, stub) = self._thresh_matrix, self._bias_and_stub()
        last = self._thresh_channels_last or _is_channels_last(x.shape, x.stride())
        axes = (self.kernel_size, self.stride, self.dilation, tuple(padding))
        geometry, sizes = _geometry(tuple(x.shape), last, *axes)
        if not last:
            return matrix.multiply(x, bias, stub, (len(x), matrix.shape[0], *sizes), geometry)
        shape = (len(x), *sizes, matrix.shape[0])
        return matrix.multiply(x.movedim(1, -1), bias, stub, shape, geometry).movedim(-1, 1)


_is_channels_last = functools.lru_cache(1024)(is_channels_last)


@functools.lru_cache(1024)
def _geometry(
    shape: tuple[int, ...],
    channels_last: bool,
    taps: tuple[int, ...],
    strides: tuple[int, ...],
    dilations: tuple[int, ...],
    padding: tuple[int, ...],
) -> tuple[Geometry, list[int]]:
    """Return the bridge's geometry, and the output's sizes. A signal is an image of one column."""
    numbers, sizes = [shape[0], channels_last], []
    for axis, size in enumerate(shape[2:]):
        before, after = padding[len(padding) - 2 * axis - 2 :][:2]
        reach = (taps[axis] - 1) * dilations[axis] + 1
        if size == 0 or before + size + after < reach:
            raise RuntimeError(f"the input is {list(shape)}, and too small for a kernel of {taps}")
        sizes.append((before + size + after - reach) // strides[axis] + 1)
        numbers += [size, sizes[-1], taps[axis], strides[axis], dilations[axis], before]
    return array("q", numbers + [1, 1, 1, 1, 1, 0] * (len(sizes) == 1)), sizes


def make_packed(
    modules: list[nn.Module], matrix: Matrix, weight: torch.Tensor, undo: contextlib.ExitStack
) -> None:
    """Give dense modules the matrix, in place of a weight like that one, which they share."""
    stub = nn.Parameter(torch.empty(0, dtype=matrix.dtype, device="cpu"), weight.requires_grad)
    kind = PackedLinear if len(matrix.shape) == 2 else PackedConvolution
    last = is_channels_last(weight.shape, weight.stride())
    for module in modules:
        attributes = {"matrix": matrix, "class": type(module), "channels_last": last}
        _become(module, kind, ("weight", "stub", stub), attributes, undo)


def make_dense(module: PackedLayer, weight: nn.Parameter, undo: contextlib.ExitStack) -> None:
    _become(module, module._thresh_class, ("stub", "weight", weight), {}, undo)


def _become(
    module: nn.Module,
    kind: type[nn.Module],
    parameter: tuple[str, str, nn.Parameter],
    attributes: dict[str, object],
    undo: contextlib.ExitStack,
) -> None:
    def restore(kind: type[nn.Module], state: dict[str, object]) -> None:
        object.__setattr__(module, "__dict__", state)
        object.__setattr__(module, "__class__", kind)

    undo.callback(restore, type(module), vars(module))
    old, new, value = parameter
    own = [f"_thresh_{name}" for name in ("matrix", "class", "channels_last")]
    state = {name: held for name, held in vars(module).items() if name not in own}
    state |= {f"_thresh_{name}": held for name, held in attributes.items()}
    state["_parameters"] = {new: value} | {n: p for n, p in module._parameters.items() if n != old}
    restore(kind, state)
