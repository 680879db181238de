"""GPT-2, or another decoder, on WikiText-2, pruned by thresh, SparseGPT, Wanda and magnitude.

All four prune the matrices of the blocks, and calibrate on the same windows of the
validation text. Perplexity is over windows of the test text that do not overlap, and the
loss on each is saved, so that methods can be compared window by window.
"""

import gzip
import math
from functools import partial
from pathlib import Path
from typing import Any

import baselines
import numpy as np
import runs
import torch
from transformers import AutoModelForCausalLM, AutoTokenizer

import thresh.torch

METHODS = ["thresh", "sparsegpt", "wanda", "magnitude"]


def windows(model: str, path: Path, length: int, count: int | None) -> list[torch.Tensor]:
    """Cut a text into windows, and return all of them, or ``count`` evenly spaced."""
    text = gzip.decompress(path.read_bytes()).decode()
    ids = AutoTokenizer.from_pretrained(model)(text, return_tensors="pt", verbose=False).input_ids
    whole = [window for window in ids.split(length, dim=1) if window.shape[1] == length]
    count = min(count or len(whole), len(whole))
    return [whole[i * len(whole) // count] for i in range(count)]


@torch.no_grad()
def losses(model: Any, text: list[torch.Tensor]) -> list[float]:
    return [float(model(ids, labels=ids, use_cache=False).loss) for ids in text]


def prune(model: Any, method: str, rule: str, batches: list[torch.Tensor]) -> None:
    n, is_pattern, m = rule.partition(":")
    if method in ("thresh", "magnitude"):
        thresh.torch.prune(
            model,
            None if is_pattern else float(rule),
            pattern=rule if is_pattern else None,
            calibration=batches if method == "thresh" else None,
        )
    elif method != "dense":
        parsed = (0.0, int(n), int(m)) if is_pattern else (float(rule), 0, 0)
        baselines.prune(model, batches, method, *parsed)


def main() -> None:
    flags = runs.parser(__doc__)
    flags.add_argument("--model", default="openai-community/gpt2")
    flags.add_argument("--rules", nargs="+", default=["0.5", "0.7", "2:4"])
    flags.add_argument("--methods", nargs="+", choices=METHODS, default=METHODS)
    flags.add_argument("--length", type=int, default=1024, help="tokens in a window")
    flags.add_argument("--windows", type=int, default=16, help="windows to calibrate on")
    flags.add_argument("--scored", type=int, help="windows to score; by default all")
    args = flags.parse_args()
    batches = windows(args.model, args.data / "wikitext2/valid.txt.gz", args.length, args.windows)
    test = windows(args.model, args.data / "wikitext2/test.txt.gz", args.length, args.scored)

    def measure(method: str, rule: str, name: str) -> runs.Figures:
        model = AutoModelForCausalLM.from_pretrained(args.model, dtype=torch.float32)
        _, times = runs.timed(partial(prune, model, method, rule, batches))
        weights = baselines.blocks(model).parameters()
        zeros = runs.share_of_zeros([weight for weight in weights if weight.ndim == 2])
        each = losses(model, test)
        runs.write(args.out / f"{name}-losses.txt", lambda path: np.savetxt(path, each))
        return {"zeros": zeros, "perplexity": math.exp(sum(each) / len(each)), **times}

    for method, rule in [("dense", "0"), *((m, r) for r in args.rules for m in args.methods)]:
        sizes = f"{len(batches)}x{args.length}-scored-{len(test)}"
        name = f"{Path(args.model).name}-{method}-{rule.replace(':', 'of')}-{sizes}"
        runs.once(args.out, name, partial(measure, method, rule, name))


if __name__ == "__main__":
    main()
