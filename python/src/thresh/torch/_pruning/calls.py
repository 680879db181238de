"""The operations that are layers, with their inputs and outputs as rows."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import torch
from torch.nn import functional

from thresh.torch._pruning.experts import Experts
from thresh.torch._pruning.forward import Operation
from thresh.torch._pruning.targets import Target

_CONVOLUTIONS = ("conv1d", "conv2d", "conv3d")
PRODUCTS = ("matmul", "__matmul__", "mm")
_TRANSPOSED = ("conv_transpose1d", "conv_transpose2d", "conv_transpose3d")

# Each block of a weight that is applied by itself has an H of its own.
_MOST_BLOCKS = 8

# The entries of X that are made at a time: 16 MB in float32.
_CHUNK = 1 << 22


@dataclass(frozen=True)
class Call:
    """An operation that applies a target's weight to the input ``x``."""

    target: Target
    operation: Operation
    x: torch.Tensor
    bias: torch.Tensor | None
    units: range | None = None  # if it applies only some, as attention does to its queries

    @property
    def kernel(self) -> tuple[int, ...]:
        return self.target.layer.shape()[2:]

    @property
    def unit_dim(self) -> int:
        """The dimension of the output that runs over the units, counted from the end."""
        return -1 - len(self.kernel)

    def rows(self, output: torch.Tensor) -> Iterator[tuple[torch.Tensor, torch.Tensor]]:
        """Yield X and Y in chunks, as groups × samples × columns.

        Y is ``output`` without the bias. The columns of X are by place in the kernel
        and then by channel, which is the order that is fastest to copy.
        """
        inputs, dims = self.target.layer.shape()[1], len(self.kernel)
        groups = self.x.shape[self.unit_dim] // inputs
        x = self._patches() if dims else self.x.reshape(-1, 1, inputs)
        y = output.movedim(self.unit_dim, -1).reshape(*x.shape[: 1 + dims], -1)
        for x_part, y_part in _chunks(x, y):
            x_rows = x_part.reshape(-1, groups, inputs * math.prod(self.kernel))
            y_rows = y_part.to(self.target.precision)
            if self.bias is not None:
                y_rows = y_rows - self.bias
            y_rows = y_rows.reshape(len(x_rows), groups, -1)
            yield x_rows.to(self.target.precision).transpose(0, 1), y_rows.transpose(0, 1)

    def _patches(self) -> torch.Tensor:
        """Return a view: samples × the output's places × groups × the kernel's × channels."""
        dims, transposed = len(self.kernel), self.operation.name in _TRANSPOSED
        x = self.x if self.x.ndim == dims + 2 else self.x[None]
        x = x.movedim(1, -1)
        strides = self._setting(3, "stride", 1)
        dilations = self._setting(7 if transposed else 5, "dilation", 1)
        reaches = [d * (k - 1) for d, k in zip(dilations, self.kernel, strict=True)]
        if transposed:
            # It is a convolution, with the kernel reversed, of the input spread by the stride.
            x, strides = _spread(x, strides), [1] * dims
        sides = [side for pair in reversed(self._padding(reaches)) for side in pair]
        x = functional.pad(x, [0, 0, *sides]).contiguous()
        for d in range(dims):
            x = x.unfold(1 + d, reaches[d] + 1, strides[d])[..., :: dilations[d]]
        x = torch.unflatten(x, 1 + dims, (-1, self.target.layer.shape()[1]))
        return x.movedim(2 + dims, -1)

    def _padding(self, reaches: Sequence[int]) -> list[tuple[int, int]]:
        """Return the zeros before and after the input, in each dimension."""
        named = self.operation.argument(4, "padding")
        if isinstance(named, str):
            return [(r // 2, r - r // 2) if named == "same" else (0, 0) for r in reaches]
        padding = self._setting(4, "padding", 0)
        if self.operation.name in _CONVOLUTIONS:
            return [(p, p) for p in padding]
        extra = self._setting(5, "output_padding", 0)
        return [(r - p, r - p + e) for r, p, e in zip(reaches, padding, extra, strict=True)]

    def _setting(self, place: int, name: str, default: int) -> list[int]:
        value = self.operation.argument(place, name, default)
        values = [value] if isinstance(value, int) else list(value)
        return values * (len(self.kernel) // len(values))

    def column_of_each_weight(self) -> torch.Tensor:
        """Return the column of X that each of a unit's weights meets."""
        inputs = self.target.layer.shape()[1]
        places = torch.arange(math.prod(self.kernel))
        if self.operation.name in _TRANSPOSED:
            places = places.flip(0)
        return (torch.arange(inputs)[:, None] + inputs * places).flatten()


def call_of(operation: Operation, targets: Mapping[int, Target]) -> Call | None:
    """Return the operation as a call of one of the targets, which are by the id of the weight."""
    if operation.name in PRODUCTS and len(operation.args) == 2 and not operation.kwargs:
        (x, weight), bias = operation.args, None
    elif operation.name == "addmm" and len(operation.args) == 3 and not operation.kwargs:
        bias, x, weight = operation.args
    elif operation.name in ("linear", *_CONVOLUTIONS, *_TRANSPOSED):
        x, weight = operation.argument(0, "input"), operation.argument(1, "weight")
        bias = operation.argument(2, "bias")
    else:
        return None
    if (
        not isinstance(weight, torch.Tensor)
        or not x.numel()
        or (bias is not None and bias.ndim > 1)
    ):
        return None
    target = targets.get(id(weight)) or targets.get(id(weight._base))
    if target is None or x.layout != torch.strided or isinstance(target.layer, Experts):
        return None
    if operation.name in (*_CONVOLUTIONS, *_TRANSPOSED):
        # A tied decoder uses its encoder's weight the other way round, with other units.
        fits = id(weight) in targets and target.input_first == (operation.name in _TRANSPOSED)
        return Call(target, operation, x, bias) if fits else None
    whole: torch.Tensor = target.layer.weight
    if whole.ndim != 2 or weight.ndim != 2:
        return None
    whole = whole.T if target.input_first else whole
    units = _rows_of(whole, weight if operation.name == "linear" else weight.T)
    if units is None:
        return None
    return Call(target, operation, x, bias, None if len(units) == len(whole) else units)


def _rows_of(whole: torch.Tensor, view: torch.Tensor) -> range | None:
    """Return which rows of a matrix a view is, if they are a few of its equal blocks."""
    if view.shape[1] != whole.shape[1] or view.stride() != whole.stride() or not len(view):
        return None
    first, within = divmod(int(view.storage_offset() - whole.storage_offset()), whole.stride(0))
    if within or len(whole) > _MOST_BLOCKS * math.gcd(first, len(view), len(whole)):
        return None
    return range(first, first + len(view))


def _spread(x: torch.Tensor, strides: Sequence[int]) -> torch.Tensor:
    sizes = [(size - 1) * stride + 1 for size, stride in zip(x.shape[1:-1], strides, strict=True)]
    spread = x.new_zeros(len(x), *sizes, x.shape[-1])
    spread[:, *(slice(None, None, stride) for stride in strides)] = x
    return spread


def _chunks(x: torch.Tensor, y: torch.Tensor) -> Iterator[tuple[torch.Tensor, torch.Tensor]]:
    """Split both along their leading dimensions, which they share."""
    each = x[0].numel()
    if each > _CHUNK and y.ndim > 2:
        for x_item, y_item in zip(x, y, strict=True):
            yield from _chunks(x_item, y_item)
    else:
        step = max(_CHUNK // each, 1)
        yield from zip(x.split(step), y.split(step), strict=True)
