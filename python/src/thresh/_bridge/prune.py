"""The declarations of the bridge's prune.go.

A layer is flat. It is pruned to the pattern ``n:m`` or, if ``m`` is 0, to the share ``zeros``.
"""

from collections.abc import Sequence
from typing import NamedTuple

from thresh._bridge.declare import Floats, Ints, Progress, bridged


class Cut(NamedTuple):
    weights: Floats


class Fit(NamedTuple):
    weights: Floats
    relative_error: float


class Inputs(NamedTuple):
    weights: Floats
    kept: Ints
    bias: Floats
    relative_error: float


class Shares(NamedTuple):
    zeros: Floats


@bridged
def cut_layer(
    src: Floats,
    shape: Sequence[int],
    zeros: float,
    n: int,
    m: int,
    progress: Progress | None = None,
) -> Cut:
    """Call prune.Cut, or apply prune.MaskPattern."""


@bridged
def fit_layer(
    src: Floats,
    shape: Sequence[int],
    zeros: float,
    n: int,
    m: int,
    *,
    h: Floats,
    g: Floats | None,
    importance: Floats | None,
    samples: int,
    damping: float,
    progress: Progress | None = None,
) -> Fit:
    """Call prune.Fit or prune.FitPattern."""


@bridged
def fit_inputs(
    src: Floats,
    shape: Sequence[int],
    width: int,
    keep: int,
    sections: int,
    *,
    h: Floats,
    g: Floats,
    mean_x: Floats | None,
    mean_y: Floats | None,
    importance: Floats | None,
    samples: int,
    damping: float,
    progress: Progress | None = None,
) -> Inputs:
    """Call prune.FitInputs."""


@bridged
def global_zeros(
    weights: Floats,
    units: Sequence[int],
    lengths: Sequence[int],
    zeros: float,
    progress: Progress | None = None,
) -> Shares:
    """Call prune.GlobalZeros on layers that lie one after another."""
