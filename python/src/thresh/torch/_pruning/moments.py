"""The sums H = XᵀX and G = YᵀX of a layer."""

import torch

from thresh._bridge.declare import Floats
from thresh.torch._pruning.calls import Call

# H is summed in strips of so many rows, up to the diagonal, which saves up to half the work.
_STRIP = 192


class Moments:
    """H and G over all the samples that were added, for each group of a convolution."""

    def __init__(self, call: Call) -> None:
        units, inputs, *_ = call.target.layer.shape()
        groups = call.x.shape[call.unit_dim] // inputs
        self._columns = call.column_of_each_weight()
        length, like = len(self._columns), call.x.new_empty(0, dtype=call.target.precision)
        self._h = like.new_zeros(groups, length, length)
        self._g = like.new_zeros(groups, units // groups, length)
        self.samples = 0

    def add(self, call: Call, wanted: torch.Tensor, real: torch.Tensor | None) -> None:
        """Add the call's inputs, with the output that they should give; only the real rows."""
        if real is not None and len(real) * wanted.shape[call.unit_dim] != wanted.numel():
            real = None  # pruning has sent the samples another way
        done = 0
        for x, y in call.rows(wanted):
            if real is not None:
                chosen, done = real[done : done + x.shape[1]], done + x.shape[1]
                x, y = x[:, chosen], y[:, chosen]
            self.samples += x.shape[1]
            self._g.baddbmm_(y.mT, x)
            for start in range(0, x.shape[2], _STRIP):
                end = start + _STRIP
                self._h[:, start:end, :end].baddbmm_(x[..., start:end].mT, x[..., :end])

    def is_underdetermined(self) -> bool:
        """Report whether a unit has more weights than there are samples."""
        return self.samples < len(self._columns)

    def is_finite(self) -> bool:
        return bool(self._h.isfinite().all() and self._g.isfinite().all())

    def arrays(self) -> tuple[Floats, Floats]:
        """Return H and G as the solver takes them, with columns in the weights' order."""
        lower = self._h.cpu()
        h = (lower.tril() + lower.tril(-1).mT)[:, self._columns][..., self._columns]
        return h.flatten(0, 1).numpy(), self._g.cpu()[..., self._columns].flatten(0, 1).numpy()
