"""The declarations of the bridge's runtime.go."""

from typing import NamedTuple

from thresh._bridge.declare import Progress, bridged


class KernelSet(NamedTuple):
    name: str


class Threads(NamedTuple):
    threads: int


@bridged
def kernels(progress: Progress | None = None) -> KernelSet:
    """Return the set of kernels in use."""


@bridged
def get_num_threads() -> Threads:
    """Return GOMAXPROCS."""


@bridged
def set_num_threads(threads: int) -> None:
    """Set GOMAXPROCS."""
