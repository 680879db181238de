"""The declarations of the bridge's coding.go."""

from typing import NamedTuple

from thresh._bridge.declare import Bools, Floats, Ints, Progress, bridged


class Codes(NamedTuple):
    data: Floats
    indices: Ints
    indptr: Ints
    iterations: Ints
    converged: Bools
    labels: Ints


@bridged
def encode(
    signals: Floats,
    atoms: Floats,
    *,
    alpha: float,
    ridge: float,
    non_negative: bool,
    normalize: bool = False,
    kernel: str = "linear",
    gamma: float = 0.0,
    coef0: float = 0.0,
    degree: int = 0,
    tol: float = 0.0,
    max_iter: int = 0,
    labels: Ints | None = None,
    rule: str = "",
    progress: Progress | None = None,
) -> Codes:
    """Call smo.Coder.Encode, or with labels smo.Classify. A zero means Go's default."""
