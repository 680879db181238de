"""Warnings about a finished calibration that may have done worse than it reports."""

import math
import warnings
from collections.abc import Callable, Mapping, Sequence

import torch

from thresh.torch._pruning.batches import Batch
from thresh.torch._pruning.forward import Interceptor
from thresh.torch._pruning.names import listed
from thresh.torch._pruning.targets import Pruned, Substitutes, Target, by_id
from thresh.torch._pruning.validation import Change, validate

# The comparison with magnitude takes three passes, so it is made on one batch in so many.
_ONE_IN = 16
# Relative errors of the output are equal if they are within this ratio, or both this small.
_TIE, _ROUNDING = 1.05, 1e-4
# The most by which an error on other samples is taken to pass that on the fitted ones.
_MOST_OPTIMISM = 2


def warn_of_calibration(
    pruned: Mapping[Target, Pruned], seen: Sequence[Batch], held_out: Sequence[Batch] | None
) -> None:
    if names := [target.name for target, new in pruned.items() if not new.samples]:
        reason = (
            "as no batch was seen to apply all their units in a product or a convolution, or "
            "they are experts that need more memory"
        )
        warnings.warn(f"cut by magnitude, {reason}: {listed(names)}", stacklevel=3)
    targets = by_id(pruned)

    def using(fetch: Callable[[Target], torch.Tensor]) -> Change:
        weights = Substitutes(targets, pruned, fetch)
        return lambda: Interceptor(lambda operation: operation.run(weights))

    changes = [using(lambda t: pruned[t].weight), using(lambda t: t.cut().weight)]
    samples = {target: new.samples for target, new in pruned.items() if new.samples}
    warn_of_harm(samples, changes, seen, held_out, stacklevel=4)


def warn_of_harm(
    samples: Mapping[Target, int],
    changes: Sequence[Change],
    seen: Sequence[Batch],
    held_out: Sequence[Batch] | None,
    stacklevel: int,
) -> None:
    """Warn of too few samples, and if the first change does worse than the second, by magnitude."""
    starved = {target.name: count for target, count in samples.items() if count < target.length}
    if starved:
        name = min(starved, key=lambda name: starved[name])
        message = (
            f"too few samples: {len(starved)} of the layers saw fewer than a unit has weights "
            f"({name} saw {starved[name]}), so their errors on other data will be greater than "
            "those reported; give more calibration"
        )
        warnings.warn(message, stacklevel=stacklevel)
    if not samples or (starved and not held_out):
        return
    batches, source = (held_out, "validation") if held_out else (seen, "calibration")
    some = batches[: math.ceil(len(batches) / _ONE_IN)]
    try:
        ours, theirs = (cost.error for cost in validate(some, by_id(samples), changes, source))
    except Exception:
        # It is no fault of ours if only the cut leaves a model that cannot run.
        validate(some, by_id(samples), changes[:1], source)
        return
    if not held_out:
        # Generalized cross-validation (Craven and Wahba, 1979), at the layer that overfits most.
        freedom = max(target.length / count for target, count in samples.items())
        ours /= max(1 - freedom, 1 / _MOST_OPTIMISM)
    rounding = max(torch.finfo(target.layer.weight.dtype).eps for target in samples)
    if ours > max(_TIE * theirs, _ROUNDING, rounding):
        finding = (
            f"changes the output on validation by {ours:.3g}"
            if held_out
            else f"may change the output on other data by {ours:.3g}"
        )
        warnings.warn(
            f"calibration {finding}, and pruning by magnitude only by {theirs:.3g}; "
            "give it more data, like those that the model will meet",
            stacklevel=stacklevel,
        )
