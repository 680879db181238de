"""One plain pass over the batches: which layers each calls, in what order, and on what rows."""

import graphlib
import itertools
import math
import warnings
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

import torch

from thresh.torch._pruning.attributes import Attributes
from thresh.torch._pruning.batches import Batch
from thresh.torch._pruning.calls import call_of
from thresh.torch._pruning.forward import Interceptor, Operation
from thresh.torch._pruning.moments import Moments
from thresh.torch._pruning.padding import Place, real_rows
from thresh.torch._pruning.targets import Target
from thresh.torch._pruning.uses import Uses

# Each batch takes two threads.
_MOST_BATCHES = 1024
# How often the model's attributes are checked for changes during the first batch.
_MOST_LOOKS = 64
# Each of two streams holds a layer's input and output, and about as much again around them.
_COPIES = 4


@dataclass
class Survey:
    """What one plain pass over the batches shows."""

    attributes: Attributes
    batches: list[Batch] = field(default_factory=list)
    # The targets that each batch calls, in the order of their first calls.
    orders: list[list[Target]] = field(default_factory=list)
    # For each batch, the rows that are not padding.
    real: list[dict[Place, torch.Tensor]] = field(default_factory=list)
    # The moments of the calls after the first, which the streams cannot wait for.
    repeats: dict[Target, Moments] = field(default_factory=dict)
    # The targets whose outputs have several uses.
    shared: set[Target] = field(default_factory=set)

    def order(self) -> list[Target]:
        """Return an order that suits every batch, or else that of first sight."""
        sorter: graphlib.TopologicalSorter[Target] = graphlib.TopologicalSorter()
        seen = list(dict.fromkeys(itertools.chain(*self.orders)))
        for target in seen:
            sorter.add(target)
        for order in self.orders:
            for earlier, later in itertools.pairwise(order):
                sorter.add(later, earlier)
        try:
            return list(sorter.static_order())
        except graphlib.CycleError:
            return seen


def survey_of(
    batches: Iterator[Batch], targets: dict[int, Target], attributes: Attributes, memory: float
) -> Survey:
    survey, needed = Survey(attributes), 0
    for i, batch in enumerate(batches):
        if i == _MOST_BATCHES or (i and needed * (i + 1) / i > memory):
            remedy = "make them larger" if i == _MOST_BATCHES else "raise memory"
            message = f"only the first {i} batches of calibration are used; {remedy} to use more"
            warnings.warn(message, stacklevel=4)
            break
        try:
            needed += _COPIES * _survey_batch(survey, batch, targets)
        except Exception as error:
            place = f"This was in batch {i} of calibration, and no layer has changed."
            error.add_note(f"{place} {batch.advice()}")
            raise
    if not survey.batches:
        raise ValueError("calibration has no batch")
    return survey


def _survey_batch(survey: Survey, batch: Batch, targets: dict[int, Target]) -> int:
    """Add a batch, and return the bytes of its largest call."""
    sizes: dict[Target, int] = {}
    calls: Counter[Target] = Counter()
    real, uses = real_rows(batch, targets), Uses()

    def watch(operation: Operation) -> object:
        result, call = operation.run(), call_of(operation, targets)
        uses.see(operation, result, None if call is None else call.target)
        if call is None:
            return result
        # An attribute may be back at its old value by the end. A look at every layer would
        # make the time grow with the square of the depth.
        if not survey.batches and len(sizes) % math.ceil(len(targets) / _MOST_LOOKS) == 0:
            survey.attributes.look()
        if call.target in sizes:
            if call.target not in survey.repeats:
                survey.repeats[call.target] = Moments(call)
            survey.repeats[call.target].add(
                call, result, real.get((call.target, calls[call.target]))
            )
        calls[call.target] += 1
        sizes.setdefault(call.target, call.x.nbytes + result.nbytes)
        return result

    with Interceptor(watch):
        uses.see_use(batch())
    survey.attributes.look()
    survey.shared |= uses.shared()
    survey.batches.append(batch)
    survey.real.append(real)
    survey.orders.append(list(sizes))
    return max(sizes.values(), default=0)
