"""The declarations of the bridge's group.go, each.go, measure.go and layer.go.

Unless it says otherwise, ``src`` has three dimensions and its vectors lie along the
middle one. ``weights`` has one row for all vectors, or one for each.
"""

from collections.abc import Sequence
from typing import NamedTuple

from thresh._bridge.declare import Floats, bridged


class Result(NamedTuple):
    """What a grouped projection reached.

    Attributes
    ----------
    sparsity : float
        The mean sparsity of the result, or NaN if no vector has one.
    iterations : int
        The steps of the root finder.
    skipped : int
        The vectors that have no sparsity, being zero or shorter than two entries.
        They are copied, and left out of the mean.
    vanished : int
        The vectors that became zero, as those without a positive entry do under
        ``non_negative``. They are left out of the mean.
    uncertified : bool
        With weights, the target lay in a jump. It is met, but the result may not be
        the optimum.
    """

    sparsity: float
    iterations: int
    skipped: int
    vanished: int
    uncertified: bool


Result.__module__ = "thresh"


@bridged
def project(
    dst: Floats,
    src: Floats,
    sparsity: float,
    weights: Floats | None,
    relative: bool,
    non_negative: bool,
) -> Result:
    """Call gsp.ProjectRows or gsp.ProjectCols."""


@bridged
def project_each(
    dst: Floats, src: Floats, sparsity: float, non_negative: bool, at_least: bool, norm: float
) -> None:
    """Call hoyer.ProjectRows."""


@bridged
def backward_each(
    dst: Floats,
    grad: Floats,
    src: Floats,
    sparsity: float,
    non_negative: bool,
    at_least: bool,
    norm: float,
) -> None:
    """Call hoyer.BackwardRows on matrices."""


@bridged
def sparsity(dst: Floats, src: Floats, weights: Floats | None) -> None:
    """Call hoyer.Sparsity or hoyer.WeightedSparsity; dst has a float64 for each vector."""


@bridged
def project_layer(
    dst: Floats, src: Floats, shape: Sequence[int], sparsity: float, by: str
) -> Result:
    """Call prune.Project on flat arrays."""
