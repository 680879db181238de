"""Dictionary learning beside SPAMS and scikit-learn, on one thread.

The signals are 8×8 patches of a photograph, centred and at unit length, with 256 atoms and
λ = 0.15, as in Mairal and others (2010). For each peer it gives the time in which thresh first
reaches the peer's objective on held-out patches. It needs scikit-learn, pillow and spams-bin.
"""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import spams
from sklearn.datasets import load_sample_image
from sklearn.decomposition import MiniBatchDictionaryLearning
from sklearn.feature_extraction.image import extract_patches_2d
from threadpoolctl import threadpool_limits

import thresh
from thresh.sklearn import DictionaryLearning

ATOMS, ALPHA = 256, 0.15


def patches() -> tuple[Any, Any]:
    """Return those to learn from, and 5000 others."""
    image = load_sample_image("china.jpg").mean(axis=2) / 255
    rows = extract_patches_2d(image, (8, 8)).reshape(-1, 64)
    rows = np.random.default_rng(0).permutation(rows - rows.mean(axis=1, keepdims=True))
    lengths = np.linalg.norm(rows, axis=1)
    rows = rows[lengths > 0.02] / lengths[lengths > 0.02, np.newaxis]
    return rows[5000:105_000], rows[:5000]


def main() -> None:
    thresh.set_num_threads(1)
    train, held_out = patches()

    def run(learn: Callable[[], Any]) -> tuple[float, float]:
        start = time.process_time()
        atoms = learn()
        seconds = time.process_time() - start
        codes, norms = thresh.sparse_encode(held_out, atoms, alpha=ALPHA, return_residuals=True)
        return seconds, float(np.square(norms).sum() / 2 + ALPHA * abs(codes).sum()) / len(norms)

    def by_spams(steps: int) -> Any:
        options = {"K": ATOMS, "lambda1": ALPHA, "iter": steps, "numThreads": 1, "verbose": False}
        return spams.trainDL(train.T, **options).T

    options = {"n_components": ATOMS, "alpha": ALPHA, "random_state": 0}
    peers = {f"SPAMS, {steps} steps": partial(by_spams, steps) for steps in (100, 1000)}
    peers["scikit-learn"] = lambda: MiniBatchDictionaryLearning(**options).fit(train).components_
    model, curve, total = DictionaryLearning(**options), [], 0.0
    for batch in np.split(train, 20) * 12:
        seconds, objective = run(lambda rows=batch: model.partial_fit(rows).components_)
        total += seconds
        curve.append((total, objective))
    for name, learn in peers.items():
        seconds, objective = run(learn)
        ours = next((at for at, reached in curve if reached <= objective), np.inf)
        print(f"{name}: {objective:.5f} in {seconds:.3g} s, {seconds / ours:.3g} times our time")
    seconds, objective = run(lambda: DictionaryLearning(**options).fit(train).components_)
    print(f"thresh, until it stops: {objective:.5f} in {seconds:.3g} s")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
