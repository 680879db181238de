"""Which layers' outputs are used more than once.

A layer may make up for the error of a shortcut only if the sum is all that sees its output.
"""

from collections import Counter

import torch
from torch.utils.weak import WeakIdKeyDictionary

from thresh.torch._pruning.forward import Operation, tensors_in
from thresh.torch._pruning.targets import Target

RESHAPINGS = ("view", "reshape", "contiguous")


def _passes_on(operation: Operation) -> bool:
    """Report whether an operation may only hand its input on, in order and up to a gain."""
    name = operation.name
    return name in ("batch_norm", *RESHAPINGS) or name.startswith("dropout")


class Uses:
    """Counts, over one forward pass, the operations that take each layer's output."""

    def __init__(self) -> None:
        self._source = WeakIdKeyDictionary()
        self._counts: Counter[Target] = Counter()

    def see(self, operation: Operation, result: object, target: Target | None) -> None:
        """Take note of an operation, which is a call of the target unless that is None."""
        source = None
        if _passes_on(operation):
            source = self._source_of(operation.argument(0, "input"))
        else:
            self.see_use((operation.args, operation.kwargs))
        if isinstance(result, torch.Tensor):
            self._source[result] = target or source

    def see_use(self, values: object) -> None:
        self._counts.update(filter(None, map(self._source_of, tensors_in(values))))

    def shared(self) -> set[Target]:
        return {target for target, count in self._counts.items() if count > 1}

    def _source_of(self, value: object) -> Target | None:
        known = isinstance(value, torch.Tensor) and value in self._source
        return self._source[value] if known else None
