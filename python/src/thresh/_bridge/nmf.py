"""The declarations of the bridge's nmf.go."""

from typing import NamedTuple

from thresh._bridge.declare import Floats, Ints, Progress, bridged


class Model(NamedTuple):
    components: Floats
    codes: Floats
    sparsity: float
    relative_error: float
    iterations: int
    converged: bool
    start_errors: Floats
    agreement: Floats


class DenseCodes(NamedTuple):
    codes: Floats


class TopFeatures(NamedTuple):
    features: Ints
    ends: Ints


@bridged
def nmf_fit(
    rows: Floats,
    data: Floats | None,
    indices: Ints | None,
    indptr: Ints | None,
    *,
    rank: int,
    sparsity: float,
    weights: Floats | None,
    method: str,
    log1p: bool,
    tol: float,
    max_iter: int,
    seed: int,
    starts: int,
    progress: Progress | None,
) -> Model:
    """Call nmf.Fit, or nmf.FitSparse if there is an indptr."""


@bridged
def nmf_encode(
    components: Floats,
    rows: Floats,
    data: Floats | None = None,
    indices: Ints | None = None,
    indptr: Ints | None = None,
    log1p: bool = False,
    progress: Progress | None = None,
) -> DenseCodes:
    """Call nmf.Model.Encode, or EncodeSparse if there is an indptr."""


@bridged
def nmf_top_features(
    components: Floats, count: int, progress: Progress | None = None
) -> TopFeatures:
    """Call nmf.Model.TopFeatures."""
