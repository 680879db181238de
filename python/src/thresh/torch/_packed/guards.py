"""Refusals by a whole model, which come before any of its tensors has changed.

A guard is an attribute that hides a method of the model. Pickles name these classes.
"""

from collections.abc import Iterator
from typing import Any

from torch import nn

from thresh.torch._packed.layers import Conversion, PackedLayer, converted_type, refuse_weight


def packed_layers(model: nn.Module) -> Iterator[tuple[str, PackedLayer]]:
    """Yield each packed layer, with the name of its weight."""
    for path, module in model.named_modules():
        if isinstance(module, PackedLayer):
            yield f"{path}.weight".lstrip("."), module


class Guard:
    def __init__(self, model: nn.Module) -> None:
        self.model = model


class ConversionGuard(Guard):
    def __call__(self, fn: Conversion, recurse: bool = True) -> Any:
        for _, layer in packed_layers(self.model):
            converted_type(fn, layer._thresh_matrix.dtype)
        return type(self.model)._apply(self.model, fn, recurse)


class LoadGuard(Guard):
    def __call__(self, state_dict: Any, prefix: str, *rest: Any) -> None:
        for name, _ in packed_layers(self.model):
            refuse_weight(state_dict, prefix + name)
        type(self.model)._load_from_state_dict(self.model, state_dict, prefix, *rest)


def update_guards(model: nn.Module) -> None:
    """Guard the model if it has a packed layer, and leave no guard that is idle."""
    for module in model.modules():
        for method, guard in ("_apply", ConversionGuard), ("_load_from_state_dict", LoadGuard):
            guarded = isinstance(vars(module).get(method), guard)
            if guarded or (module is model and not isinstance(module, PackedLayer)):
                if any(packed_layers(module)):
                    vars(module).setdefault(method, guard(module))
                elif guarded:
                    del vars(module)[method]
