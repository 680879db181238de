"""Sparsity that you can dial: exact projections and sparse codes of NumPy arrays.

``thresh.sklearn`` has estimators for scikit-learn, and ``thresh.torch`` works on
PyTorch's tensors and models. Neither is imported until it is used.

>>> import numpy as np
>>> import thresh
>>> x = np.random.default_rng(0).standard_normal((100, 50))
>>> print(thresh.sparsity(thresh.project(x, 0.9)).mean().round(6))
0.9
"""

import importlib
from types import ModuleType
from typing import TYPE_CHECKING

from thresh._coding import alpha_max, sparse_encode
from thresh._errors import OptimalityWarning
from thresh._projection import (
    project,
    project_each,
    project_l1_ball,
    project_simplex,
    project_top_k,
    sparsity,
)
from thresh._result import Result
from thresh._runtime import get_num_threads, kernels, set_num_threads

__version__ = "0.1.0"

__all__ = [
    "OptimalityWarning",
    "Result",
    "alpha_max",
    "get_num_threads",
    "kernels",
    "project",
    "project_each",
    "project_l1_ball",
    "project_simplex",
    "project_top_k",
    "set_num_threads",
    "sparse_encode",
    "sparsity",
]

if TYPE_CHECKING:
    from thresh import sklearn as sklearn
    from thresh import torch as torch
else:

    def __getattr__(name: str) -> ModuleType:
        if name in ("sklearn", "torch"):
            return importlib.import_module(f"thresh.{name}")
        raise AttributeError(f"module 'thresh' has no attribute {name!r}")
