"""Times NMF and the ℓ₁ ball beside scikit-learn and SPAMS, in one process and on one thread.

    peers.py [--rounds N] [JOB ...]

It needs scikit-learn and spams-bin, and for the job "nmf" cbcl/cbcl.npy in the folder that
THRESH_DATA names. Each line has the median time, its ratio to thresh's in the same round,
and the objective that was reached; lower is better.
"""

import argparse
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
import spams
from sklearn import decomposition
from threadpoolctl import threadpool_limits

import thresh
from thresh.sklearn import NMF


@dataclass
class Job:
    """Solvers of one problem, thresh first, and the objective of an answer."""

    solvers: dict[str, Callable[[], Any]]
    objective: Callable[[Any], float]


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
        "SPAMS": lambda: spams.sparseProject(x.T, thrs=radius, mode=1, pos=False, numThreads=1).T,
    }
    return Job(solvers, lambda y: np.linalg.norm(x - y, axis=1).mean())


JOBS: dict[str, Callable[[], Job]] = {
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
