"""Times the simplex, the ℓ₁ ball and top k beside NumPy, PyTorch and entmax, on one thread.

    sets.py [--rounds N] [--entries N] [JOB ...]

It needs torch and entmax. The data is a million Gaussian float32, in rows of each length.
Each line has thresh's median time, and then each other's time over thresh's in the same
round; higher is better for thresh. Each timed call follows an untimed one of its own. All
allocate their results, and entmax has the ``k`` that was fastest in a trial.
``--entries 1000 --rounds 1`` only shows that it runs.
"""

import argparse
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from importlib.metadata import version
from statistics import median
from typing import Any

import entmax
import numpy as np
import torch
from numpy.typing import NDArray

import thresh
import thresh.torch

LENGTHS = (3, 10, 32, 128, 1000, 32_000, 1_000_000)
ENTMAX_KS = (2, 4, 8, 16, 32, 64, 128)

Array = NDArray[Any]
Solver = Callable[[], Any]


@dataclass
class Case:
    """thresh, peers that give the same answer, and other work that it is measured against."""

    label: str
    ours: Solver
    peers: dict[str, Solver]
    others: dict[str, Solver] = field(default_factory=dict)


def seconds(solve: Solver) -> float:
    start = time.perf_counter()
    solve()
    return time.perf_counter() - start


def at_best_k(solve: Callable[[int | None], Any], length: int) -> dict[str, Solver]:
    """Give entmax the number of entries to sort at first, or all, with which it is fastest."""
    settings = [None, *(k for k in ENTMAX_KS if k < length)]
    best = min(settings, key=lambda k: min(seconds(partial(solve, k)) for _ in range(3)))
    return {f"entmax, k={best}": partial(solve, best)}


def sorted_threshold(x: Array) -> Array:
    """Return the threshold of each row for the sum 1, by Held, Wolfe and Crowder's method."""
    sums = np.cumsum(np.sort(x)[:, ::-1], axis=1)
    sums -= 1
    sums /= np.arange(1, x.shape[1] + 1, dtype=x.dtype)
    return sums.max(axis=1, keepdims=True)


def simplex(x: Array) -> Iterator[Case]:
    tensor = torch.from_numpy(x)
    peers = {"sorting": lambda: np.maximum(x - sorted_threshold(x), 0)}
    peers |= at_best_k(lambda k: entmax.sparsemax(tensor, k=k), x.shape[1])
    others = {"project_each": lambda: thresh.project_each(x, 0.9)}
    yield Case("", lambda: thresh.project_simplex(x), peers, others)


def l1_ball(x: Array) -> Iterator[Case]:
    tensor = torch.from_numpy(x)

    def by_sorting() -> Array:
        threshold = np.maximum(sorted_threshold(np.abs(x)), 0)
        return x - np.clip(x, -threshold, threshold)

    def by_entmax(k: int | None) -> torch.Tensor:
        sizes = tensor.abs()
        return torch.minimum(entmax.sparsemax(sizes, k=k), sizes).copysign_(tensor)

    peers = {"sorting": by_sorting, **at_best_k(by_entmax, x.shape[1])}
    others = {"project_each": lambda: thresh.project_each(x, 0.9)}
    yield Case("", lambda: thresh.project_l1_ball(x), peers, others)


def narrower_simplices(x: Array) -> Iterator[Case]:
    """Caps and counts that leave about two entries, and a tenth of them."""
    others = {"the simplex": lambda: thresh.project_simplex(x)}
    for k in sorted({2, max(x.shape[1] // 10, 2)}):
        limit = 1.2 / k
        yield Case(f"limit={limit:g}", partial(thresh.project_simplex, x, limit=limit), {}, others)
        yield Case(f"k={k}", partial(thresh.project_simplex, x, k=k), {}, others)


def by_partition(x: Array, k: int) -> Array:
    sizes = np.abs(x)
    return x * (sizes >= np.partition(sizes, -k)[:, -k, np.newaxis])


def by_topk(x: torch.Tensor, k: int) -> torch.Tensor:
    indices = x.abs().topk(k, sorted=False).indices
    return torch.zeros_like(x).scatter_(1, indices, x.gather(1, indices))


def top_k(x: Array) -> Iterator[Case]:
    """One entry, a tenth and a half. "partition alone" finds the thresholds, and no result."""
    length = x.shape[1]
    for k in sorted({1, max(length // 10, 1), length // 2}):
        peers = {
            "partition": partial(by_partition, x, k),
            "topk": partial(by_topk, torch.from_numpy(x), k),
        }
        others = {
            "partition alone": lambda k=k: np.partition(np.abs(x), -k),
            "with indices": partial(thresh.project_top_k, x, k, return_indices=True),
        }
        yield Case(f"k={k}", partial(thresh.project_top_k, x, k), peers, others)


def sparsemax(x: Array) -> Iterator[Case]:
    """Forward and backward, in PyTorch."""
    logits = torch.from_numpy(x).requires_grad_()
    upstream = torch.from_numpy(np.random.default_rng(1).standard_normal(x.shape, np.float32))

    def through(layer: Callable[..., torch.Tensor], k: int | None = None) -> torch.Tensor:
        return torch.autograd.grad(layer(logits, k=k), logits, upstream)[0]

    peers = at_best_k(partial(through, entmax.sparsemax), x.shape[1])
    yield Case("", partial(through, thresh.torch.project_simplex), peers)


JOBS: dict[str, Callable[[Array], Iterator[Case]]] = {
    "simplex": simplex,
    "l1-ball": l1_ball,
    "narrower": narrower_simplices,
    "top-k": top_k,
    "sparsemax": sparsemax,
}


def run(case: Case, length: int, rounds: int) -> None:
    answer = np.asarray(case.ours())
    for name, solve in case.peers.items():
        # A tie, or an entry within rounding of the threshold, may go either way.
        differing = np.abs(np.asarray(solve()) - answer) > 1e-4
        assert differing.mean() < 1e-4, f"{name} gives another answer"
    solvers = {"thresh": case.ours, **case.peers, **case.others}
    times: dict[str, list[float]] = {name: [] for name in solvers}
    for _ in range(rounds):
        for name, solve in solvers.items():
            solve()  # or each would pay for the caches and the heap that the one before has left
            times[name].append(seconds(solve))
    ours = times.pop("thresh")
    ratios = "".join(f"  {name} {median(np.divide(t, ours)):6.2f}" for name, t in times.items())
    print(f"  {length:7} {case.label:14} {median(ours) * 1e3:8.3f} ms{ratios}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("--rounds", type=int, default=9)
    parser.add_argument("--entries", type=int, default=1_000_000)
    parser.add_argument("jobs", nargs="*", default=list(JOBS), help=", ".join(JOBS))
    arguments = parser.parse_args()
    thresh.set_num_threads(1)
    torch.set_num_threads(1)
    peers = ", ".join(f"{name} {version(name)}" for name in ("numpy", "torch", "entmax"))
    print(f"kernels {thresh.kernels()}; {peers}")
    for name in arguments.jobs:
        print(name, flush=True)
        for length in (n for n in LENGTHS if n <= arguments.entries):
            shape = (arguments.entries // length, length)
            for case in JOBS[name](np.random.default_rng(0).standard_normal(shape, np.float32)):
                run(case, length, arguments.rounds)


if __name__ == "__main__":
    main()
