"""The declarations of the bridge's sets.go.

Arrays of floats have three dimensions, and their vectors lie along the middle one.
"""

from thresh._bridge.declare import Floats, Ints, bridged

SIMPLEX, CAPPED_SIMPLEX, SPARSE_SIMPLEX, L1_BALL, TOP_K = range(5)


@bridged
def project_set(
    dst: Floats,
    src: Floats,
    fresh: bool,
    kind: int,
    sum: float,
    limit: float,
    radius: float,
    k: int,
) -> None:
    """Call project.Rows or project.Cols. An error leaves ``dst`` as it was, unless ``fresh``."""


@bridged
def backward_set(
    dst: Floats,
    grad: Floats,
    result: Floats,
    kind: int,
    sum: float,
    limit: float,
    radius: float,
    k: int,
) -> None:
    """Call project.BackwardRows or project.BackwardCols. An error may leave a part written."""


@bridged
def kept_indices(index: Ints, result: Floats, k: int) -> None:
    """Fill the flat ``index`` as project.LargestRows does, given the projection onto the top k."""
