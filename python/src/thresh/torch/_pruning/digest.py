"""Digests of what values hold, and of nothing that differs between processes."""

import hashlib
import inspect
from collections.abc import Iterator, Sequence

import numpy as np
import torch
from torch import nn

from thresh.torch._pruning.names import unwrapped
from thresh.torch._tensorfile import bytes_of

# These say where a model came from or how it is used, and not what it computes.
_INCIDENTAL = ("training", "transformers_version")


def digest(value: object) -> str:
    total = hashlib.sha256()
    for part in _parts(value, set()):
        total.update(part.encode() + b"\0" if isinstance(part, str) else part)
    return total.hexdigest()


def digest_of_model(model: nn.Module) -> str:
    """Digest its tensors, its leaves' classes, and the numbers in its modules and configs."""
    tensors = [(unwrapped(n), t) for n, t in [*model.named_parameters(), *model.named_buffers()]]
    leaves = [type(module).__name__ for module in model.modules() if not module._modules]
    configs = {id(c): c for m in model.modules() if hasattr(c := vars(m).get("config"), "to_dict")}
    settings = [
        (name, value)
        for holder in [*model.modules(), *configs.values()]
        if not isinstance(holder, nn.DataParallel | nn.parallel.DistributedDataParallel)
        for name, value in sorted(vars(holder).items())
        if not name.startswith("_")
        and name not in _INCIDENTAL
        and (isinstance(value, int | float | tuple) or id(holder) in configs)
        and not hasattr(value, "to_dict")
    ]
    return digest([tensors, leaves, settings])


def _parts(value: object, within: set[int]) -> Iterator[str | bytes | memoryview]:
    if isinstance(value, torch.Tensor):
        yield from _tensor_parts(value)
    elif isinstance(value, np.ndarray | np.generic) and value.dtype != object:
        yield from (f"{value.dtype} {value.shape}", value.tobytes())
    elif isinstance(value, str | bytes | int | float | torch.dtype | None):
        yield repr(value)
    elif id(value) not in within:
        items = _items(value)
        yield f"{type(value).__name__} {len(items)}"
        for item in items:
            yield from _parts(item, within | {id(value)})


def _tensor_parts(tensor: torch.Tensor) -> Iterator[str | bytes | memoryview]:
    if nn.parameter.is_lazy(tensor) or tensor.is_meta:
        yield "no values"
    elif tensor.is_nested:
        yield from _parts(tensor.unbind(), set())
    elif tensor.layout != torch.strided:
        sparse = tensor.to_sparse().coalesce()
        yield from _parts([tuple(sparse.shape), sparse.indices(), sparse.values()], set())
    else:
        yield f"{tensor.dtype} {list(tensor.shape)}"
        yield bytes_of(tensor.dequantize() if tensor.is_quantized else tensor)


def _items(value: object) -> Sequence[object]:
    if isinstance(value, tuple | list | np.ndarray):
        return list(value)
    if isinstance(value, dict):
        return sorted(value.items(), key=lambda item: str(item[0]))
    if inspect.isroutine(value) or inspect.isclass(value) or inspect.ismodule(value):
        return [value.__name__]
    return [object.__getstate__(value)]
