"""The declarations of the bridge's nmf.go."""

from typing import NamedTuple

from thresh._bridge.declare import Floats, Progress, bridged


class Model(NamedTuple):
    components: Floats
    codes: Floats
    sparsity: float
    relative_error: float
    iterations: int
    converged: bool


class DenseCodes(NamedTuple):
    codes: Floats


@bridged
def nmf_fit(
    data: Floats,
    rank: int,
    *,
    sparsity: float,
    weights: Floats | None,
    method: str,
    tol: float,
    max_iter: int,
    seed: int,
    progress: Progress | None,
) -> Model:
    """Call nmf.Fit."""


@bridged
def nmf_encode(rows: Floats, components: Floats, progress: Progress | None = None) -> DenseCodes:
    """Call nmf.Model.Encode."""
