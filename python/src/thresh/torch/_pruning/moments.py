"""The sums H = XᵀX and G = YᵀX of a layer."""

import math

import torch

from thresh._bridge.declare import Floats
from thresh.torch._pruning.calls import Call

# H is summed in strips of so many rows, up to the diagonal, which saves up to half the work.
_STRIP = 192


class Moments:
    """H and G over all the samples that were added, for each group of a convolution.

    Blocks of units that are applied to different inputs are groups too.
    """

    def __init__(self, call: Call) -> None:
        units, inputs, *_ = call.target.layer.shape()
        groups = call.x.shape[call.unit_dim] // inputs
        self._columns = call.column_of_each_weight()
        length, like = len(self._columns), call.x.new_empty(0, dtype=call.target.precision)
        self._h = like.new_zeros(groups, length, length)
        self._g = like.new_zeros(groups, units // groups, length)
        self._samples = [0] * groups

    def add(
        self,
        call: Call,
        wanted: torch.Tensor,
        real: torch.Tensor | None,
        scales: torch.Tensor | None = None,
    ) -> None:
        """Add the call's inputs, with the output that they should give: the real rows, scaled."""
        if real is not None and len(real) * wanted.shape[call.unit_dim] != wanted.numel():
            real = None  # pruning has sent the samples another way
        groups = self._groups_of(call.units)
        h, g, done = self._h[groups], self._g[groups], 0
        for x, y in call.rows(wanted):
            part, done = slice(done, done + x.shape[1]), done + x.shape[1]
            if scales is not None:
                x, y = x * scales[part, None], y * scales[part, None]
            if real is not None:
                x, y = x[:, real[part]], y[:, real[part]]
            if len(x) < len(h):
                x, y = x.expand(len(h), -1, -1), y[0].unflatten(1, (len(h), -1)).transpose(0, 1)
            self._samples[groups] = [count + x.shape[1] for count in self._samples[groups]]
            g.baddbmm_(y.mT, x)
            for start in range(0, x.shape[2], _STRIP):
                end = start + _STRIP
                h[:, start:end, :end].baddbmm_(x[..., start:end].mT, x[..., :end])

    def _groups_of(self, units: range | None) -> slice:
        """Return the groups that hold some units, after splitting them if need be."""
        if units is None:
            return slice(None)
        size = math.gcd(self._g.shape[1], units.start, units.stop)
        if (parts := self._g.shape[1] // size) > 1:
            self._h = self._h.repeat_interleave(parts, 0)
            self._g = self._g.view(len(self._h), size, -1)
            self._samples = [count for count in self._samples for _ in range(parts)]
        return slice(units.start // size, units.stop // size)

    @property
    def samples(self) -> int:
        """The fewest that any group has seen."""
        return min(self._samples)

    def is_finite(self) -> bool:
        return bool(self._h.isfinite().all() and self._g.isfinite().all())

    def arrays(self) -> tuple[Floats, Floats]:
        """Return H and G as the solver takes them, with columns in the weights' order."""
        lower = self._h.cpu()
        h = (lower.tril() + lower.tril(-1).mT)[:, self._columns][..., self._columns]
        return h.flatten(0, 1).numpy(), self._g.cpu()[..., self._columns].flatten(0, 1).numpy()
