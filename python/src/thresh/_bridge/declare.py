"""The decorator that turns a typed declaration into a call of Go."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar, cast, get_type_hints

import numpy as np
from numpy.typing import NDArray

from thresh._bridge import job
from thresh._bridge.job import Progress
from thresh._bridge.library import library, raise_failure, take_json
from thresh._bridge.wire import Params, Results

__all__ = ["Bools", "Bytes", "Floats", "Ints", "Progress", "bridged"]

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
Bytes = NDArray[np.uint8]

_P = ParamSpec("_P")
_R = TypeVar("_R")


def bridged(declaration: Callable[_P, _R]) -> Callable[_P, _R]:
    """Implement a declaration by the Go function that is registered under its name."""
    signature = inspect.signature(declaration)
    names, count = list(signature.parameters), len(signature.parameters)
    defaults = {name: parameter.default for name, parameter in signature.parameters.items()}
    function: Callable[[tuple[Any, ...]], Any] | None = None

    @functools.wraps(declaration)
    def call(*args: Any, **kwargs: Any) -> Any:
        nonlocal function
        if function is None:
            function = bind(declaration)
        if kwargs or len(args) != count:
            # Signature.bind would take longer than a small call.
            given = {**defaults, **dict(zip(names, args, strict=False)), **kwargs}
            if len(given) != count or len(args) > count:
                signature.bind(*args, **kwargs)  # which says what is wrong
            args = tuple(given.values())
        return function(args)

    return cast(Callable[_P, _R], call)


@functools.cache
def signatures() -> dict[str, list[dict[str, Any]]]:
    """Return, for each Go function, the signatures for float32 and for float64."""
    return dict(take_json(library().thresh_describe()))


def bind(declaration: Callable[..., object]) -> Callable[[tuple[Any, ...]], Any]:
    """Return a function of the tuple of arguments, which picks the instance to run."""
    single, double = (_Instance(s, declaration) for s in signatures()[declaration.__name__])
    pairs = zip(single.params.fields, double.params.fields, strict=True)
    generic = [i for i, (a, b) in enumerate(pairs) if a.type != b.type]
    if not generic:
        return double.call
    first, call_single, call_double = generic[0], single.call, double.call

    def call(args: tuple[Any, ...]) -> Any:
        return call_single(args) if args[first].dtype.char == "f" else call_double(args)

    return call


class _Instance:
    """A Go function for one type of entries."""

    def __init__(self, signature: dict[str, Any], declaration: Callable[..., object]) -> None:
        self.index: int = signature["index"]
        self.long: bool = signature["long"]
        self.params = Params(signature["params"])
        self.results = Results(signature["results"])
        self.result_type = get_type_hints(declaration)["return"]
        self.call = self._call_long if self.long else self._call_quick

    def _call_quick(self, args: tuple[Any, ...]) -> Any:
        held: list[object] = []
        results = self.results
        buffer = results.new_buffer()
        failure = library().thresh_call(self.index, self.params.pack(args, held), buffer)
        if failure:
            raise_failure(failure)
        return tuple.__new__(self.result_type, results.unpack(buffer)) if results.fields else None

    def _call_long(self, args: tuple[Any, ...]) -> Any:
        held: list[object] = [args]
        words = self.params.pack(args[:-1], held)
        values = job.run(self.index, words, held, self.results, progress=args[-1])
        return self.result_type(*values) if values else None
