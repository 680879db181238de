"""The declarations of the bridge's sspca.go."""

from typing import NamedTuple

from thresh._bridge.declare import Floats, Ints, Progress, bridged
from thresh._bridge.nmf import DenseCodes


class Model(NamedTuple):
    components: Floats
    codes: Floats
    mean: Floats
    explained_variance: Floats
    alpha: float
    zeros: float
    relative_error: float
    iterations: int
    converged: bool
    missed_zeros: bool


@bridged
def sspca_fit(
    data: Floats,
    rank: int,
    *,
    cross_validate: bool,
    zeros: float,
    alpha: float,
    exponent: float,
    shape: Ints | None,
    diagonals: bool,
    decay: float,
    group_starts: Ints | None,
    group_entries: Ints | None,
    weights: Floats | None,
    patterns: int,
    non_negative: bool,
    center: bool,
    ball: str,
    tol: float,
    max_iter: int,
    seed: int,
    progress: Progress | None,
) -> Model:
    """Call sspca.Fit, on request after sspca.CrossValidate."""


@bridged
def sspca_encode(
    rows: Floats,
    components: Floats,
    mean: Floats,
    non_negative: bool,
    progress: Progress | None = None,
) -> DenseCodes:
    """Call sspca.Model.Encode."""
