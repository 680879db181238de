"""Times the package beside scikit-learn and SPAMS, in one process and on one thread.

    peers.py [--rounds N] [JOB ...]

It needs scikit-learn and spams-bin, Debian's dataset-fashion-mnist, and for the job "nmf"
cbcl/cbcl.npy in the folder that THRESH_DATA names. Each line has the median time, its ratio
to thresh's in the same round, and the objective that was reached; lower is better.
"""

import argparse
import gzip
import os
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
import scipy.sparse
import spams
from numpy.typing import NDArray
from sklearn import decomposition
from threadpoolctl import threadpool_limits

import thresh
from thresh.sklearn import NMF

Matrix = NDArray[np.float64]


@dataclass
class Job:
    """Solvers of one problem, thresh first, and the objective of an answer."""

    solvers: dict[str, Callable[[], Any]]
    objective: Callable[[Any], float]


def fashion(part: str, count: int) -> Matrix:
    """Return the first images of Fashion-MNIST, at unit length."""
    with gzip.open(f"/usr/share/datasets/fashion-mnist/{part}-images-idx3-ubyte.gz") as file:
        pixels = np.frombuffer(file.read(16 + count * 784), np.uint8, offset=16)
    images = pixels.reshape(count, 784).astype(float)
    return images / np.linalg.norm(images, axis=1, keepdims=True)


def lasso(atom_count: int, signal_count: int, alpha: float) -> Job:
    atoms, signals = fashion("train", atom_count), fashion("t10k", signal_count)

    def objective(answer: Any) -> float:
        codes = scipy.sparse.csr_array(answer)
        squares = np.square(signals - codes @ atoms).sum()
        return float(squares / 2 + alpha * abs(codes).sum()) / len(signals)

    def sklearn(algorithm: str) -> Matrix:
        return decomposition.sparse_encode(signals, atoms, algorithm=algorithm, alpha=alpha)

    solvers = {
        "thresh": lambda: thresh.sparse_encode(signals, atoms, alpha=alpha),
        "SPAMS": lambda: spams.lasso(signals.T, D=atoms.T, lambda1=alpha, numThreads=1).T,
        "scikit-learn, lasso_lars": lambda: sklearn("lasso_lars"),
        "scikit-learn, lasso_cd": lambda: sklearn("lasso_cd"),
    }
    return Job(solvers, objective)


def nmf() -> Job:
    """Rank 49 on the CBCL faces, for 200 iterations. The objective is the relative error."""
    faces = np.load(Path(os.environ["THRESH_DATA"], "cbcl/cbcl.npy")) / 255
    settings = {"n_components": 49, "max_iter": 200, "tol": 0, "random_state": 0}
    solvers = {
        "thresh": lambda: NMF(**settings).fit(faces),
        "thresh, sparsity 0.85": lambda: NMF(**settings, sparsity=0.85).fit(faces),
        "scikit-learn": lambda: decomposition.NMF(**settings).fit(faces),
    }
    return Job(solvers, lambda model: model.reconstruction_err_ / np.linalg.norm(faces))


def l1_ball() -> Job:
    """1000 Gaussian vectors of length 1000. The objective is the mean distance moved."""
    x, radius = np.random.default_rng(0).standard_normal((1000, 1000)), 50.0
    solvers = {
        "thresh": lambda: thresh.project_l1_ball(x, radius),
        "SPAMS": lambda: spams.sparseProject(x.T, thrs=radius, mode=1, numThreads=1).T,
    }
    return Job(solvers, lambda y: np.linalg.norm(x - y, axis=1).mean())


JOBS: dict[str, Callable[[], Job]] = {
    "lasso-5356": lambda: lasso(5356, 100, 0.1),
    "lasso-512": lambda: lasso(512, 2000, 0.05),
    "nmf": nmf,
    "l1-ball": l1_ball,
}


def run(job: Job, rounds: int) -> None:
    seconds: dict[str, list[float]] = {name: [] for name in job.solvers}
    objectives = {}
    for _ in range(rounds):
        for name, solve in job.solvers.items():
            start = time.perf_counter()
            answer = solve()
            seconds[name].append(time.perf_counter() - start)
            objectives[name] = job.objective(answer)
    for name, times in seconds.items():
        ratio = median(np.divide(times, seconds["thresh"]))
        print(f"  {name:26} {median(times):9.4f} s {ratio:7.2f}  {objectives[name]:.10f}")


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("jobs", nargs="*", default=list(JOBS), help=", ".join(JOBS))
    arguments = parser.parse_args()
    warnings.filterwarnings("ignore", ".*(converge|Maximum number of iterations)")
    thresh.set_num_threads(1)
    peers = ", ".join(f"{name} {version(name)}" for name in ("scikit-learn", "spams-bin", "numpy"))
    print(f"kernels {thresh.kernels()}; {peers}")
    with threadpool_limits(1):
        for name in arguments.jobs:
            print(name, flush=True)
            run(JOBS[name](), arguments.rounds)


if __name__ == "__main__":
    main()
