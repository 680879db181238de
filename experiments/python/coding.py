"""Times sparse coding beside SPAMS, scikit-learn and LAPACK, in one process and on one thread.

    coding.py [--rounds N] [--float32] [PATTERN ...]

It needs thresh, scikit-learn, spams-bin, pillow and Debian's dataset-fashion-mnist, and for the
jobs "golub" and "words" the folders genes and classic in THRESH_DATA. A line has a solver's least
CPU time over the rounds, its ratio to thresh's, and the mean objective that it reached, computed
here in float64.
"""

import argparse
import fnmatch
import gzip
import os
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.linalg
import scipy.sparse
import spams
from numpy.typing import NDArray
from sklearn import datasets, decomposition, exceptions, linear_model
from sklearn.feature_extraction.image import extract_patches_2d
from threadpoolctl import threadpool_limits

import thresh
import thresh.sklearn

Matrix = NDArray[np.floating[Any]]


@dataclass
class Job:
    """A problem, and the names of the peers that solve it."""

    atoms: Any
    signals: Matrix
    peers: list[str]
    alpha: float = 0.0
    ridge: float = 0.0
    non_negative: bool = False
    non_zeros: int | None = None
    max_residual: float | None = None
    missing: bool = False
    repeats: int = 1  # of a call that is too short to time
    tol: float = 1e-4  # of scikit-learn

    def objective(self, answer: Any) -> float:
        codes = np.atleast_2d(answer.toarray() if scipy.sparse.issparse(answer) else answer)
        codes = codes.astype(float)
        fit = np.nansum(np.square(self.signals - codes @ self.atoms.astype(float))) / 2
        penalty = self.alpha * np.abs(codes).sum() + self.ridge * np.square(codes).sum() / 2
        return float(fit + penalty) / len(self.signals)


def ours(j: Job) -> Any:
    return thresh.sparse_encode(
        j.signals,
        j.atoms,
        alpha=j.alpha,
        ridge=j.ridge,
        non_negative=j.non_negative,
        non_zeros=j.non_zeros,
        max_residual=j.max_residual,
        missing=j.missing,
    )


def spams_solver(j: Job) -> Any:
    pursuit = bool(j.non_zeros or j.max_residual)
    options = {"lambda1": j.alpha, "pos": j.non_negative}
    if pursuit:
        options = {"L": j.non_zeros or j.atoms.shape[1], "eps": (j.max_residual or 0.0) ** 2}
    if not j.missing:
        return (spams.omp if pursuit else spams.lasso)(
            j.signals.T, j.atoms.T, numThreads=1, **options
        ).T
    observed = ~np.isnan(j.signals)
    # SPAMS scales its bounds by the share that is observed, here the same for all.
    options |= {
        name: options[name] / observed[0].mean() for name in options if name in ("lambda1", "eps")
    }
    solve = spams.ompMask if pursuit else spams.lassoMask
    return solve(
        np.where(observed, j.signals, 0).T, j.atoms.T, observed.T, numThreads=1, **options
    ).T


def sklearn_solver(j: Job) -> Any:
    if j.max_residual:
        gram, products, norms = j.atoms @ j.atoms.T, j.atoms @ j.signals.T, (j.signals**2).sum(1)
        # It would give an atom even to a signal that is short enough without.
        codes = linear_model.orthogonal_mp_gram(
            gram, products, tol=j.max_residual**2, norms_squared=norms
        )
        return codes.T * (norms > j.max_residual**2)[:, np.newaxis]
    if j.non_zeros:
        options = {"algorithm": "omp", "n_nonzero_coefs": j.non_zeros}
        return decomposition.sparse_encode(j.signals, j.atoms, **options)
    total, length = j.alpha + j.ridge, j.atoms.shape[1]
    model = linear_model.ElasticNet(
        total / length,
        l1_ratio=j.alpha / total,
        fit_intercept=False,
        positive=j.non_negative,
        precompute=j.atoms.shape[0] < length and len(j.signals) > 1,
        tol=j.tol,
        max_iter=100_000,
    )
    return model.fit(j.atoms.T, j.signals.T).coef_


