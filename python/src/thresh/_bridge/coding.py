"""The declarations of the bridge's coding.go."""

from typing import NamedTuple

from thresh._bridge.declare import Bools, Floats, Ints, Progress, bridged


class Codes(NamedTuple):
    data: Floats
    indices: Ints
    indptr: Ints
    residuals: Floats
    converged: Bools
    labels: Ints
    alpha_max: float


@bridged
def encode(
    atoms: Floats,
    signals: Floats,
    data: Floats | None = None,
    indices: Ints | None = None,
    indptr: Ints | None = None,
    *,
    alpha: float,
    ridge: float = 0.0,
    non_negative: bool,
    sum_to_one: bool = False,
    non_zeros: int = 0,
    max_residual: float = 0.0,
    normalize: bool = False,
    kernel: str = "linear",
    gamma: float = 0.0,
    coef0: float = 0.0,
    degree: int = 0,
    tol: float = 0.0,
    max_iter: int = 0,
    labels: Ints | None = None,
    rule: str = "subspace",
    progress: Progress | None = None,
) -> Codes:
    """Call smo.Coder.Encode, or with labels smo.Classify. A zero means Go's default."""
