"""A model's tensors in a safetensors file, with what it takes to resize a new one to them.

The metadata ``thresh.resized`` is a JSON object. Under "shapes" it has each tensor that was
resized, and under "sizes" each number that changed with them: a list of what it has been,
which ends with what it is.
"""

import contextlib
import json
import os
from collections.abc import Container, Iterator, Mapping
from typing import Any

import torch
from torch import nn

from thresh.torch import _tensorfile
from thresh.torch._layers import check_model
from thresh.torch._packed import loading, parts
from thresh.torch._packed.guards import update_guards
from thresh.torch._packed.parts import Parts
from thresh.torch._packed.weight import Weight
from thresh.torch._pruning import kinds
from thresh.torch._pruning.names import listed, unwrapped
from thresh.torch._tensorfile import FilePath
from thresh.torch._units.edits import (
    HISTORY,
    Edits,
    Slot,
    add_to_history,
    holder_of,
    size_at,
    slots_of,
    successor,
)

_VERSION = "1"


def save(model: nn.Module, path: FilePath) -> None:
    """Write a model's state to a safetensors file, from which `load` resizes a new model.

    Layers with zeros are packed, as by ``thresh pack``, and tied weights are written once.
    After an error the path is as it was.

    Parameters
    ----------
    model : torch.nn.Module
    path : str or path
    """
    check_model(model)
    resized: dict[str, dict[str, list[Any]]] = {"shapes": {}, "sizes": {}}
    state = _state(model)
    for name, (module, attribute) in _history(model):
        earlier = vars(module)[HISTORY][attribute]
        if isinstance(tensor := getattr(module, attribute, None), torch.Tensor):
            resized["shapes"][name] = [*earlier, list(tensor.shape)]
            if attribute in module._non_persistent_buffers_set:
                state[name] = tensor
        elif not any(isinstance(old, list) for old in earlier):
            resized["sizes"][name] = [*earlier, size_at((module, attribute))]
    tensors, packed = {}, {}
    for name, *_ in _tied(state):
        tensor = state[name]
        values = tensor.matrix.dense() if isinstance(tensor, Weight) else tensor
        if found := Parts.of(values, name, always=False):
            packed[name] = found
        else:
            tensors[name] = values
    stored, metadata = parts.stored(packed)
    metadata |= {"thresh.content": "model", "thresh.version": _VERSION}
    _tensorfile.write(path, tensors | stored, metadata | {"thresh.resized": json.dumps(resized)})


def load(model: nn.Module, path: FilePath) -> None:
    """Read a file of `save` into a model as its class builds it, and resize and pack its layers.

    A layer that the file has packed goes straight to the kernels, if `pack` would take it.
    The model keeps its types and devices. A file that does not fit it, or is damaged, is a
    ValueError, and changes nothing.

    Parameters
    ----------
    model : torch.nn.Module
    path : str or path
        Or any checkpoint with the names of the state dict, such as one of ``thresh pack``: a
        file, the index of some shards, or a model folder.

    Examples
    --------
    >>> import tempfile
    >>> import torch
    >>> import thresh.torch
    >>> from torch import nn
    >>> def build():
    ...     return nn.Sequential(nn.Linear(10, 64), nn.ReLU(), nn.Linear(64, 2))
    >>> small, new = build(), build()
    >>> _ = thresh.torch.prune_units(small, 0.75, calibration=torch.randn(500, 10), progress=False)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     thresh.torch.save(small, f"{folder}/small.safetensors")
    ...     thresh.torch.load(new, f"{folder}/small.safetensors")
    >>> new[2]
    Linear(in_features=16, out_features=2, bias=True)
    """
    check_model(model)
    files = [_tensorfile.read(shard) for shard in _tensorfile.shards(path)]
    with contextlib.ExitStack() as undo:
        try:
            _load(model, files, undo)
        except ValueError as error:
            raise ValueError(f"{os.fspath(path)}: {error}; the model has not changed") from None
        undo.pop_all()
    update_guards(model)
    torch.clear_autocast_cache()


def _load(
    model: nn.Module,
    files: list[tuple[dict[str, torch.Tensor], dict[str, str]]],
    undo: contextlib.ExitStack,
) -> None:
    shapes, sizes = _resized(files[0][1])
    packed = {name: p for file in files for name, p in parts.take(*file).items()}
    tensors = {name: tensor for file, _ in files for name, tensor in file.items()}
    loading.hollow_out(model, undo)
    edits, copies, former = _tensor_edits(model, tensors, packed, shapes)
    history = {_slot(model, name): shapes[name][:-1] for name in shapes}
    for name, values in sizes.items():
        slot = _size_slot(model, name, values)
        edits.sizes[slot], history[slot] = values[-1], values[:-1]
    for (module, attribute), earlier in history.items():
        add_to_history(module, attribute, earlier, undo)
    edits.unshare_configs(model, undo)
    edits.make(undo)
    _replace_data(copies, undo)
    state = _state(model, shapes)
    aliases = {name: names for names in _tied(state) for name in names}
    dense = loading.fill(model, {name: packed[name] for name in former}, former, undo)
    # A parameter that a packed layer has dropped gets its values back: others may hold it.
    final = {**former, **dense}
    _replace_data([(state[a], v.data) for name, v in final.items() for a in aliases[name]], undo)


def _replace_data(
    pairs: list[tuple[torch.Tensor, torch.Tensor]], undo: contextlib.ExitStack
) -> None:
    for tensor, data in pairs:
        undo.callback(setattr, tensor, "data", tensor.data)
        tensor.data = data


