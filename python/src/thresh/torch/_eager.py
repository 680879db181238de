"""Keeping torch.compile out of the calls of Go."""

import functools
from collections.abc import Callable
from typing import ParamSpec, TypeVar

import torch

_P = ParamSpec("_P")
_R = TypeVar("_R")


def eager(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Make a function a break in the graph, so that its NumPy arrays stay real ones.

    This is torch.compiler.disable, without importing the compiler until it is in use.
    """

    @functools.wraps(function)
    def call(*args: _P.args, **kwargs: _P.kwargs) -> _R:
        chosen: Callable[_P, _R] = function
        if torch.compiler.is_compiling():
            chosen = torch.compiler.disable(function)
        return chosen(*args, **kwargs)

    return call
