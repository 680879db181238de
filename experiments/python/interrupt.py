"""Measures how long Ctrl-C takes to end a long call, and how long Go then stays busy."""

import os
import signal
import threading
import time
from collections.abc import Callable

import numpy as np

import thresh
from thresh.sklearn import NMF, SparseCodingClassifier, StructuredSparsePCA

# Seconds from the start of a call to the signal, so that it meets several phases.
DELAYS = (0.05, 0.3, 1.0)


def interrupt(work: Callable[[], object], delay: float) -> tuple[float, float]:
    """Return the seconds from the signal to the exception, and to the end of Go's work."""
    due = time.perf_counter() + delay
    threading.Timer(delay, os.kill, (os.getpid(), signal.SIGINT)).start()
    try:
        work()
    except KeyboardInterrupt:
        raised = time.perf_counter()
        for thread in set(threading.enumerate()) - {threading.current_thread()}:
            thread.join()
        return raised - due, time.perf_counter() - due
    raise RuntimeError("the work ended before the signal")


def main() -> None:
    signal.signal(signal.SIGINT, signal.default_int_handler)
    x = np.random.default_rng(0).random((20000, 2500))
    signals = np.sqrt(x)
    classifier = SparseCodingClassifier(kernel="rbf").fit(x, np.arange(len(x)) % 10)
    jobs: dict[str, Callable[[], object]] = {
        "NMF": lambda: NMF(100, sparsity=0.8).fit(x),
        "StructuredSparsePCA": lambda: StructuredSparsePCA(50, shape=(50, 50)).fit(x),
        "sparse_encode": lambda: thresh.sparse_encode(signals, x, alpha=0.01),
        "SparseCodingClassifier": lambda: classifier.predict(signals),
    }
    for name, work in jobs.items():
        raised, idle = np.max([interrupt(work, delay) for delay in DELAYS], axis=0)
        print(f"{name:24} KeyboardInterrupt within {raised:.2f} s, idle within {idle:.2f} s")


if __name__ == "__main__":
    main()
