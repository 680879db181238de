"""Fitting the layers in order, each to repair those before it.

Every batch goes through the model in two streams, one dense and one pruned so far. All
wait at a layer; it is fitted to give the dense outputs from the pruned inputs; and all go
on. So a layer runs a fixed number of times, however deep the model.
"""

import contextlib
import graphlib
import itertools
import math
import sys
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import torch
from torch import nn

from thresh._bridge.declare import Progress
from thresh.torch._pruning.attributes import Attributes, restore
from thresh.torch._pruning.batches import Arguments, Batch, batches_of
from thresh.torch._pruning.calls import call_of
from thresh.torch._pruning.forward import Interceptor, Operation
from thresh.torch._pruning.importance import importances
from thresh.torch._pruning.moments import Moments
from thresh.torch._pruning.stream import Stop, Stream
from thresh.torch._pruning.targets import Pruned, Target
from thresh.torch._pruning.uses import Uses

# Each batch takes two threads.
_MOST_BATCHES = 1024
# How often the model's attributes are checked for changes during the first batch.
_MOST_LOOKS = 64
# Each of two streams holds a layer's input and output, and about as much again around them.
_COPIES = 4
# A gain under this share of the root mean square is not divided by in full: the unit would
# need huge weights to repair the shortcut.
_LEAST_GAIN = 0.03


@dataclass
class _Survey:
    """What one plain pass over the batches shows."""

    attributes: Attributes
    batches: list[Batch] = field(default_factory=list)
    # The targets that each batch calls, in the order of their first calls.
    orders: list[list[Target]] = field(default_factory=list)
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


def calibrate(
    model: nn.Module,
    targets: Sequence[Target],
    calibration: Iterable[Arguments],
    *,
    damping: float,
    memory: float,
    progress: Progress | None,
) -> dict[Target, Pruned]:
    """Return the pruned weights, and leave the model as it is. ``memory`` is in bytes."""
    by_id = {id(parameter): target for target in targets for parameter in target.parameters}
    report = progress or (lambda done, total: None)
    report(0, len(targets))
    with _evaluating(model), contextlib.ExitStack() as streams:
        device = next(model.parameters()).device
        attributes = Attributes(model)
        streams.callback(lambda: restore(attributes.initial()))
        survey = _survey(batches_of(model, calibration, device), by_id, attributes, memory)
        order = survey.order()
        # Under a pattern the units do not compete, so their importance is of no use.
        importance = {} if targets[0].m else importances(survey.batches, by_id, memory)
        pruned = {target: target.cut() for target in targets if target not in order}
        weights = {id(p): pruned[target].weight for target in pruned for p in target.parameters}
        waiting = set(order)
        pairs: list[tuple[Stream, Stream]] = []
        for batch in survey.batches:
            torch.default_generator.manual_seed(len(pairs))
            dense = Stream(batch, by_id, waiting, {}, attributes)
            pair = dense, Stream(batch, by_id, waiting, weights, attributes)
            for stream in pair:
                streams.callback(stream.close)
                stream.advance()
            pairs.append(pair)
        for target in order:
            stops = [[_reach(stream, target, waiting) for stream in pair] for pair in pairs]
            repeats, repairs = survey.repeats.pop(target, None), target not in survey.shared
            moments = _gather(stops, survey.batches, repeats, repairs)
            del stops
            pruned[target] = _fit(target, moments, importance.get(target), damping)
            weights.update({id(p): pruned[target].weight for p in target.parameters})
            waiting.remove(target)
            report(len(pruned), len(targets))
    if names := [target.name for target in targets if pruned[target].error is None]:
        reason = "as no batch was seen to call them, with the whole weight as it is stored"
        message = f"cut by magnitude, {reason}: {', '.join(names)}"
        warnings.warn(message, stacklevel=3)
    return pruned


@contextlib.contextmanager
def _evaluating(model: nn.Module) -> Iterator[None]:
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


def _survey(
    batches: Iterator[Batch], targets: dict[int, Target], attributes: Attributes, memory: float
) -> _Survey:
    survey, needed = _Survey(attributes), 0
    for i, batch in enumerate(batches):
        if i == _MOST_BATCHES or (i and needed * (i + 1) / i > memory):
            remedy = "make them larger" if i == _MOST_BATCHES else "raise memory"
            message = f"only the first {i} batches of calibration are used; {remedy} to use more"
            warnings.warn(message, stacklevel=4)
            break
        try:
            needed += _COPIES * _survey_batch(survey, batch, targets)
        except Exception as error:
            error.add_note(
                f"This was in batch {i} of calibration, and no layer has changed. A batch holds "
                "the model's arguments alone: leave out any labels."
            )
            raise
    if not survey.batches:
        raise ValueError("calibration has no batch")
    return survey


def _survey_batch(survey: _Survey, batch: Batch, targets: dict[int, Target]) -> int:
    """Add a batch, and return the bytes of its largest call."""
    sizes: dict[Target, int] = {}
    real_tokens, uses = batch.real_tokens(), Uses()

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
            survey.repeats[call.target].add(call, result, real_tokens)
        sizes.setdefault(call.target, call.x.nbytes + result.nbytes)
        return result

    with Interceptor(watch):
        uses.see_use(batch())
    survey.attributes.look()
    survey.shared |= uses.shared()
    survey.batches.append(batch)
    survey.orders.append(list(sizes))
    return max(sizes.values(), default=0)


def _reach(stream: Stream, target: Target, waiting: set[Target]) -> Stop | None:
    """Go past the layers that are done, and return the stop if it is at the target."""
    while stream.stop is not None and stream.stop.call.target not in waiting:
        stream.advance()
    return stream.stop if stream.stop is not None and stream.stop.call.target is target else None


def _gather(
    stops: Sequence[Sequence[Stop | None]],
    batches: Sequence[Batch],
    moments: Moments | None,
    repairs_shortcut: bool,
) -> Moments | None:
    """Add the pruned streams' inputs, with the dense streams' outputs if those match them.

    They do not in a mixture of experts, once pruning has sent samples another way. The
    layer then keeps its own outputs.
    """
    matched = all(
        (dense and dense.output.shape) == (pruned and pruned.output.shape)
        for dense, pruned in stops
    )
    for (dense, pruned), batch in zip(stops, batches, strict=True):
        if pruned is not None:
            moments = moments or Moments(pruned.call)
            wanted = pruned.output
            if matched and dense:
                wanted = _wanted(dense, pruned) if repairs_shortcut else dense.output
            moments.add(pruned.call, wanted, batch.real_tokens())
    return moments


def _wanted(dense: Stop, pruned: Stop) -> torch.Tensor:
    """Return the dense output, plus what would make up for the error in the shortcut."""
    if dense.shortcut is None or pruned.shortcut is None:
        return dense.output
    error = dense.shortcut - pruned.shortcut
    if dense.gain is None:
        return dense.output + error
    squares = dense.gain.square()
    inverse = dense.gain / (squares + _LEAST_GAIN**2 * squares.mean())
    return dense.output + error * inverse.nan_to_num()


def _fit(
    target: Target, moments: Moments | None, importance: torch.Tensor | None, damping: float
) -> Pruned:
    if moments is None:
        return target.cut()
    if not moments.is_finite():
        raise ValueError(f"the calibration gives {target.name} a NaN, or an infinite or huge value")
    h, g = moments.arrays()
    return target.fit(
        h, g, None if importance is None else importance.numpy(), moments.samples, damping
    )
