"""The declarations of the bridge's dictionary.go."""

from typing import NamedTuple

from thresh._bridge.declare import Floats, Progress, bridged


class Learned(NamedTuple):
    atoms: Floats
    code_products: Floats
    signal_products: Floats
    seen: int
    unused: int
    iterations: int
    objective: float
    converged: bool


@bridged
def learn(
    signals: Floats,
    rank: int,
    atoms: Floats | None,
    code_products: Floats | None,
    signal_products: Floats | None,
    seen: int,
    *,
    alpha: float,
    non_zeros: int,
    non_negative: bool,
    sparsity: float,
    non_negative_atoms: bool,
    batch_size: int,
    tol: float,
    max_iter: int,
    seed: int,
    progress: Progress | None,
) -> Learned:
    """Call dictionary.Fit, or with ``seen`` dictionary.Model.Update."""
