"""One plain pass over the batches: which layers each calls, in what order, and on what rows."""

import contextlib
import graphlib
import itertools
import math
import warnings
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import torch
from torch import nn

from thresh.torch._pruning.attributes import Attributes
from thresh.torch._pruning.batches import Batch
from thresh.torch._pruning.calls import call_of
from thresh.torch._pruning.forward import Interceptor, Operation, evaluating
from thresh.torch._pruning.moments import Moments
from thresh.torch._pruning.names import listed
from thresh.torch._pruning.padding import Place, real_rows
from thresh.torch._pruning.routed import bytes_to_fit, is_routed, routed_by
from thresh.torch._pruning.routes import Reads, RouteKnown, read_by
from thresh.torch._pruning.targets import Target, by_id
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

    targets: dict[int, Target]  # by the ids of their parameters
    attributes: Attributes
    batches: list[Batch] = field(default_factory=list)
    # The targets that each batch calls that was run, in the order of their first calls.
    orders: list[list[Target]] = field(default_factory=list)
    # For each batch, the rows that are not padding.
    real: list[dict[Place, torch.Tensor]] = field(default_factory=list)
    # The moments of the calls after the first, which the streams cannot wait for.
    repeats: dict[Target, Moments] = field(default_factory=dict)
    # The targets whose outputs have several uses.
    shared: set[Target] = field(default_factory=set)
    # The norms of the first batch's calls, and the precision of their coarsest type.
    norms: list[float] = field(default_factory=list)
    epsilon: float = 0
    # For each form of batch and what a pass read, the bytes of its largest call.
    routes: dict[tuple[str, Reads], int] = field(default_factory=dict)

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


@contextlib.contextmanager
def surveyed(
    model: nn.Module, targets: Sequence[Target], batches: Iterator[Batch], memory: float
) -> Iterator[Survey]:
    """Give the survey, with the model in evaluation mode. Afterwards the model is as it was."""
    with evaluating(model):
        # Two stacks of experts may be summed at once. Any that are too large are not seen.
        fitting = (t for t in targets if not is_routed(t) or 2 * bytes_to_fit(t) <= memory)
        survey = Survey(by_id(fitting), Attributes(model))
        try:
            _add_batches(survey, batches, memory)
            yield survey
        finally:
            survey.attributes.undo()


def _add_batches(survey: Survey, batches: Iterator[Batch], memory: float) -> None:
    needed = 0
    unclear: set[Target] = set()
    for i, batch in enumerate(batches):
        if i == _MOST_BATCHES or (i and needed * (i + 1) / i > memory):
            remedy = "make them larger" if i == _MOST_BATCHES else "raise memory"
            message = f"only the first {i} batches of calibration are used; {remedy} to use more"
            warnings.warn(message, stacklevel=6)
            break
        # The batches may come from the caller's random numbers, which the model must not touch.
        with batch.blamed(i, "calibration"), torch.random.fork_rng(devices=[]):
            torch.default_generator.manual_seed(i)
            real = real_rows(batch, survey.targets, unclear)
            needed += _COPIES * _run(survey, batch, real)
        survey.batches.append(batch)
        survey.real.append(real)
    if not survey.batches:
        raise ValueError("calibration has no batch")
    if unclear:
        names = listed(target.name for target in survey.order() if target in unclear)
        message = (
            "the model mixes padding with real tokens, so these layers are fitted on both; "
            f"give it batches without padding: {names}"
        )
        warnings.warn(message, stacklevel=6)


def _run(survey: Survey, batch: Batch, real: Mapping[Place, torch.Tensor]) -> int:
    """Take note of a batch's calls, and return the bytes of the largest."""
    sizes: dict[Target, int] = {}
    calls: Counter[Target] = Counter()
    targets, uses = survey.targets, Uses()
    form, reads = batch.form(), list[str]()

    def end_if_known() -> None:
        if (form, tuple(reads)) in survey.routes:
            raise RouteKnown

    def watch(operation: Operation) -> object:
        result, call = operation.run(), call_of(operation, targets)
        uses.see(operation, result, None if call is None else call.target)
        if (read := read_by(operation, result)) is not None:
            reads.append(str(hash(read)))
            end_if_known()
        for routed in routed_by(operation, targets)[:1]:
            sizes.setdefault(routed.target, 0)
        if call is None:
            return result
        # An attribute may be back at its old value by the end. A look at every layer would
        # make the time grow with the square of the depth.
        if not survey.batches and len(sizes) % math.ceil(len(targets) / _MOST_LOOKS) == 0:
            survey.attributes.look()
        if not survey.batches:
            survey.norms.append(float(result.norm(dtype=call.target.precision)))
            survey.epsilon = max(survey.epsilon, torch.finfo(result.dtype).eps)
        if call.target in sizes:
            if call.target not in survey.repeats:
                survey.repeats[call.target] = Moments(call)
            survey.repeats[call.target].add(
                call, result, real.get((call.target, calls[call.target]))
            )
        calls[call.target] += 1
        sizes.setdefault(call.target, call.x.nbytes + result.nbytes)
        return result

    try:
        end_if_known()
        with Interceptor(watch):
            uses.see_use(batch())
    except RouteKnown:
        return survey.routes[form, tuple(reads)]
    finally:
        survey.attributes.look()
    survey.shared |= uses.shared()
    survey.orders.append(list(sizes))
    size = max(sizes.values(), default=0)
    # Repeated calls are summed here, and a model that changes itself may go another way.
    if max(calls.values(), default=0) <= 1 and not survey.attributes.initial():
        survey.routes[form, tuple(reads)] = size
    return size
