"""Changes to a model's tensors and sizes, which can be undone.

A module that was resized for good keeps what it had before, under the name HISTORY: for each
attribute, the earlier shapes or numbers. By that a file tells a resized model from another.
"""

import contextlib
import copy
import functools
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import torch
from torch import nn

from thresh.torch._tensors import is_channels_last

HISTORY = "_thresh_earlier_sizes"

# A module, and the name of its attribute or, with dots, of one of its config's.
Slot = tuple[nn.Module, str]
Size = int | float | None

_ABSENT = object()


@dataclass
class Edits:
    tensors: dict[Slot, torch.Tensor] = field(default_factory=dict)
    sizes: dict[Slot, Size] = field(default_factory=dict)

    @contextlib.contextmanager
    def tried(self) -> Iterator[None]:
        with contextlib.ExitStack() as undo:
            self.make(undo)
            yield

    def make(self, undo: contextlib.ExitStack) -> None:
        """Change the model, and leave with ``undo`` how to change it back."""
        undo.callback(torch.clear_autocast_cache)
        for (module, name), tensor in self.tensors.items():
            store = module._parameters if name in module._parameters else module._buffers
            _put(store, name, tensor, undo)
        for slot, size in self.sizes.items():
            holder, name = holder_of(slot)
            _put(vars(holder), name, size, undo)

    def unshare_configs(self, model: nn.Module, undo: contextlib.ExitStack) -> None:
        """Give the model its own copy of a config that is to change: another may be built on it."""
        copies: dict[int, Any] = {}
        if any(
            "." in name and size_at((m, name)) != size for (m, name), size in self.sizes.items()
        ):
            for module in model.modules():
                if "config" in vars(module):
                    _put(vars(module), "config", copy.deepcopy(module.config, copies), undo)

    def remember(self, undo: contextlib.ExitStack) -> None:
        """Add to the modules' histories what the edits are about to replace."""
        shapes = {slot: list(getattr(*slot).shape) for slot in self.tensors}
        before = {s: shape for s, shape in shapes.items() if shape != list(self.tensors[s].shape)}
        sizes = {slot: size_at(slot) for slot, new in self.sizes.items() if size_at(slot) != new}
        for (module, name), old in [*before.items(), *sizes.items()]:
            add_to_history(module, name, [old], undo)


def add_to_history(
    module: nn.Module, name: str, earlier: list[Any], undo: contextlib.ExitStack
) -> None:
    history = vars(module).get(HISTORY, {})
    known = history.get(name, [])
    _put(
        vars(module),
        HISTORY,
        {**history, name: known + [e for e in earlier if e not in known]},
        undo,
    )


def _put(store: dict[str, Any], name: str, value: object, undo: contextlib.ExitStack) -> None:
    if (old := store.get(name, _ABSENT)) is _ABSENT:
        undo.callback(store.pop, name, None)
    else:
        undo.callback(store.__setitem__, name, old)
    store[name] = value


def holder_of(slot: Slot) -> tuple[object, str]:
    *path, name = slot[1].split(".")
    return functools.reduce(getattr, path, slot[0]), name


def size_at(slot: Slot) -> Any:
    holder, name = holder_of(slot)
    return vars(holder).get(name)


def slots_of(model: nn.Module) -> dict[int, list[Slot]]:
    """Return where each parameter and buffer is kept, by its id."""
    slots: dict[int, list[Slot]] = {}
    for module in model.modules():
        for name, tensor in [*module._parameters.items(), *module._buffers.items()]:
            if tensor is not None:
                slots.setdefault(id(tensor), []).append((module, name))
    return slots


def successor(old: torch.Tensor, values: torch.Tensor) -> torch.Tensor:
    """Return a copy of the values with the kind, type, device and memory format of a tensor."""
    layout = torch.contiguous_format
    if is_channels_last(old.shape, old.stride()):
        layout = torch.channels_last
    elif not old.is_contiguous() and old.is_contiguous(memory_format=torch.channels_last_3d):
        layout = torch.channels_last_3d
    with torch.inference_mode(old.is_inference()):
        new = torch.empty(values.shape, dtype=old.dtype, device=old.device, memory_format=layout)
        new.copy_(values.detach())
        if isinstance(old, nn.Parameter):
            new = nn.Parameter(new, old.requires_grad)
    vars(new).update(vars(old))
    return new


def pretrained(model: nn.Module) -> list[nn.Module]:
    """Return the outermost modules that are built from a config of transformers."""
    if hasattr(vars(model).get("config"), "to_dict") and hasattr(model, "save_pretrained"):
        return [model]
    return list(dict.fromkeys(found for child in model.children() for found in pretrained(child)))
