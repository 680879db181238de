"""SparseGPT and Wanda for GPT-2, by llmcompressor's implementations.

SparseGPT is by Frantar and Alistarh (2023), and Wanda by Sun, Liu, Bair and Kolter (2024).
The package pins older versions of PyTorch and transformers, which its two files that prune
a layer do not need. So those are loaded alone, after

    pip install --no-deps llmcompressor==0.14.0.1 loguru
"""

import runpy
from importlib.metadata import distribution
from typing import Any

import torch
from torch import Tensor, nn

# For each method: its file, what it calls its sums, and the settings of its paper.
METHODS: dict[str, tuple[str, str, dict[str, object]]] = {
    "sparsegpt": (
        "sparsegpt/sgpt_sparsify.py",
        "hessian",
        {"block_size": 128, "dampening_frac": 0.01, "preserve_sparsity_mask": False},
    ),
    "wanda": ("wanda/wanda_sparsify.py", "row_scalars", {}),
}


@torch.no_grad()
def prune(model: Any, batches: list[Tensor], method: str, zeros: float, n: int, m: int) -> None:
    """Prune to a share of zeros or, if ``m`` is not 0, keep ``n`` of every ``m``.

    As in both papers, a block is pruned on the inputs that the blocks pruned so far give
    it. The model must use sdpa attention, which is causal when it is given no mask.
    """
    file, statistic, settings = METHODS[method]
    path = distribution("llmcompressor").locate_file(f"llmcompressor/modifiers/pruning/{file}")
    peer = runpy.run_path(str(path))
    sums: dict[nn.Module, Tensor] = {}
    counts: dict[nn.Module, int] = {}

    def add(layer: nn.Module, args: tuple[Tensor]) -> None:
        accumulate = peer[f"accumulate_{statistic}"]
        sums[layer], counts[layer] = accumulate(args[0], layer, sums[layer], counts[layer])

    body = model.transformer
    states = [body.wte(ids) + body.wpe(torch.arange(ids.shape[1])) for ids in batches]
    for block in body.h:
        layers = [block.attn.c_attn, block.attn.c_proj, block.mlp.c_fc, block.mlp.c_proj]
        for layer in layers:
            # The package takes the number of inputs from a weight of outputs × inputs.
            linear = nn.Linear(*layer.weight.shape, device="meta")
            sums[layer], counts[layer] = peer[f"make_empty_{statistic}"](linear, "cpu"), 0
        hooks = [layer.register_forward_pre_hook(add) for layer in layers]
        for state in states:
            block(state)
        for hook, layer in zip(hooks, layers, strict=True):
            hook.remove()
            result = peer["sparsify_weight"](layer, sums, zeros, m - n, m, **settings)
            layer.weight.copy_(result[1] if method == "sparsegpt" else result)
        states = [block(state) for state in states]
