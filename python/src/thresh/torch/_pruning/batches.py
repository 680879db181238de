"""A calibration batch as the arguments of a model."""

import contextlib
import inspect
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import torch
from torch import nn

from thresh._errors import ArgumentTypeError
from thresh.torch._pruning.forward import tensors_in

Arguments = torch.Tensor | tuple[Any, ...] | list[Any] | Mapping[str, Any]


@dataclass(frozen=True)
class Batch:
    model: nn.Module
    args: tuple[Any, ...]
    kwargs: Mapping[str, Any]

    def __call__(self) -> object:
        """Run the model on copies, since it may work in place."""
        copy = self.mapped(torch.clone)
        return self.model(*copy.args, **copy.kwargs)

    def mapped(self, change: Callable[[torch.Tensor], torch.Tensor]) -> Self:
        return replace(self, args=_map(self.args, change), kwargs=_map(self.kwargs, change))

    def first_half(self) -> Self | None:
        """Return the first half of the samples, or None if there are not two."""
        tensors = tensors_in((self.args, self.kwargs))
        samples = next((len(tensor) for tensor in tensors if tensor.ndim > 1), 0)
        if samples < 2:
            return None
        return self.mapped(lambda t: t[: samples // 2] if t.shape[:1] == (samples,) else t)

    def arguments(self) -> dict[str, Any]:
        """Return the arguments by name, but for those that go to ``*args``."""
        return {**dict(zip(self._positional(), self.args, strict=False)), **self.kwargs}

    def replaced(self, changes: Mapping[str, Any]) -> Self:
        """Return the batch with other values for some of its arguments."""
        places = dict(enumerate(self._positional()))
        args = tuple(changes.get(places.get(i, ""), value) for i, value in enumerate(self.args))
        return replace(
            self, args=args, kwargs={n: changes.get(n, v) for n, v in self.kwargs.items()}
        )

    @contextlib.contextmanager
    def blamed(self, index: int, source: str) -> Iterator[None]:
        """Add to an error where it was, and what may be wrong with the batch."""
        try:
            yield
        except Exception as error:
            place = f"This was in batch {index} of {source}, and no layer has changed."
            error.add_note(f"{place} {self._advice()}")
            raise

    def form(self) -> str:
        """Describe the batch but for the values of its tensors."""
        forms = _map((self.args, dict(self.kwargs)), lambda t: t.is_nested or (t.shape, t.dtype))
        return repr(forms)

    def _advice(self) -> str:
        given = [name for name, value in self.arguments().items() if value is not None]
        decodes = getattr(getattr(self.model, "config", None), "is_encoder_decoder", False)
        if decodes and not any(name.startswith(("decoder_input", "labels")) for name in given):
            return "The model has a decoder, so a batch also needs decoder_input_ids."
        return "A batch holds the model's arguments alone: leave out any labels."

    def _positional(self) -> list[str]:
        parameters = inspect.signature(_unwrapped(self.model).forward).parameters.values()
        return [p.name for p in parameters if p.kind <= p.POSITIONAL_OR_KEYWORD]


def batches_of(
    model: nn.Module, source: Iterable[Arguments], device: torch.device, name: str
) -> Iterator[Batch]:
    """Yield copies of the batches, on the device. A lone tensor or dict is one batch."""
    if isinstance(source, torch.Tensor | Mapping):
        source = [source]
    if not isinstance(source, Iterable):
        kind = type(source).__name__
        raise ArgumentTypeError(f"{name} is a {kind}; it must be an iterable of batches")
    # A language model's cache of keys and values would grow with its depth.
    has_cache = "use_cache" in inspect.signature(model.forward).parameters
    for i, given in enumerate(source):
        if isinstance(given, torch.Tensor):
            batch = Batch(model, (given,), {})
        elif isinstance(given, tuple | list):
            batch = Batch(model, tuple(given), {})
        elif isinstance(given, Mapping):
            batch = Batch(model, (), dict(given))
        else:
            raise ArgumentTypeError(
                f"batch {i} of {name} is a {type(given).__name__}; it must be a tensor, "
                "or a tuple or a dict of the model's arguments"
            )
        if has_cache and len(batch.args) <= 1:
            batch = replace(batch, kwargs={"use_cache": False, **batch.kwargs})
        yield batch.mapped(lambda tensor: tensor.detach().to(device, copy=True))


def _unwrapped(model: nn.Module) -> nn.Module:
    """Return the model to which torch.compile or DataParallel hands its arguments on."""
    if isinstance(model, nn.DataParallel | nn.parallel.DistributedDataParallel):
        return _unwrapped(model.module)
    inner = model._modules.get("_orig_mod")
    return model if inner is None else _unwrapped(inner)


def _map(value: Any, change: Callable[[torch.Tensor], object]) -> Any:
    if isinstance(value, torch.Tensor):
        return change(value)
    if type(value) in (tuple, list):
        return type(value)(_map(item, change) for item in value)
    if type(value) is dict:
        return {name: _map(item, change) for name, item in value.items()}
    return value
