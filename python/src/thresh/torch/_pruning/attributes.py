"""What a model keeps on itself during a forward pass, as a U-Net may keep its skips.

Many passes wait inside one model at a time, so each needs its own such values. Hooks
and buffers count too: a flag that guards a hook must not be undone without it.
"""

import copy
from collections import deque
from typing import Any

import torch
from torch import nn
from torch.nn.modules.lazy import LazyModuleMixin

from thresh.torch._tensors import FLOATS

_ABSENT = object()

# For each attribute, its value and, if that is a container, a copy of its contents.
Snapshot = dict[tuple[nn.Module, str], tuple[Any, Any]]


class Attributes:
    """The attributes of a model's modules that a forward pass was seen to change."""

    def __init__(self, model: nn.Module) -> None:
        # A lazy module becomes another at its first call, which cannot be undone.
        self._modules = [m for m in model.modules() if not isinstance(m, LazyModuleMixin)]
        self._initial = {place: _take(*place) for place in self._places()}
        self._changing: set[tuple[nn.Module, str]] = set()
        buffers = (buffer for m in self._modules for buffer in m.buffers(recurse=False))
        self._buffers = [(buffer, buffer.clone()) for buffer in buffers if _is_plain(buffer)]

    def _places(self) -> list[tuple[nn.Module, str]]:
        return [(m, name) for m in self._modules for name in vars(m)]

    def look(self) -> None:
        """Note those that now differ from what they were at first."""
        for module, name in {*self._places(), *self._initial} - self._changing:
            value, contents = self._initial.get((module, name), (_ABSENT, None))
            now = vars(module).get(name, _ABSENT)
            if now is not value or (contents is not None and _ids(now) != _ids(contents)):
                self._changing.add((module, name))

    def initial(self) -> Snapshot:
        return {place: self._initial.get(place, (_ABSENT, None)) for place in self._changing}

    def undo(self) -> None:
        """Put back all that has changed, and the values of buffers that were changed in place."""
        self.look()
        restore(self.initial())
        for buffer, saved in self._buffers:
            if buffer.shape != saved.shape or not buffer.isclose(saved, 0, 0, equal_nan=True).all():
                with torch.inference_mode(buffer.is_inference()):
                    buffer.data = saved.clone()

    def snapshot(self) -> Snapshot:
        return {place: _take(*place) for place in self._changing}


def restore(snapshot: Snapshot) -> None:
    """Put values back, and refill containers in place: a hook may hold on to one."""
    for (module, name), (value, contents) in snapshot.items():
        if value is _ABSENT:
            vars(module).pop(name, None)
            continue
        vars(module)[name] = value
        if contents is not None:
            value.clear()
            (value.update if isinstance(value, dict | set) else value.extend)(contents)


def _is_plain(buffer: torch.Tensor) -> bool:
    """Report whether a tensor's values can be copied and compared."""
    strided = buffer.layout == torch.strided and not (buffer.is_meta or buffer.is_nested)
    return strided and buffer.dtype in (*FLOATS, torch.bool, torch.uint8, torch.int32, torch.int64)


def _take(module: nn.Module, name: str) -> tuple[Any, Any]:
    value = vars(module).get(name, _ABSENT)
    return value, copy.copy(value) if isinstance(value, list | dict | set | deque) else None


def _ids(container: Any) -> list[int]:
    items = container.values() if isinstance(container, dict) else container
    return sorted(map(id, items)) if isinstance(container, set) else list(map(id, items))
