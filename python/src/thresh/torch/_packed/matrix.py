"""A layer's weights, laid out for products, and the calls of those."""

import ctypes
import functools
from array import array
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import torch

from thresh._bridge import go
from thresh._bridge.product import Product
from thresh.torch._eager import eager
from thresh.torch._packed.parts import VERSION, Parts, as_bytes, from_bytes
from thresh.torch._tensorfile import type_name

Geometry: TypeAlias = "array[int]"
UNPACK = "call thresh.torch.unpack(model) first"
_HALVES = {torch.float16: 0, torch.bfloat16: 1}


@dataclass(frozen=True, eq=False)
class Matrix:
    """It never changes, so copies of a model share it."""

    shape: tuple[int, ...]  # of the dense weight
    dtype: torch.dtype
    transposed: bool
    groups: int
    laid: go.LaidOut

    @classmethod
    def of(cls, parts: Parts, transposed: bool, groups: int) -> "Matrix":
        laid, dtype = go.lay_out(*parts.arguments(), transposed, groups), parts.values.dtype
        laid = laid._replace(values=as_bytes(from_bytes(laid.values, dtype)))
        return cls(parts.shape, dtype, transposed, groups, laid)

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in self.laid)

    def to(self, dtype: torch.dtype) -> "Matrix":
        if dtype == self.dtype:
            return self
        values = from_bytes(self.laid.values, self.dtype).to(dtype)
        return replace(self, dtype=dtype, laid=self.laid._replace(values=as_bytes(values)))

    def dense(self) -> torch.Tensor:
        dense = torch.zeros(self.shape, dtype=self.dtype, device="cpu")
        form = (type_name(self.dtype), self.shape, self.transposed, self.groups)
        go.scatter_packed(as_bytes(dense), *self.laid, *form)
        return dense

    @functools.cached_property
    def _product(self) -> Product:
        half = _HALVES.get(self.dtype, -1)
        return Product(self.dtype == torch.float64, self.laid, half, _open_mp())

    def __deepcopy__(self, memo: object) -> "Matrix":
        return self

    def __reduce__(self) -> tuple[Callable[..., "Matrix"], tuple[object, ...]]:
        """Pickle it as a file has it, since the layout belongs to one release and one CPU."""
        parts = Parts.of(self.dense(), always=True)
        return _unpickle, (VERSION, vars(parts), self.transposed, self.groups)

    def linear(
        self, x: torch.Tensor, bias: torch.Tensor | None, stub: torch.Tensor
    ) -> torch.Tensor:
        outputs, inputs = self.shape[::-1] if self.transposed else self.shape
        if x.is_nested or x.layout != torch.strided:
            return self._linear_by_layout(x, bias, stub)
        if x.ndim == 0 or x.shape[-1] != inputs:
            raise RuntimeError(
                f"the input is {list(x.shape)}, and the layer takes {inputs} features"
            )
        return self.multiply(x, bias, stub, (*x.shape[:-1], outputs), None)

    def _linear_by_layout(
        self, x: Any, bias: torch.Tensor | None, stub: torch.Tensor
    ) -> torch.Tensor:
        if x.layout == torch.jagged:  # the same offsets, so that the output can be added to x
            values = self.linear(x.values(), bias, stub)
            return torch.nested.nested_tensor_from_jagged(
                values, x.offsets(), x.lengths(), jagged_dim=x._ragged_idx
            )
        if x.is_nested:
            return torch.nested.as_nested_tensor([self.linear(p, bias, stub) for p in x.unbind()])
        return self.linear(x.to_dense(), bias, stub)

    @eager
    def multiply(
        self,
        x: torch.Tensor,
        bias: torch.Tensor | None,
        stub: torch.Tensor,
        shape: tuple[int, ...],
        geometry: "Geometry | None",
    ) -> torch.Tensor:
        """Return the output. ``stub`` requires a gradient if the weight would."""
        if not x.is_cpu:
            raise RuntimeError(f"a packed layer runs on the CPU, not on {x.device}; {UNPACK}")
        if torch._C._is_tracing() or not _is_plain(x):
            raise RuntimeError(f"a packed layer cannot be traced, mapped or exported; {UNPACK}")
        if torch.is_grad_enabled():
            y: torch.Tensor = _WithoutGradient.apply(self, x, bias, stub, shape, geometry)
            return y
        return self._run(x, bias, shape, geometry)

    def _run(
        self,
        x: torch.Tensor,
        bias: torch.Tensor | None,
        shape: tuple[int, ...],
        geometry: "Geometry | None",
    ) -> torch.Tensor:
        result = self.dtype
        summed = torch.float64 if result == torch.float64 else torch.float32
        if summed == torch.float32 and torch.is_autocast_enabled("cpu"):
            result = torch.get_autocast_dtype("cpu")
        elif x.dtype != result:
            raise RuntimeError(f"the input is {x.dtype}, and the layer is {result}")
        x = _flat(x, summed)
        y = x.new_empty(shape)
        words = [y.data_ptr(), y.numel(), x.data_ptr(), x.numel(), 0, 0, 0, 0]
        if bias is not None:
            if not bias.is_cpu or not _is_plain(bias):
                raise RuntimeError(f"a packed layer's bias must be a tensor on the CPU; {UNPACK}")
            bias = _flat(bias, summed)
            words[4:6] = bias.data_ptr(), bias.numel()
        if geometry is not None:
            words[6:] = geometry.buffer_info()
        self._product(*words, torch.get_num_threads())
        return y if result == summed else y.to(result)


def _is_plain(tensor: torch.Tensor) -> bool:
    """Report whether a tensor has memory of its own, unlike those of a tracer or of vmap."""
    if not torch._C._has_storage(tensor) or torch._is_functional_tensor(tensor):
        return False
    return type(tensor).__torch_dispatch__ is torch.Tensor.__torch_dispatch__


def _flat(tensor: torch.Tensor, dtype: torch.dtype) -> torch.Tensor:
    """Return a tensor whose memory is its entries in row-major order."""
    if tensor.dtype != dtype:
        tensor = tensor.to(dtype)
    return (tensor.resolve_neg() if tensor.is_neg() else tensor).contiguous()


def _unpickle(version: str, parts: dict[str, Any], transposed: bool, groups: int) -> Matrix:
    if version != VERSION:
        raise ValueError(f"the packed layer has version {version}, and needs a newer thresh")
    return Matrix.of(Parts(**parts), transposed, groups)


class _WithoutGradient(torch.autograd.Function):
    """Lets a model run with autograd on, and fails only once a gradient is asked for."""

    @staticmethod
    def forward(
        _: object,
        matrix: Matrix,
        x: torch.Tensor,
        bias: torch.Tensor | None,
        stub: torch.Tensor,
        shape: tuple[int, ...],
        geometry: "Geometry | None",
    ) -> torch.Tensor:
        return matrix._run(x, bias, shape, geometry)

    @staticmethod
    def backward(ctx: Any, *gradients: Any) -> Any:
        raise RuntimeError(f"a packed layer has no gradient; {UNPACK}")

    @staticmethod
    def jvp(ctx: Any, *tangents: Any) -> Any:
        return _WithoutGradient.backward(ctx)


@functools.cache
def _open_mp() -> int:
    """Return the address of the function that runs PyTorch's threads, or 0."""
    try:
        function = ctypes.CDLL(torch._C.__file__).GOMP_parallel
    except (OSError, AttributeError):
        return 0
    in_use = "backend: OpenMP" in torch.__config__.parallel_info()
    return (ctypes.cast(function, ctypes.c_void_p).value or 0) * in_use
