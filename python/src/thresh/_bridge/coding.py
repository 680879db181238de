"""The declarations of the bridge's coding.go."""

from typing import NamedTuple

from thresh._bridge.declare import Floats, Ints, Progress, bridged


class Codes(NamedTuple):
    data: Floats
    indices: Ints
    indptr: Ints
    residuals: Floats
    unconverged: Ints
    unobserved: int
    labels: Ints
    alpha_max: float


@bridged
def encode(
    atoms: Floats,
    atom_data: Floats | None,
    atom_indices: Ints | None,
    atom_indptr: Ints | None,
    signals: Floats,
    data: Floats | None,
    indices: Ints | None,
    indptr: Ints | None,
    alpha: float,
    ridge: float,
    non_negative: bool,
    sum_to_one: bool,
    non_zeros: int,
    max_residual: float,
    missing: bool,
    tol: float,
    max_iter: int,
    owner: int,
    normalize: bool = False,
    kernel: str = "linear",
    gamma: float = 0.0,
    coef0: float = 0.0,
    degree: int = 0,
    labels: Ints | None = None,
    rule: str = "subspace",
    progress: Progress | None = None,
) -> Codes:
    """Call smo.Coder.Encode, or with labels smo.Classify. A zero means Go's default."""


class OneCode(NamedTuple):
    non_zeros: int
    unobserved: int
    residual: float
    alpha_max: float
    converged: bool


@bridged
def encode_one(
    atoms: Floats,
    signals: Floats,
    data: Floats,
    indices: Ints,
    alpha: float,
    ridge: float,
    non_negative: bool,
    sum_to_one: bool,
    non_zeros: int,
    max_residual: float,
    missing: bool,
    tol: float,
    max_iter: int,
    owner: int,
) -> OneCode:
    """Do as `encode` does, for one signal, whose code goes to ``data`` and ``indices``."""


@bridged
def forget_coder(owner: int) -> None:
    """Let go of the coder that was kept for an owner."""
