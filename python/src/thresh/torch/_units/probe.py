"""Which entries of a region's tensors belong to which unit.

No operation need be known for this. Some entries are set to NaN, the region is run again,
and the inputs of its reader that have become NaN are those that depend on them.
"""

from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch.nn.attention import SDPBackend, sdpa_kernel

from thresh.torch._pruning.targets import Target
from thresh.torch._units.trace import Port, Region, Value


class InseparableError(Exception):
    """The reason why a region's units cannot be removed."""


class Spans(NamedTuple):
    """For each index along a dimension, the units from ``starts`` up to ``ends`` that need it."""

    dim: int
    starts: torch.Tensor
    ends: torch.Tensor

    def needed_by(self, kept: torch.Tensor) -> torch.Tensor:
        """Return the indices that some of the kept units, in rising order, need."""
        below = (torch.searchsorted(kept, bounds) for bounds in (self.starts, self.ends))
        return torch.lt(*below).nonzero()[:, 0]


class Layout(NamedTuple):
    """A unit is ``width`` inputs of the reader, side by side."""

    units: int
    width: int
    sharing: int  # so many units side by side have outputs in common, as heads have a key
    writers: list[Spans]  # in the region's order
    held: list[Spans | None]


def layout_of(region: Region, reader: Target) -> Layout:
    try:
        with sdpa_kernel(SDPBackend.MATH):  # the others take a NaN score for a masked one
            return _layout(_Probe(region, region.readers[reader]), region)
    except InseparableError:
        raise
    except Exception as error:
        raise InseparableError(
            f"what lies between its layers cannot be followed: {error}"
        ) from None


def _layout(probe: "_Probe", region: Region) -> Layout:
    firsts = [_first_stretch(probe.inputs_of(ports, [0])) for ports in region.writers.values()]
    probe.width = min((length for length in firsts if length > 1), default=1)
    units, rest = divmod(probe.inputs, probe.width)
    if rest or units < 2:
        raise InseparableError("it is one unit, or every input depends on all, as after a norm")
    writers = [probe.spans(ports) for ports in region.writers.values()]
    lengths = torch.cat([spans.ends - spans.starts for spans in writers])
    sharing = int(lengths.max())
    for spans in writers:
        own = spans.ends - spans.starts == 1
        regular = own | ((spans.ends - spans.starts == sharing) & (spans.starts % sharing == 0))
        if units % sharing or not regular.all():
            raise InseparableError("its units overlap")
        if len(spans.starts.div(sharing, rounding_mode="floor").unique()) * sharing < units:
            raise InseparableError("it joins the units of several layers")
    held = [probe.held(value, writers) for value in region.held]
    return Layout(units, probe.width, sharing, writers, held)


def _first_stretch(chosen: torch.Tensor) -> int:
    """Return the length of the first stretch of true entries."""
    rest = chosen[int(chosen.byte().argmax()) :]
    return int(rest.byte().cumprod(0).sum())


class _Probe:
    def __init__(self, region: Region, read: Sequence[Port]) -> None:
        self._steps, self._read, self.width = region.steps, read, 1
        self.inputs = read[0].value.like.shape[read[0].dim]
        generator = torch.Generator().manual_seed(0)
        self._clean: dict[Value, torch.Tensor] = {}
        self._clean = self._run(
            {
                value: torch.empty_like(value.like, device="cpu")
                .uniform_(0.1, 0.9, generator=generator)
                .to(value.device)
                for ports in region.writers.values()
                for value, _ in ports
            }
        )

    def _tensor(self, value: Value) -> torch.Tensor:
        return self._clean[value] if value.constant is None else value.constant

    def _run(self, changed: dict[Value, torch.Tensor]) -> dict[Value, torch.Tensor]:
        """Add the values that follow from the changed ones."""
        for step in self._steps:
            if any(value in changed for value in step.inputs):
                results = step.run(lambda v: changed[v] if v in changed else self._tensor(v))
                changed.update(zip(step.outputs, results, strict=True))
        return changed

    def inputs_of(self, ports: Sequence[Port], indices: torch.Tensor | list[int]) -> torch.Tensor:
        """Return which inputs of the reader depend on some indices of the ports."""
        index = torch.as_tensor(indices)
        changed = self._run(
            {v: self._tensor(v).index_fill(dim, index.to(v.device), torch.nan) for v, dim in ports}
        )
        reached = torch.zeros(self.inputs, dtype=torch.bool)
        for value, dim in self._read:
            if value in changed:
                spoiled = changed[value].isnan().movedim(dim, -1)
                reached |= spoiled.reshape(-1, self.inputs).any(0).cpu()
        return reached

    def _units_of(self, ports: Sequence[Port], indices: torch.Tensor) -> torch.Tensor:
        return self.inputs_of(ports, indices.flatten()).view(-1, self.width).any(1)

    def held(self, value: Value, writers: Sequence[Spans]) -> Spans | None:
        """Return the spans of a parameter or a buffer, if one of its dimensions runs over units."""
        for dim, size in enumerate(value.like.shape):
            reached = self._units_of([Port(value, dim)], torch.tensor([0])) if size > 1 else None
            if reached is None or reached.all():
                continue
            if reached.any():
                return self.spans([Port(value, dim)])
            # It has no effect on these values, as a slope for negative ones.
            for spans in writers:
                if len(spans.starts) == size:
                    return spans._replace(dim=dim)
        return None

    def spans(self, ports: Sequence[Port]) -> Spans:
        size = ports[0].value.like.shape[ports[0].dim]
        block = self._block(ports, size)
        pairs = self._pairs(ports, torch.arange(size).view(-1, block))
        blocks, units = pairs[0] // block, pairs[1]
        starts, lasts = (
            torch.zeros(size // block, dtype=torch.long).scatter_reduce(
                0, blocks, units, how, include_self=False
            )
            for how in ("amin", "amax")
        )
        if not torch.equal(blocks.bincount(minlength=size // block), lasts + 1 - starts):
            raise InseparableError("its units are not all read, each side by side, by one layer")
        return Spans(ports[0].dim, *(t.repeat_interleave(block) for t in (starts, lasts + 1)))

    def _block(self, ports: Sequence[Port], size: int) -> int:
        """Return how many indices in a row go with the first, as a head's do."""
        first, block = self._units_of(ports, torch.arange(1)), 1
        for divisor in (d for d in range(2, size + 1) if size % d == 0):
            if not self._units_of(ports, torch.arange(divisor)).equal(first):
                break
            block = divisor
        return block

    def _pairs(self, ports: Sequence[Port], blocks: torch.Tensor) -> torch.Tensor:
        """Return the first index of a block over a unit that depends on it, for each such pair.

        If no unit depends on two of the blocks, two runs for each bit spell out which it does
        depend on. Otherwise they are halved.
        """
        places = torch.arange(len(blocks))
        reached = self._units_of(ports, blocks)
        found = torch.zeros(len(reached), dtype=torch.long)
        for bit in reversed(range((len(blocks) - 1).bit_length())):
            has = (places >> bit) % 2 == 1
            with_bit = self._units_of(ports, blocks[has])
            if (with_bit & self._units_of(ports, blocks[~has])).any():
                return torch.cat([self._pairs(ports, half) for half in blocks.tensor_split(2)], 1)
            found += with_bit * 2**bit
        return torch.stack([blocks[found[reached], 0], reached.nonzero()[:, 0]])