def _state(model: nn.Module, also: Container[str] = ()) -> dict[str, torch.Tensor]:
    """Return the state dict, with the buffers of those names even if they are not persistent."""
    state = {unwrapped(name): value for name, value in model.state_dict(keep_vars=True).items()}
    for name, value in state.items():
        if (
            not isinstance(value, torch.Tensor)
            or value.layout != torch.strided
            or value.is_quantized
        ):
            raise ValueError(f"{name} is no plain tensor, as in a quantized model")
        if nn.parameter.is_lazy(value) or value.is_meta:
            raise ValueError(f"{name} has no values: it is lazy, or on the meta device")
    buffers = {unwrapped(name): b for name, b in model.named_buffers(remove_duplicate=False)}
    return state | {name: buffer for name, buffer in buffers.items() if name in also}


def _tied(state: Mapping[str, torch.Tensor]) -> list[list[str]]:
    groups: dict[object, list[str]] = {}
    for name, tensor in state.items():
        memory = id(tensor.stub) if isinstance(tensor, Weight) else kinds.memory(tensor)
        groups.setdefault(memory, []).append(name)
    return list(groups.values())


def _modules(model: nn.Module) -> Iterator[tuple[str, nn.Module]]:
    """Yield each module with what precedes the names of its attributes."""
    for path, module in model.named_modules(remove_duplicate=False):
        yield unwrapped(f"{path}.".lstrip(".")), module


def _history(model: nn.Module) -> Iterator[tuple[str, Slot]]:
    for prefix, module in _modules(model):
        yield from ((prefix + name, (module, name)) for name in vars(module).get(HISTORY, {}))


def _slot(model: nn.Module, name: str) -> Slot:
    """Return the innermost module on the way to a name, and the rest of the name."""
    found = [(prefix, module) for prefix, module in _modules(model) if name.startswith(prefix)]
    prefix, module = max(reversed(found), key=lambda pair: len(pair[0]))
    return module, name.removeprefix(prefix)


def _resized(metadata: Mapping[str, str]) -> tuple[dict[str, list[Any]], dict[str, list[Any]]]:
    if metadata.get("thresh.content") == "masks":
        raise ValueError("it holds masks, which Masks.load reads")
    if (version := metadata.get("thresh.version", _VERSION)) != _VERSION:
        raise ValueError(f"it has version {version}, and needs a newer thresh")
    with contextlib.suppress(ValueError, TypeError, KeyError, AttributeError):
        resized = json.loads(metadata.get("thresh.resized", '{"shapes": {}, "sizes": {}}'))
        shapes, sizes = resized["shapes"], resized["sizes"]
        lists = all(type(v) is list and v for v in [*shapes.values(), *sizes.values()])
        if lists and all(type(n) in (int, float) or n is None for v in sizes.values() for n in v):
            return shapes, sizes
    raise ValueError("its record of sizes is damaged")


def _size_slot(model: nn.Module, name: str, values: list[Any]) -> Slot:
    slot = _slot(model, name)
    try:
        holder, attribute = holder_of(slot)
        known = attribute in vars(holder) or hasattr(holder, "to_dict")
    except (AttributeError, TypeError):
        known = False
    if not known or any(part.startswith("_") for part in slot[1].split(".")):
        raise ValueError(f"it resizes {name}, which the model does not have")
    if not isinstance(own := size_at(slot), int | float | None) or own not in values:
        raise ValueError(f"it is of a model whose {name} was {values[0]}, not {own}")
    return slot


def _tensor_edits(
    model: nn.Module,
    dense: Mapping[str, torch.Tensor],
    packed: Mapping[str, Parts],
    shapes: Mapping[str, list[Any]],
) -> tuple[Edits, list[tuple[torch.Tensor, torch.Tensor]], dict[str, torch.Tensor]]:
    """Return the tensors that take the place of others, and new values for those that stay.

    Those that are packed come hollow. The third result has what the model held for each.
    """
    state, slots = _state(model, shapes), slots_of(model)
    tensors = {**dense, **{name: loading.hollow(p.shape, p.values) for name, p in packed.items()}}
    tied = _tied(state)
    if extra := [name for name in [*tensors, *shapes] if name not in state]:
        raise ValueError(f"it has {listed(dict.fromkeys(extra))}, which the model does not")
    if missing := [names[0] for names in tied if not any(name in tensors for name in names)]:
        raise ValueError(f"it lacks {listed(missing)}")

    def whole(name: str) -> torch.Tensor:
        return loading.expanded(name, packed[name]) if name in packed else dense[name]

    edits, copies, former = Edits(), [], {}
    for names in tied:
        name, *others = (name for name in names if name in tensors)
        own, values = state[name], tensors[name]
        if any(not whole(name).equal(whole(other)) for other in others):
            raise ValueError(
                f"its {listed([name, *others])} differ, but are one tensor in the model"
            )
        known = shapes.get(name, [list(values.shape)])
        if known[-1] != list(values.shape):
            raise ValueError(f"its {name} is {list(values.shape)}, but is recorded as {known[-1]}")
        if list(own.shape) not in known:
            raise ValueError(f"it is of a model whose {name} was {known[0]}, not {list(own.shape)}")
        if own.is_floating_point() != values.is_floating_point() or id(own) not in slots:
            raise ValueError(
                f"its {name} is {values.dtype}, and cannot take the place of {own.dtype}"
            )
        if name in packed:
            former[name] = own.data.requires_grad_(own.requires_grad)
            new = successor(own, torch.zeros([0] * own.ndim))
            new.data = loading.hollow(tuple(values.shape), own)
        else:
            new = successor(own, values)
        if own.shape == values.shape:
            copies += [(state[alias], new.data) for alias in names]
        else:
            edits.tensors |= {slot: new for alias in names for slot in slots[id(state[alias])]}
    return edits, copies, former
