"""Stating a model's new sizes in its configuration of transformers.

A choice of numbers is right if the model's class builds from it a model that takes the
resized tensors, and gives the same outputs with them.
"""

import contextlib
import logging
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import torch
from torch import nn

from thresh.torch._pruning.attributes import Attributes
from thresh.torch._pruning.batches import Batch
from thresh.torch._pruning.names import words
from thresh.torch._units.edits import Edits, Size, Slot, size_at
from thresh.torch._units.groups import Group
from thresh.torch._units.resize import agree
from thresh.torch._units.sizes import choices, options_for
from thresh.torch._units.trace import returned

_INNER = {"inner", "intermediate", "ffn"}


def stated(
    model: nn.Module, groups: Sequence[Group], edits: Edits, batch: Batch
) -> dict[Slot, Size] | None:
    """Return the numbers that make the config describe the edited model, or None if none do."""
    options: dict[Slot, list[Size]] = {}
    for name in _numbers(vars(model)["config"], "config"):
        for group in groups:
            if found := _options(name, size_at((model, name)), group):
                options[model, name] = list(
                    dict.fromkeys([*options.get((model, name), []), *found])
                )
    with edits.tried(), _quiet():
        for choice in choices(options):
            sizes = {slot: size for slot, size in choice.items() if size != size_at(slot)}
            with Edits(sizes=sizes).tried(), contextlib.suppress(Exception):
                if _describes(model, batch):
                    return sizes
    return None


def _numbers(config: object, path: str) -> Iterator[str]:
    for name, value in {"head_dim": None, **vars(config)}.items():
        if hasattr(value, "to_dict"):
            yield from _numbers(value, f"{path}.{name}")
        elif not name.startswith("_"):
            yield f"{path}.{name}"


def _options(path: str, value: object, group: Group) -> list[Size]:
    """Beside the sizes are those that the config leaves to be derived, and ratios."""
    name = path.rpartition(".")[2]
    said, heads = words(name), group.layout.width > 1
    if value is None and name == "head_dim":
        return [None, group.layout.width] if heads else []
    if value is None:
        return [group.keep, None] if said & _INNER and not heads else []
    if "ratio" in said and said & {"mlp", *_INNER} and type(value) in (int, float) and not heads:
        assert isinstance(value, int | float)
        ratio = value * group.keep / group.layout.units
        return [int(ratio) if ratio.is_integer() and type(value) is int else ratio, value]
    return options_for(name, value, group)


def _describes(model: Any, batch: Batch) -> bool:
    config = type(model.config).from_dict(model.config.to_dict())
    config._attn_implementation = model.config._attn_implementation
    with torch.device("meta"):
        twin = type(model)(config).eval()
    own, theirs = (
        {
            **dict(m.named_parameters(remove_duplicate=False)),
            **dict(m.named_buffers(remove_duplicate=False)),
        }
        for m in (model, twin)
    )
    if any(name not in own or own[name].shape != t.shape for name, t in theirs.items()):
        return False
    places = {name: name.rpartition(".") for name in theirs}
    tensors = {(twin.get_submodule(path), last): own[n] for n, (path, _, last) in places.items()}
    with contextlib.ExitStack() as stack:
        Edits(tensors).make(stack)
        wanted = _outputs(batch)
        if batch.model is model:
            batch = replace(batch, model=twin)
        else:
            vars(model)["forward"] = twin.forward
            stack.callback(vars(model).pop, "forward", None)
        return agree(_outputs(batch), wanted)


def _outputs(batch: Batch) -> list[torch.Tensor]:
    attributes = Attributes(batch.model)
    try:
        torch.default_generator.manual_seed(0)
        return returned(batch())
    finally:
        attributes.undo()


@contextlib.contextmanager
def _quiet() -> Iterator[None]:
    """Hide what the library has to say of configs that are only tried."""
    logger = logging.getLogger("transformers")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logger.setLevel(level)
