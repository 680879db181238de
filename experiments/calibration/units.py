"""Removing units from ResNet-56, DINOv2-small and GPT-2, by thresh and by torch-pruning.

Both get the same samples and leave the same sizes, and neither trains. The criteria that
need a loss also get the samples' labels. DINOv2 sees CIFAR-10 at 112 pixels, and is scored by
the nearest class mean, under the dense model, of the calibration images.
"""

import copy
import math
import warnings
from collections.abc import Callable, Iterable
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import cifar
import criteria
import gpt2
import runs
import torch
from criteria import Coupled
from torch import Tensor, nn
from torch.nn import functional
from transformers import AutoModel, AutoModelForCausalLM
from transformers.pytorch_utils import Conv1D

import thresh.torch


class Task(NamedTuple):
    model: nn.Module
    batches: Iterable[Tensor]
    groups: list[Coupled]
    losses: Callable[[nn.Module], Iterable[Tensor]]
    score: Callable[[nn.Module], runs.Figures]


def classifying(
    model: nn.Module, groups: list[Coupled], seen: tuple[Tensor, ...], test: tuple[Tensor, ...]
) -> Task:
    def losses(net: nn.Module) -> Iterable[Tensor]:
        samples = zip(*(tensor.split(1) for tensor in seen), strict=True)
        return (functional.cross_entropy(net(x), label) for x, label in samples)

    return Task(
        model,
        seen[0].split(32),
        groups,
        losses,
        lambda net: {"accuracy": cifar.accuracy(net, *test)},
    )


def images(data: Path, name: str, count: int) -> tuple[Tensor, ...]:
    return tuple(tensor[:count] for tensor in cifar.images(data / "cifar10" / f"{name}.npz"))


def resnet56(data: Path) -> Task:
    model = cifar.trained(data, 56)
    blocks = [name for name, module in model.named_modules() if isinstance(module, cifar.Block)]
    groups = [Coupled(f"{b}.conv2", [f"{b}.conv1", f"{b}.bn1"]) for b in blocks]
    return classifying(model, groups, images(data, "calibration", 512), images(data, "test", 2000))


class NearestMean(nn.Module):
    def __init__(self, x: Tensor, labels: Tensor) -> None:
        super().__init__()
        self.body = AutoModel.from_pretrained("facebook/dinov2-small")
        with torch.no_grad():
            features = torch.cat([self.features(batch) for batch in x.split(32)])
        means = torch.stack([features[labels == label].mean(0) for label in range(10)])
        self.register_buffer("means", functional.normalize(means))

    def features(self, x: Tensor) -> Tensor:
        larger = functional.interpolate(x, size=112, mode="bicubic")
        return functional.normalize(self.body(larger).pooler_output)

    def forward(self, x: Tensor) -> Tensor:
        return 20 * self.features(x) @ self.get_buffer("means").T


def dinov2(data: Path) -> Task:
    seen = images(data, "calibration", 256)
    model = NearestMean(*seen).eval()
    names = [name for name, module in model.named_modules() if isinstance(module, nn.Linear)]
    groups = []
    for start in range(0, len(names), 6):
        *heads, out, up, down = names[start : start + 6]
        groups += [Coupled(out, heads), Coupled(down, [up])]
    return classifying(model, groups, seen, images(data, "test", 400))


def language(data: Path) -> Task:
    name = "openai-community/gpt2"
    model: Any = AutoModelForCausalLM.from_pretrained(name)
    for path, layer in list(model.named_modules()):
        if isinstance(layer, Conv1D):  # which torch-pruning does not know
            linear = nn.Linear(*layer.weight.shape)
            linear.load_state_dict({"weight": layer.weight.T, "bias": layer.bias})
            model.set_submodule(path, linear)
    parts = [("attn.c_proj", "attn.c_attn"), ("mlp.c_proj", "mlp.c_fc")]
    blocks = [f"transformer.h.{i}" for i in range(len(model.transformer.h))]
    groups = [
        Coupled(f"{b}.{reader}", [f"{b}.{writer}"]) for b in blocks for reader, writer in parts
    ]
    seen = gpt2.windows(name, data / "wikitext2/valid.txt.gz", 512, 16)
    test = gpt2.windows(name, data / "wikitext2/test.txt.gz", 512, 8)
    return Task(
        model,
        seen,
        groups,
        lambda net: (net(ids, labels=ids).loss for ids in seen),
        lambda net: {"perplexity": math.exp(sum(gpt2.losses(net, test)) / len(test))},
    )


TASKS = {"resnet56": resnet56, "dinov2": dinov2, "gpt2": language}


def compare(
    task: Task, scores: Callable[[], dict[str, list[Tensor]]], share: float
) -> runs.Figures:
    model = copy.deepcopy(task.model)
    with warnings.catch_warnings(action="ignore"):  # of configs, which are not saved here
        report, times = runs.timed(
            lambda: thresh.torch.prune_units(model, share, calibration=task.batches, progress=False)
        )
    if set(report.kept) != {f"{group.reader}.weight" for group in task.groups}:
        raise RuntimeError(f"the two would not remove the same groups:\n{report}")
    models = {"thresh": lambda: model} | {
        name: partial(criteria.without_lowest, task.model, task.groups, scored, report.kept)
        for name, scored in scores().items()
    }
    figures = {
        f"{n} {key}": v for n, make in models.items() for key, v in task.score(make()).items()
    }
    left = report.multiplications[1] / report.multiplications[0]
    return figures | {"multiplications left": left, "cpu_seconds": times["cpu_seconds"]}


def run(task: Task, name: str, shares: list[float], out: Path) -> None:
    scores = cache(lambda: dict(criteria.scores(task.model, task.groups, task.losses)))
    runs.once(out, f"units-{name}-dense", lambda: task.score(task.model))
    for share in shares:
        runs.once(out, f"units-{name}-{share}", partial(compare, task, scores, share))


def main() -> None:
    flags = runs.parser(__doc__)
    flags.add_argument("--models", nargs="+", choices=TASKS, default=list(TASKS))
    flags.add_argument("--shares", type=float, nargs="+", default=[0.25, 0.5])
    args = flags.parse_args()
    for name in args.models:
        run(TASKS[name](args.data), name, args.shares, args.out)


if __name__ == "__main__":
    main()
