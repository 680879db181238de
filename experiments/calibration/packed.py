"""How many times as fast packed layers and models are as dense ones, in float32.

layers    768×3072 and 3072×768, against the faster of NumPy and PyTorch, on one thread
memory    one token through 64 such layers, which together pass the caches
resnet56  at 85.8% zeros, against PyTorch in the better of its two layouts
gpt2      at 70% zeros, generating 32 tokens and reading a prompt, on one thread and on two

The weights are cut by magnitude, but ResNet-56 is calibrated, which leaves its units uneven.
Each time is the least of several, with the rivals taking turns. Run it with
OPENBLAS_NUM_THREADS=1.
"""

import copy
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import resnet
import runs
import torch
from torch import nn
from transformers import AutoModelForCausalLM

import thresh.torch

ZEROS = [0.5, 0.7, 0.9, 0.95]
Results = Iterator[tuple[str, runs.Figures]]


def packed(model: nn.Module) -> nn.Module:
    twin = copy.deepcopy(model)
    thresh.torch.pack(twin)
    return twin


def pruned_layers(zeros: float) -> nn.Sequential:
    model = nn.Sequential(nn.Linear(768, 3072, bias=False), nn.Linear(3072, 768, bias=False))
    thresh.torch.prune(model, zeros)
    return model


def gain(dense: list[nn.Module], ours: list[nn.Module], tokens: int, turns: int) -> float:
    inputs = [torch.randn(tokens, layer.weight.shape[1]) for layer in dense]
    arrays = [
        (x.numpy(), layer.weight.data.numpy()) for layer, x in zip(dense, inputs, strict=True)
    ]
    calls = {
        "numpy": lambda: [x @ w.T for x, w in arrays],
        "torch": lambda: [layer(x) for layer, x in zip(dense, inputs, strict=True)],
        "packed": lambda: [layer(x) for layer, x in zip(ours, inputs, strict=True)],
    }
    ms = runs.least_ms(calls, turns)
    return min(ms["numpy"], ms["torch"]) / ms["packed"]


def layers(*_: Path) -> Results:
    for zeros in ZEROS:
        dense = pruned_layers(zeros)
        for layer, ours in zip(dense, packed(dense), strict=True):
            counts = [1, 2, 4, 8, 12, 20, 32, 50, 128, 512]
            gains = {str(n): gain([layer], [ours], n, 3 if n > 50 else 8) for n in counts}
            yield f"{zeros:.0%} zeros, {layer.in_features} inputs, by tokens", gains


def memory(*_: Path) -> Results:
    for zeros in ZEROS:
        pair = pruned_layers(zeros)
        dense = nn.Sequential(*(copy.deepcopy(layer) for _ in range(32) for layer in pair))
        yield f"{zeros:.0%} zeros", {"1": gain(list(dense), list(packed(dense)), 1, 3)}


def resnet56(data: Path, out: Path) -> Results:
    first = resnet.calibrated(data, out, 0.858, 2048)[0].to(memory_format=torch.contiguous_format)
    last = copy.deepcopy(first).to(memory_format=torch.channels_last)
    models = {"dense": first, "packed": packed(first)}
    models |= {"dense, channels last": last, "packed, channels last": packed(last)}
    for images in (1, 8, 64):
        x = torch.randn(images, 3, 32, 32)
        x_last = x.contiguous(memory_format=torch.channels_last)
        calls = {name: partial(m, x_last if "last" in name else x) for name, m in models.items()}
        ms = runs.least_ms(calls, max(8, 128 // images))
        gained = min(ms["dense"], ms["dense, channels last"]) / ms["packed"]
        yield f"ms for {images} images", ms | {"gain": gained}


def gpt2(*_: Path) -> Results:
    dense = AutoModelForCausalLM.from_pretrained("openai-community/gpt2")
    thresh.torch.prune(dense, 0.7)
    ids = torch.arange(1000, 1016)[None]
    options = {"min_new_tokens": 32, "max_new_tokens": 32, "pad_token_id": 0}
    models = {"dense": dense, "packed": packed(dense)}
    works = {"tokens a second": lambda m: m.generate(ids, **options)}
    works["prompts of 128 tokens a second"] = lambda m: m(ids.repeat(1, 8), logits_to_keep=1)

    def run(work: Callable[[nn.Module], object], model: nn.Module, threads: int) -> None:
        torch.set_num_threads(threads)
        work(model)

    for (what, work), count in zip(works.items(), (32, 1), strict=True):
        calls = {f"{n} on {t}": partial(run, work, m, t) for n, m in models.items() for t in (1, 2)}
        yield what, {name: 1000 * count / ms for name, ms in runs.least_ms(calls, 6).items()}


def main() -> None:
    parts = {part.__name__: part for part in (layers, memory, resnet56, gpt2)}
    flags = runs.parser(__doc__)
    flags.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    args = flags.parse_args()
    torch.set_grad_enabled(False)
    for part in args.parts:
        torch.set_num_threads(1)
        for name, figures in parts[part](args.data, args.out):
            print(f"{part}, {name}:", "; ".join(f"{k} {v:.3g}" for k, v in figures.items()))


if __name__ == "__main__":
    main()
