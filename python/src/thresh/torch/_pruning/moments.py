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
        # Of a layer that is one group: the sums of its rows, and of their squared scales.
        self._x, self._y, self._mass = like.new_zeros(length), like.new_zeros(units), 0.0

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
            factors = x.new_ones(x.shape[1]) if scales is None else scales[part]
            if real is not None:
                x, y, factors = x[:, real[part]], y[:, real[part]], factors[real[part]]
            if scales is not None:
                x, y = x * factors[:, None], y * factors[:, None]
            if y.shape[2] == len(self._y):
                self._x += factors @ x[0]
                self._y += factors @ y[0]
                self._mass += float(factors @ factors)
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

    def means(self) -> tuple[Floats, Floats]:
        """Return the means of X and Y, scaled so that with ``samples`` they centre H and G."""
        divisor = math.sqrt(self._mass * self.samples)
        return (self._x.cpu()[self._columns] / divisor).numpy(), (self._y.cpu() / divisor).numpy()

    def scale_of_means(self) -> float:
        """Return what turns `means` into the weighted means of the rows."""
        return math.sqrt(self.samples / self._mass)
