"""A forward pass that can wait at any operation.

A model is arbitrary Python, so a pass that waits needs a thread to hold its stack. That
thread only asks for operations on tensors, and the caller's thread carries them out. So
one thread runs at a time, PyTorch starts no further pool of threads, and Ctrl-C and
settings such as autocast work as in a plain call.
"""

import contextlib
import queue
import sys
import threading
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import torch
from torch.overrides import TorchFunctionMode

# These read no values, so the pass need not ask for them.
_QUESTIONS = frozenset(
    {"shape", "dtype", "device", "ndim", "is_nested", "is_cuda", "requires_grad"}
    | {"size", "dim", "numel", "__len__", "is_contiguous", "is_floating_point"}
)


class _Autocast(NamedTuple):
    """The arguments of torch.autocast."""

    device: str
    dtype: torch.dtype
    enabled: bool


def autocast_on(device: str) -> _Autocast | None:
    """Return the setting of the current thread, or None for a device that has none."""
    if not torch.amp.is_autocast_available(device):
        return None
    return _Autocast(device, torch.get_autocast_dtype(device), torch.is_autocast_enabled(device))


@dataclass(frozen=True)
class Operation:
    """A call of one of PyTorch's functions or tensor methods."""

    function: Callable[..., Any]
    args: tuple[Any, ...]
    kwargs: Mapping[str, Any]
    # The model's own setting, if that is not its caller's.
    autocast: _Autocast | None = None

    @property
    def name(self) -> str:
        name = getattr(self.function, "__name__", "")
        if name == "__get__":
            return getattr(getattr(self.function, "__self__", None), "__name__", "")
        return name

    def argument(self, place: int, name: str, default: object = None) -> Any:
        return self.args[place] if place < len(self.args) else self.kwargs.get(name, default)

    def tensors(self) -> Iterator[torch.Tensor]:
        return tensors_in((self.args, self.kwargs))

    def run(self, substitutes: Mapping[int, torch.Tensor] | None = None) -> Any:
        """Carry it out, with other tensors in place of the arguments of the given ids."""
        if self.autocast is not None:
            with torch.autocast(*self.autocast):
                return replace(self, autocast=None).run(substitutes)
        if substitutes is None:
            return self.function(*self.args, **self.kwargs)
        args = [_substitute(value, substitutes) for value in self.args]
        kwargs = {name: _substitute(value, substitutes) for name, value in self.kwargs.items()}
        return self.function(*args, **kwargs)


def _substitute(value: object, substitutes: Mapping[int, torch.Tensor]) -> object:
    """Return what stands for a value. For a view, such as a transpose, that is the same view."""
    if type(value) is list:  # as of a recurrent layer's weights
        return [_substitute(item, substitutes) for item in value]
    base = value._base if isinstance(value, torch.Tensor) else None
    if not isinstance(value, torch.Tensor) or base is None or id(base) not in substitutes:
        return substitutes.get(id(value), value)
    new = substitutes[id(base)]
    offset = new.storage_offset() + value.storage_offset() - base.storage_offset()
    return new.as_strided(value.shape, value.stride(), offset)


def tensors_in(value: object) -> Iterator[torch.Tensor]:
    """Yield the tensors in nested tuples, lists and mappings."""
    if isinstance(value, torch.Tensor):
        yield value
    elif isinstance(value, tuple | list):
        for item in value:
            yield from tensors_in(item)
    elif isinstance(value, Mapping):
        yield from tensors_in(list(value.values()))


class Interceptor(TorchFunctionMode):
    """Gives each operation on tensors of the current thread to a function, for its result."""

    def __init__(self, handle: Callable[[Operation], Any]) -> None:
        super().__init__()
        self._handle = handle

    def __torch_function__(
        self,
        func: Callable[..., Any],
        types: tuple[type, ...],
        args: tuple[Any, ...] = (),
        kwargs: dict[str, Any] | None = None,
    ) -> Any:
        operation = Operation(func, args, kwargs or {})
        # The tensors inside torch.vmap and its kin have a meaning only on their own thread.
        if operation.name in _QUESTIONS or torch._C._are_functorch_transforms_active():
            return operation.run()
        if next(operation.tensors(), None) is None:
            if not torch.is_inference_mode_enabled():
                return operation.run()
            # A tensor made in that mode could not be changed by a thread that is not in it.
            with torch.inference_mode(False):
                return operation.run()
        # The projections of nn.MultiheadAttention are inside one function, which older
        # versions of PyTorch cannot enter.
        redispatch = getattr(torch.overrides, "redispatch_function", None)
        if operation.name == "multi_head_attention_forward" and redispatch is not None:
            with self:
                return redispatch(func, types, args, kwargs)
        return self._handle(operation)


class _Abandoned(BaseException):
    """Unwinds the stack of a pass that is not to be finished."""


class Forward:
    """A call of a model, from which operations are taken one at a time. It must be closed."""

    def __init__(self, call: Callable[[], object], device: torch.device) -> None:
        callers = autocast_on(device.type)
        self._autocast = callers if callers and callers.enabled else None
        self._requests: queue.SimpleQueue[Operation | BaseException | None] = queue.SimpleQueue()
        self._replies: queue.SimpleQueue[object] = queue.SimpleQueue()
        self._closed = False
        self._thread = threading.Thread(target=self._work, args=(call,), daemon=True)

    def start(self) -> Operation | None:
        """Return the first operation."""
        self._thread.start()
        return self._next()

    def reply(self, result: object) -> Operation | None:
        """Return the next operation, or None at the end, and raise what the model raises.

        ``result`` is that of the last operation. An exception is raised inside the model.
        """
        self._replies.put(result)
        return self._next()

    def close(self) -> None:
        self._closed = True
        self._replies.put(_Abandoned())
        if self._thread.is_alive():
            self._thread.join()

    def _next(self) -> Operation | None:
        request = self._requests.get()
        if isinstance(request, BaseException):
            raise request
        return request

    def _work(self, call: Callable[[], object]) -> None:
        try:
            autocast: contextlib.AbstractContextManager[object] = contextlib.nullcontext()
            if self._autocast is not None:
                autocast = torch.autocast(*self._autocast)
            with autocast, torch.no_grad(), Interceptor(self._ask):
                call()
        except _Abandoned:
            pass
        except BaseException as error:
            self._requests.put(error)
        else:
            self._requests.put(None)

    def _ask(self, operation: Operation) -> object:
        if self._closed:
            raise _Abandoned
        own = autocast_on(next(operation.tensors()).device.type)
        if own and own != self._autocast and (own.enabled or self._autocast):
            operation = replace(operation, autocast=own)
        self._requests.put(operation)
        result = self._replies.get()
        if isinstance(result, BaseException):
            raise result
        return result


def attempt(operation: Operation, substitutes: Mapping[int, torch.Tensor] | None = None) -> object:
    """Return an operation's result, or its exception, which the model may want to catch."""
    try:
        return operation.run(substitutes)
    except Exception as error:
        return error


@contextlib.contextmanager
def evaluating(model: torch.nn.Module) -> Iterator[None]:
    """Run eagerly, in evaluation mode and without gradients; then restore all that."""
    modes = [(module, module.training) for module in model.modules()]
    with contextlib.ExitStack() as stack:
        stack.enter_context(torch.random.fork_rng(devices=[]))
        stack.enter_context(torch.no_grad())
        if "torch._dynamo" in sys.modules and hasattr(torch.compiler, "set_stance"):
            stack.enter_context(torch.compiler.set_stance("force_eager"))
        try:
            model.eval()
            yield
        finally:
            for module, training in modes:
                module.training = training
