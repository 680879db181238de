"""DistilBERT on SST-2: with units removed, under ONNX Runtime in float32 and in int8; and
pruned and packed, under PyTorch.

It calibrates on training sentences, and scores on the development ones. A time is the least
of 60 runs on 128 tokens, on one thread, with the models taking turns. It needs

    pip install onnx onnxruntime onnxscript matplotlib
"""

import random
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import onnxruntime
import runs
import torch
from matplotlib.figure import Figure
from onnxruntime.quantization import quantize_dynamic
from transformers import AutoModelForSequenceClassification, AutoTokenizer

import thresh.torch

NAME = "distilbert/distilbert-base-uncased-finetuned-sst-2-english"


def sentences(path: Path) -> list[tuple[str, int]]:
    pairs = (line.rsplit("\t", 1) for line in path.read_text().splitlines())
    return [(text, int(label)) for text, label in pairs]


def batches(texts: list[str]) -> list[Any]:
    """Put sentences of like lengths together, so that there is little padding."""
    tokenizer, texts = AutoTokenizer.from_pretrained(NAME), sorted(texts, key=len)
    options = {"padding": True, "return_tensors": "pt", "return_token_type_ids": False}
    return [tokenizer(texts[i : i + 32], **options) for i in range(0, len(texts), 32)]


def export(model: Any, path: Path) -> None:
    ids, tokens = torch.ones(1, 128, dtype=torch.long), {1: "tokens"}
    options = {"input_names": ["input_ids"], "dynamic_shapes": [tokens], "external_data": False}
    torch.onnx.export(model, (ids,), path, verbose=False, **options)


def session(path: Path) -> Callable[[Any], Any]:
    """Return a function from an array of tokens to the logits."""
    if path.suffix == ".safetensors":
        model = AutoModelForSequenceClassification.from_pretrained(NAME)
        thresh.torch.load(model, path)
        return torch.inference_mode()(lambda ids: model(torch.from_numpy(ids)).logits)
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    run = onnxruntime.InferenceSession(path, options).run
    return lambda ids: run(None, {"input_ids": ids})[0]


def score(path: Path, scored: list[tuple[str, int]]) -> runs.Figures:
    tokenizer, model = AutoTokenizer.from_pretrained(NAME), session(path)
    right = sum(model(np.array([tokenizer(t).input_ids])).argmax() == label for t, label in scored)
    return {"accuracy": float(right) / len(scored), "MB": path.stat().st_size / 1e6}


def milliseconds(paths: dict[str, Path]) -> runs.Figures:
    ids = np.random.default_rng(0).integers(1000, 20000, (1, 128))
    return runs.least_ms({name: partial(session(path), ids) for name, path in paths.items()}, 20)


def plot(path: Path, figures: dict[str, runs.Figures], times: runs.Figures) -> None:
    figure = Figure(figsize=(6, 3.8), layout="constrained")
    axes = figure.subplots()
    legends = {"float32": "units removed", "int8": "units removed, int8", "packed": "zeros, packed"}
    for kind, legend in legends.items():
        points = {n: (times[n], 100 * f["accuracy"]) for n, f in figures.items() if kind in n}
        axes.plot(*zip(*points.values(), strict=True), marker="o", label=legend)
        for name, point in points.items():
            share = float(name.split("-")[1])
            label, offset = (f"{share:.0%}", (4, -11)) if share else ("dense", (-12, 6))
            axes.annotate(label, point, xytext=offset, textcoords="offset points", fontsize=8)
    axes.set(xlabel="ms for 128 tokens", ylabel="accuracy (%)", title="DistilBERT on SST-2")
    axes.set_xlim(0, 1.1 * max(times.values()))
    axes.margins(y=0.15)
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right")
    figure.savefig(path, dpi=110)


def main() -> None:
    flags = runs.parser(__doc__)
    flags.add_argument("--shares", type=float, nargs="+", default=[0.5, 0.667], help="of units")
    flags.add_argument("--zeros", type=float, nargs="+", default=[0.5, 0.8, 0.9])
    flags.add_argument("--sentences", type=int, default=768, help="to calibrate on")
    args = flags.parse_args()
    torch.set_num_threads(1)
    train, dev = (sentences(args.data / f"sst2/{part}.tsv") for part in ("train", "dev"))
    seen = batches([text for text, _ in random.Random(0).sample(train, args.sentences)])

    def make(share: float, path: Path) -> runs.Figures:
        model = AutoModelForSequenceClassification.from_pretrained(NAME)
        with warnings.catch_warnings(action="ignore"):
            _, times = runs.timed(partial(thresh.torch.prune_units, model, share, calibration=seen))
            runs.write(path, partial(export, model))
        return times

    def with_zeros(zeros: float, path: Path) -> runs.Figures:
        model = AutoModelForSequenceClassification.from_pretrained(NAME)
        _, times = runs.timed(partial(thresh.torch.prune, model, zeros, calibration=seen))
        thresh.torch.save(model, path)
        return times

    paths = {}
    for share in [0.0, *args.shares]:
        stem = f"distilbert-{share}-{args.sentences}"
        plain, small = (args.out / f"{stem}-{kind}.onnx" for kind in ("float32", "int8"))
        runs.once(args.out, stem, partial(make, share, plain))
        if not small.exists():
            runs.write(small, partial(quantize_dynamic, plain, per_channel=True, reduce_range=True))
        paths |= {plain.stem: plain, small.stem: small}
    for zeros in args.zeros:
        path = args.out / f"distilbert-{zeros}-{args.sentences}-packed.safetensors"
        runs.once(args.out, f"{path.stem}-pruning", partial(with_zeros, zeros, path))
        paths[path.stem] = path
    figures = {n: runs.once(args.out, n, partial(score, path, dev)) for n, path in paths.items()}
    name = f"distilbert-ms-{args.shares}-{args.zeros}"
    times = runs.once(args.out, name, partial(milliseconds, paths))
    plot(args.out / "distilbert.png", figures, times)


if __name__ == "__main__":
    main()
