"""The few small batches on which a model is traced, and its resizing is checked."""

import contextlib
from collections.abc import Mapping, Sequence

from thresh.torch._pruning.batches import Batch
from thresh.torch._pruning.forward import tensors_in
from thresh.torch._pruning.targets import Target
from thresh.torch._units.trace import Region, regions_of


def examples_of(
    batches: Sequence[Batch], layers: Mapping[int, Target]
) -> tuple[list[Batch], list[Region]]:
    """Return examples, and the regions of the first.

    They are the first batch, the one with the largest samples, and those that call more layers.
    """
    first, regions = _traced(batches[0], 0, layers)
    examples, called = [first], _called(regions)
    largest = max(batches, key=_sample_size)
    for i, batch in enumerate(batches[1:], 1):
        if batch is largest or len(called) < len(set(layers.values())):
            example, others = _traced(batch, i, layers)
            if batch is largest or _called(others) - called:
                examples.append(example)
                called |= _called(others)
    return examples, regions


def _called(regions: Sequence[Region]) -> set[Target]:
    return {writer for region in regions for writer in region.writers}


def _sample_size(batch: Batch) -> int:
    return sum(
        t.numel() // max(len(t), 1) for t in tensors_in((batch.args, batch.kwargs)) if t.ndim
    )


def _traced(batch: Batch, index: int, layers: Mapping[int, Target]) -> tuple[Batch, list[Region]]:
    """Trace two or three of its samples if those call every layer, and else all."""
    small = batch
    while (half := small.first_half()) is not None and half.first_half() is not None:
        small = half
    if small is not batch:
        with contextlib.suppress(Exception):  # its first dimension need not be the samples
            regions = regions_of(small, layers)
            if _called(regions) == set(layers.values()):
                return small, regions
    with batch.blamed(index, "calibration"):
        return batch, regions_of(batch, layers)
