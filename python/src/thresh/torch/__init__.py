"""Projections of PyTorch's tensors and models, and pruning.

The work is done on the CPU. A tensor on another device is copied there and back.
"""

try:
    import torch as _  # noqa: F401
except ImportError as error:
    raise ImportError("thresh.torch needs PyTorch: pip install torch") from error

from thresh.torch._each import project_each
from thresh.torch._model import project_
from thresh.torch._packed.pack import PackReport, pack, unpack
from thresh.torch._pruning.masks import Hold, Masks
from thresh.torch._pruning.prune import prune
from thresh.torch._pruning.validation import Validation
from thresh.torch._sets import project_l1_ball, project_simplex, project_top_k
from thresh.torch._storage import load, save
from thresh.torch._units.prune_units import prune_units
from thresh.torch._units.report import UnitsReport

__all__ = [
    "Hold",
    "Masks",
    "PackReport",
    "UnitsReport",
    "Validation",
    "load",
    "pack",
    "project_",
    "project_each",
    "project_l1_ball",
    "project_simplex",
    "project_top_k",
    "prune",
    "prune_units",
    "save",
    "unpack",
]
