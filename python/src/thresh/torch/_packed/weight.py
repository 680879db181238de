"""What other modules get when they read a packed layer's weight."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import torch
from torch.nn import functional
from torch.utils._pytree import tree_leaves, tree_map_only

from thresh.torch._packed.matrix import UNPACK, Matrix

_READ_ONLY = f"a packed layer's weight cannot be changed; {UNPACK}"
_WRITES = (torch.Tensor.__setitem__, torch.Tensor.data.__set__)  # type: ignore[attr-defined]
_READS_MEMORY = tuple(
    getattr(torch.Tensor, name)
    for name in ("numpy", "tolist", "__array__", "__deepcopy__", "__reduce_ex__")
)


class Weight(torch.Tensor):
    """A tensor with the weight's shape and type, but no memory.

    Many models only ask it for those, or pass it to ``linear``. Any other use is right but slow.
    """

    matrix: Matrix
    stub: torch.Tensor
    view_of_copy: torch.Tensor | None  # if it is a view of the weight, which is read-only too

    @staticmethod
    def __new__(
        cls: type["Weight"], matrix: Matrix, stub: torch.Tensor, view: torch.Tensor | None = None
    ) -> "Weight":
        form = (matrix.shape, None, matrix.dtype)
        shape, strides, dtype = form if view is None else (view.shape, view.stride(), view.dtype)
        weight = torch.Tensor._make_wrapper_subclass(
            cls, shape, strides, dtype=dtype, device=torch.device("cpu")
        )
        weight.matrix, weight.stub, weight.view_of_copy = matrix, stub, view
        return weight

    def _dense(self) -> torch.Tensor:
        if self.view_of_copy is not None:
            return self.view_of_copy
        warnings.warn(
            "a packed layer's weight is read as a dense tensor, which makes a copy each time; "
            "if the model does that, exclude the layer from thresh.torch.pack",
            stacklevel=4,
        )
        return self.matrix.dense()

    def __repr__(self) -> str:  # type: ignore[override]
        return f"packed weight of {list(self.shape)}, {self.dtype}"

    @classmethod
    def __torch_function__(
        cls,
        function: Callable[..., Any],
        types: object,
        args: Sequence[Any] = (),
        kwargs: Mapping[str, Any] | None = None,
    ) -> Any:
        if function is functional.linear:
            given = dict(zip(("input", "weight", "bias"), args, strict=False), **(kwargs or {}))
            x, weight = given["input"], given["weight"]
            whole = isinstance(weight, cls) and weight.view_of_copy is None
            if whole and weight.ndim == 2 and not weight.matrix.transposed:
                return weight.matrix.linear(x, given.get("bias"), weight.stub)
        elif function in _WRITES and isinstance(args[0], cls):
            raise RuntimeError(_READ_ONLY)
        elif function in _READS_MEMORY:
            return function(args[0]._dense(), *args[1:], **(kwargs or {}))
        with torch._C.DisableTorchFunctionSubclass():
            return function(*args, **(kwargs or {}))

    @classmethod
    def __torch_dispatch__(  # type: ignore[override]
        cls, function: Any, types: object, args: Sequence[Any] = (), kwargs: Any = None
    ) -> Any:
        if function is torch.ops.aten.detach.default:
            return cls(args[0].matrix, args[0].stub, args[0].view_of_copy)
        schema, kwargs = function._schema, kwargs or {}
        given = dict(zip((a.name for a in schema.arguments), args, strict=False), **kwargs)
        written = [given.get(a.name) for a in schema.arguments if a.is_write]
        if any(isinstance(tensor, cls) for tensor in tree_leaves(written)):
            raise RuntimeError(_READ_ONLY)
        dense_args, dense_kwargs = tree_map_only(cls, cls._dense, (args, kwargs))
        result = function(*dense_args, **dense_kwargs)
        if function.is_view and isinstance(first := args[0], cls):

            def guarded(view: torch.Tensor) -> torch.Tensor:
                shared = view.untyped_storage() is dense_args[0].untyped_storage()
                return cls(first.matrix, first.stub, view) if shared else view

            return tree_map_only(torch.Tensor, guarded, result)
        return result
