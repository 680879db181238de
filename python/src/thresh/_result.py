"""What a grouped projection returns beside the projection."""

from typing import NamedTuple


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