def lars_solver(j: Job) -> Any:
    """Run scikit-learn's default for sparse codes."""
    return decomposition.sparse_encode(j.signals, j.atoms, algorithm="lasso_lars", alpha=j.alpha)


def cholesky_solver(j: Job) -> Any:
    """Solve the normal equations, in the smaller of their two forms: LAPACK's quickest way."""
    a, (count, length) = j.atoms, j.atoms.shape
    gram = a @ a.T if count <= length else a.T @ a
    gram[np.diag_indices_from(gram)] += j.ridge
    factor = scipy.linalg.cho_factor(gram, check_finite=False)
    if count <= length:
        return scipy.linalg.cho_solve(factor, (j.signals @ a.T).T, check_finite=False).T
    return scipy.linalg.cho_solve(factor, j.signals.T, check_finite=False).T @ a.T


SOLVERS: dict[str, Callable[[Job], Any]] = {
    "thresh": ours,
    "SPAMS": spams_solver,
    "scikit-learn": sklearn_solver,
    "LARS": lars_solver,
    "Cholesky": cholesky_solver,
    "lstsq": lambda j: np.linalg.lstsq(j.atoms.T, j.signals.T)[0].T,
}


def fashion(atoms: int, signals: int) -> tuple[Matrix, Matrix]:
    """Return the first training and test images of Fashion-MNIST, at unit length."""

    def read(part: str, count: int) -> Matrix:
        with gzip.open(f"/usr/share/datasets/fashion-mnist/{part}-images-idx3-ubyte.gz") as file:
            pixels = np.frombuffer(file.read(16 + count * 784), np.uint8, offset=16)
        images = pixels.reshape(count, 784).astype(float)
        return images / np.linalg.norm(images, axis=1, keepdims=True)

    return read("train", atoms), read("t10k", signals)


def gaussian(atoms: int, signals: int, length: int) -> tuple[Matrix, Matrix]:
    """Return random vectors of about unit length."""
    rows = np.random.default_rng(0).standard_normal((atoms + signals, length)) / np.sqrt(length)
    return rows[:atoms], rows[atoms:]


def golub() -> tuple[Matrix, Matrix]:
    """Return the 7129 genes, standardized over 38 patients, and the patients' centred classes."""
    path = Path(os.environ["THRESH_DATA"], "genes", "data_set_ALL_AML_train.csv")
    columns = range(2, 78, 2)
    genes = np.loadtxt(path, delimiter=",", quotechar='"', comments=None, usecols=columns)
    patients, genes = genes[0], genes[1:]
    genes = (genes - genes.mean(axis=1, keepdims=True)) / genes.std(axis=1, keepdims=True)
    myeloid = (patients > 27).astype(float)
    return genes, (myeloid - myeloid.mean())[np.newaxis]


def words() -> tuple[Any, Matrix]:
    """Return the 41,681 words of classic, by their counts in 7094 documents, and one class."""
    folder = Path(os.environ["THRESH_DATA"], "classic")
    counts = scipy.sparse.csr_array(scipy.io.mmread(folder / "classic.mtx.gz", spmatrix=False).T)
    labels = np.load(folder / "labels.npy")
    return counts.astype(float), (labels == labels[0]).astype(float)[np.newaxis]


def patches(noise: float = 0.0, hidden: int = 0) -> tuple[Matrix, Matrix]:
    """Return 256 learned atoms, and 20,000 patches of a photograph, with noise or with holes."""
    rng, image = np.random.default_rng(0), datasets.load_sample_image("china.jpg").mean(2) / 255
    rows = extract_patches_2d(image, (8, 8), max_patches=20_000, random_state=0).reshape(-1, 64)
    rows += noise * rng.standard_normal(rows.shape)
    rows -= rows.mean(axis=1, keepdims=True)
    model = thresh.sklearn.DictionaryLearning(256, alpha=0.2, random_state=0).partial_fit(rows)
    np.put_along_axis(rows, rng.random(rows.shape).argsort(axis=1)[:, :hidden], np.nan, axis=1)
    return model.components_, rows


def one_signal() -> tuple[Matrix, Matrix]:
    atoms, signal = gaussian(256, 1, 32)
    return atoms / np.linalg.norm(atoms, axis=1, keepdims=True), signal


