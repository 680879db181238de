"""What several test files share."""

import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parents[2]

# How near a sparsity must be to its target.
TOLERANCE = {np.float32: 2e-6, np.float64: 1e-9}


def gaussian(*shape, dtype=np.float64, seed=0):
    return np.random.default_rng(seed).standard_normal(shape).astype(dtype)


def hoyer(x, axis=-1):
    """Hoyer's sparsity, without thresh."""
    x = np.asarray(x, np.float64)
    root = np.sqrt(x.shape[axis])
    return (root - np.abs(x).sum(axis) / np.linalg.norm(x, axis=axis)) / (root - 1)


def run_script(folder, source, *args):
    """Return what a script prints in an interpreter of its own. It must end, and end well."""
    script = folder / "script.py"
    script.write_text(textwrap.dedent(source))
    command = [sys.executable, script, *args]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    return done.stdout
