"""SparseGPT and Wanda for a decoder of transformers, by llmcompressor's implementations.

SparseGPT is by Frantar and Alistarh (2023), and Wanda by Sun, Liu, Bair and Kolter (2024).
The package pins older versions of PyTorch and transformers, which its two files that prune
a layer do not need. So those are loaded alone, after

    pip install --no-deps llmcompressor==0.14.0.1 loguru
"""

import contextlib
import runpy
from importlib.metadata import distribution
from typing import Any

import torch
from torch import Tensor, nn
from transformers.pytorch_utils import Conv1D

# For each method: its file, what it calls its sums, and the settings of its paper.
METHODS: dict[str, tuple[str, str, dict[str, object]]] = {
    "sparsegpt": (
        "sparsegpt/sgpt_sparsify.py",
        "hessian",
        {"block_size": 128, "dampening_frac": 0.01, "preserve_sparsity_mask": False},
    ),
    "wanda": ("wanda/wanda_sparsify.py", "row_scalars", {}),
}


class _ReachedError(Exception):
    """Ends a forward pass at the first block."""


def blocks(model: nn.Module) -> nn.ModuleList:
    return next(module for module in model.modules() if isinstance(module, nn.ModuleList))


def _first_call(model: Any, ids: Tensor) -> tuple[Tensor, tuple[Any, ...], dict[str, Any]]:
    """Return the state that the first block is given, and its other arguments."""
    calls = []

    def stop(_: nn.Module, args: tuple[Any, ...], kwargs: dict[str, Any]) -> None:
        calls.append((args[0], args[1:], kwargs))
        raise _ReachedError

    hook = blocks(model)[0].register_forward_pre_hook(stop, with_kwargs=True)
    with hook, contextlib.suppress(_ReachedError):
        model(ids, use_cache=False)
    return calls[0]


@torch.no_grad()
def prune(model: Any, batches: list[Tensor], method: str, zeros: float, n: int, m: int) -> None:
    """Prune to a share of zeros or, if ``m`` is not 0, keep ``n`` of every ``m``.

    As in both papers, a block is pruned on the inputs that the blocks pruned so far give
    it.
    """
    file, statistic, settings = METHODS[method]
    path = distribution("llmcompressor").locate_file(f"llmcompressor/modifiers/pruning/{file}")
    peer = runpy.run_path(str(path))
    sums: dict[nn.Module, Tensor] = {}
    counts: dict[nn.Module, int] = {}

    def add(layer: nn.Module, args: tuple[Tensor]) -> None:
        accumulate = peer[f"accumulate_{statistic}"]
        sums[layer], counts[layer] = accumulate(args[0], layer, sums[layer], counts[layer])

    calls = [_first_call(model, ids) for ids in batches]
    for block in blocks(model):
        layers: list[Any] = [m for m in block.modules() if isinstance(m, nn.Linear | Conv1D)]
        for layer in layers:
            # The package takes the number of inputs from a weight of outputs × inputs.
            is_linear = isinstance(layer, nn.Linear)
            linear = layer if is_linear else nn.Linear(*layer.weight.shape, device="meta")
            sums[layer], counts[layer] = peer[f"make_empty_{statistic}"](linear, "cpu"), 0
        hooks = [layer.register_forward_pre_hook(add) for layer in layers]
        for state, args, kwargs in calls:
            block(state, *args, **kwargs)
        for hook, layer in zip(hooks, layers, strict=True):
            hook.remove()
            result = peer["sparsify_weight"](layer, sums, zeros, m - n, m, **settings)
            layer.weight.copy_(result[1] if method == "sparsegpt" else result)
        calls = [(block(state, *args, **kwargs), args, kwargs) for state, args, kwargs in calls]