PEERS = ["SPAMS", "scikit-learn"]
LAPACK = ["Cholesky", "lstsq"]
JOBS: dict[str, Callable[[], Job]] = {
    "lasso-64": lambda: Job(*fashion(64, 10000), ["SPAMS"], alpha=0.05),
    "lasso-256": lambda: Job(*fashion(256, 10000), ["SPAMS"], alpha=0.01),
    "lasso-512": lambda: Job(*fashion(512, 2000), ["SPAMS", "LARS"], alpha=0.05),
    "lasso-5356": lambda: Job(*fashion(5356, 100), ["SPAMS", "LARS"], alpha=0.01),
    "pursuit-64": lambda: Job(*fashion(64, 10000), ["SPAMS"], non_zeros=5),
    "pursuit-256": lambda: Job(*fashion(256, 10000), ["SPAMS"], non_zeros=10),
    "pursuit-512": lambda: Job(*fashion(512, 2000), ["SPAMS", "scikit-learn"], non_zeros=30),
    "pursuit-5356": lambda: Job(*fashion(5356, 100), ["SPAMS"], non_zeros=20),
    "golub": lambda: Job(*golub(), ["scikit-learn"], alpha=0.15, ridge=1000),
    "net-fashion": lambda: Job(*fashion(2000, 5), ["scikit-learn"], alpha=0.001, ridge=1),
    "net-gaussian": lambda: Job(*gaussian(2000, 5, 500), ["scikit-learn"], alpha=0.01, ridge=1),
    "dense-lasso": lambda: Job(*gaussian(500, 50, 2000), ["scikit-learn"], alpha=0.001),
    "least-squares": lambda: Job(*fashion(500, 500), LAPACK),
    "ridge-512": lambda: Job(*fashion(512, 2000), LAPACK[:1], ridge=0.1),
    "ridge-5356": lambda: Job(*fashion(5356, 100), LAPACK[:1], ridge=0.1),
    "residual": lambda: Job(*patches(noise=0.1), PEERS, max_residual=1.15 * 0.1 * 8),
    "missing-lasso": lambda: Job(*patches(hidden=32), PEERS[:1], alpha=0.05, missing=True),
    "missing-pursuit": lambda: Job(*patches(hidden=32), PEERS[:1], non_zeros=8, missing=True),
    "words-100": lambda: Job(*words(), PEERS[1:], alpha=100, tol=1e-8),
    "words-10": lambda: Job(*words(), PEERS[1:], alpha=10, tol=1e-8),
    "words-1": lambda: Job(*words(), PEERS[1:], alpha=1, tol=1e-8),
    "one-lasso": lambda: Job(*one_signal(), PEERS[:1], alpha=0.2, repeats=500),
    "one-pursuit": lambda: Job(*one_signal(), PEERS[:1], non_zeros=5, repeats=500),
    "tiny": lambda: Job(*gaussian(3, 1_000_000, 3), ["SPAMS"], alpha=0.05),
}


def compare(name: str, job: Job, rounds: int) -> None:
    seconds = dict.fromkeys(["thresh", *job.peers], np.inf)
    objectives = {}
    for _ in range(rounds):
        for solver in seconds:
            start = time.process_time()
            for _ in range(job.repeats):
                answer = SOLVERS[solver](job)
            seconds[solver] = min(seconds[solver], (time.process_time() - start) / job.repeats)
            if solver not in objectives:
                objectives[solver] = job.objective(answer)
    for solver, least in seconds.items():
        ratio = least / seconds["thresh"]
        print(f"{name:15} {solver:13} {least:9.6f} s {ratio:7.2f}  {objectives[solver]:.12g}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("patterns", nargs="*", default=["*"], help=", ".join(JOBS))
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--float32", action="store_true")
    args = parser.parse_args()
    warnings.simplefilter("ignore", exceptions.ConvergenceWarning)
    thresh.set_num_threads(1)
    for name, make in JOBS.items():
        if any(fnmatch.fnmatch(name, pattern) for pattern in args.patterns):
            job = make()
            if args.float32:
                job.atoms, job.signals = job.atoms.astype(np.float32), np.float32(job.signals)
            with threadpool_limits(1):
                compare(name, job, args.rounds)


if __name__ == "__main__":
    main()
