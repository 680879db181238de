"""Times thresh.project with out= beside the same call in a Go program, in alternate turns.

GOMAXPROCS sets the threads of both.
"""

import struct
import subprocess
import tempfile
import time
from pathlib import Path
from statistics import median

import numpy as np
from numpy.typing import NDArray

import thresh

SPARSITY = 0.9  # as in gocall
TURNS = 31


def python_turn(x: NDArray[np.float32], out: NDArray[np.float32], calls: int) -> float:
    seconds = []
    for _ in range(calls):
        start = time.perf_counter()
        thresh.project(x, SPARSITY, out=out)
        seconds.append(time.perf_counter() - start)
    return median(seconds)


def compare(program: Path, rows: int, cols: int, calls: int) -> None:
    x = np.random.default_rng(0).standard_normal((rows, cols), np.float32)
    out = x.copy()
    in_go, in_python = [], []
    with subprocess.Popen(program, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as go:
        assert go.stdin and go.stdout
        go.stdin.write(struct.pack("<3q", rows, cols, calls) + x.astype("<f4").tobytes())
        for _ in range(TURNS):
            go.stdin.write(b".")
            go.stdin.flush()
            in_go.append(float(go.stdout.readline()))
            in_python.append(python_turn(x, out, calls))
    ratio = median(p / g for p, g in zip(in_python, in_go, strict=True))
    print(
        f"{rows}×{cols}: Go {median(in_go) * 1e6:.1f} µs, "
        f"Python {median(in_python) * 1e6:.1f} µs, ratio {ratio:.2f}"
    )


def main() -> None:
    print(f"kernels {thresh.kernels()}, threads {thresh.get_num_threads()}")
    with tempfile.TemporaryDirectory() as folder:
        program = Path(folder, "gocall")
        build = ["go", "build", "-o", str(program), "./gocall"]
        subprocess.run(build, cwd=Path(__file__).parent, check=True)
        compare(program, 1000, 1000, calls=21)
        compare(program, 4, 8, calls=501)
        compare(program, 1, 8, calls=501)


if __name__ == "__main__":
    main()
