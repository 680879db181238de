"""Fitting the layers in order, each to repair those before it.

Every batch goes through the model in two streams, one dense and one pruned so far. All
wait at a layer; it is fitted to give the dense outputs from the pruned inputs; and all go
on. So a layer runs a fixed number of times, however deep the model.
"""

import contextlib
import warnings
from collections.abc import Iterable, Sequence

import torch
from torch import nn

from thresh._bridge.declare import Progress
from thresh.torch._pruning.attributes import Attributes
from thresh.torch._pruning.batches import Arguments, batches_of
from thresh.torch._pruning.forward import evaluating
from thresh.torch._pruning.importance import importances
from thresh.torch._pruning.moments import Moments
from thresh.torch._pruning.names import listed
from thresh.torch._pruning.pairing import same_samples
from thresh.torch._pruning.stream import Stop, Stream
from thresh.torch._pruning.survey import survey_of
from thresh.torch._pruning.targets import Pruned, Target

# A gain under this share of the root mean square is not divided by in full: the unit would
# need huge weights to repair the shortcut.
_LEAST_GAIN = 0.03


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
    with evaluating(model), contextlib.ExitStack() as streams:
        device = next(model.parameters()).device
        attributes = Attributes(model)
        streams.callback(attributes.undo)
        survey = survey_of(
            batches_of(model, calibration, device, "calibration"), by_id, attributes, memory
        )
        order = survey.order()
        # Under a pattern the units do not compete, so their importance is of no use.
        importance = {} if targets[0].m else importances(survey.batches, by_id, memory)
        pruned = {target: target.cut() for target in targets if target not in order}
        weights = {id(p): pruned[target].weight for target in pruned for p in target.parameters}
        waiting = set(order)
        starved: dict[str, int] = {}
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
            moments = _gather(
                stops, [real.get((target, 0)) for real in survey.real], repeats, repairs
            )
            del stops
            if moments is not None and moments.is_underdetermined():
                starved[target.name] = moments.samples
            pruned[target] = _fit(target, moments, importance.get(target), damping)
            weights.update({id(p): pruned[target].weight for p in target.parameters})
            waiting.remove(target)
            report(len(pruned), len(targets))
    if names := [target.name for target in targets if pruned[target].error is None]:
        reason = "as no batch was seen to apply all their units in a product or a convolution"
        message = f"cut by magnitude, {reason}: {listed(names)}"
        warnings.warn(message, stacklevel=3)
    if starved:
        name = min(starved, key=lambda name: starved[name])
        message = (
            f"too few samples: {len(starved)} of the layers saw fewer than a unit has weights "
            f"({name} saw {starved[name]}), so their errors on other data will be greater than "
            "those reported; give more calibration"
        )
        warnings.warn(message, stacklevel=3)
    return pruned


def _reach(stream: Stream, target: Target, waiting: set[Target]) -> Stop | None:
    """Go past the layers that are done, and return the stop if it is at the target."""
    while stream.stop is not None and stream.stop.call.target not in waiting:
        stream.advance()
    return stream.stop if stream.stop is not None and stream.stop.call.target is target else None


def _gather(
    stops: Sequence[Sequence[Stop | None]],
    real_rows: Sequence[torch.Tensor | None],
    moments: Moments | None,
    repairs_shortcut: bool,
) -> Moments | None:
    """Add the pruned streams' inputs, with the dense streams' outputs for the same samples.

    A row that is not known to be the same sample's in both keeps its own output.
    """
    for (dense, pruned), real in zip(stops, real_rows, strict=True):
        if pruned is None:
            continue
        moments, wanted = moments or Moments(pruned.call), pruned.output
        if dense is not None and dense.output.shape == wanted.shape:
            wanted = _wanted(dense, pruned) if repairs_shortcut else dense.output
            if dense.choices != pruned.choices:
                same = same_samples(dense.output, pruned.output, pruned.call.unit_dim, real)
                wanted = torch.where(same, wanted, pruned.output)
        moments.add(pruned.call, wanted, real)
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
    if moments is None or not moments.samples:
        return target.cut()
    if not moments.is_finite():
        raise ValueError(f"the calibration gives {target.name} a NaN, or an infinite or huge value")
    h, g = moments.arrays()
    return target.fit(
        h, g, None if importance is None else importance.numpy(), moments.samples, damping
    )
