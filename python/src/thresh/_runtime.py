"""The kernels and the threads in use."""

from thresh._bridge import go


def kernels() -> str:
    """Return the set of kernels in use: "avx512", "avx2", "neon" or "purego".

    It is the best that the CPU can run, unless the environment variable THRESH_KERNELS
    named another before the first call of thresh.

    Examples
    --------
    >>> import thresh
    >>> thresh.kernels() in {"avx512", "avx2", "neon", "purego"}
    True
    """
    return go.kernels().name


def get_num_threads() -> int:
    """Return the most threads that thresh uses.

    By default that is the number of cores, or the environment variable GOMAXPROCS.
    """
    return go.get_num_threads().threads


def set_num_threads(threads: int) -> None:
    """Set the most threads that thresh uses, in all calls of this process together.

    Results do not depend on it.

    Examples
    --------
    >>> import thresh
    >>> before = thresh.get_num_threads()
    >>> thresh.set_num_threads(1)
    >>> thresh.get_num_threads()
    1
    >>> thresh.set_num_threads(before)
    """
    go.set_num_threads(threads)
