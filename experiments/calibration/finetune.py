"""ResNet-56 on CIFAR-10, fine-tuned under its masks from three starts.

calibrated  thresh.torch.prune with calibration
projected   one grouped sparse projection of each layer's kernels, as in the paper
magnitude   the smallest weights of each layer

Each is scored once, after its last step: on the test images or, to choose settings, on
training images that it holds out. A run resumes from its last checkpoint.
"""

import math
import time
from functools import partial
from pathlib import Path

import cifar
import numpy as np
import resnet
import runs
import torch
from PIL import Image
from torch import Tensor
from torch.nn import functional

import thresh.torch

STARTS = ["calibrated", "projected", "magnitude"]
BATCH = 64
STEPS_TO_A_CHECKPOINT = 100
HELD_OUT = 2000
TEMPERATURE = 4


def training_set(source: Path, out: Path) -> tuple[Tensor, Tensor]:
    """Read an .npz file, or a folder that has one of PNG files for each class."""
    if not source.is_dir():
        return cifar.images(source)
    packed = out / f"cifar10-{source.name}.npz"
    if not packed.exists():
        files = sorted(source.glob("*/*.png"))
        classes = sorted({file.parent.name for file in files})
        images = np.stack([np.asarray(Image.open(file)).transpose(2, 0, 1) for file in files])
        labels = np.array([classes.index(file.parent.name) for file in files])
        runs.write(packed, lambda path: np.savez(path, images=images, labels=labels))
    return cifar.images(packed)


def projected(data: Path, zeros: float) -> cifar.ResNet:
    """Project to the greatest sparsity, found by bisection, that leaves no more than ``zeros``."""
    low, high, best = 0.0, 1.0, cifar.trained(data, 56)
    for _ in range(14):
        middle, model = (low + high) / 2, cifar.trained(data, 56)
        thresh.torch.project_(model, middle, include=cifar.PRUNED, by="kernel")
        if runs.share_of_zeros(cifar.convolutions(model)) <= zeros:
            low, best = middle, model
        else:
            high = middle
    return best


def augmented(x: Tensor) -> Tensor:
    """Shift each image by up to 4 pixels, and mirror half of them."""
    padded = functional.pad(x, (4, 4, 4, 4))
    corners = torch.randint(9, (len(x), 2)).tolist()
    crops = torch.stack([padded[n, :, i : i + 32, j : j + 32] for n, (i, j) in enumerate(corners)])
    return torch.where(torch.rand(len(x), 1, 1, 1) < 0.5, crops.flip(3), crops)


def loss(logits: Tensor, x: Tensor, labels: Tensor, teacher: cifar.ResNet | None) -> Tensor:
    """Return the cross-entropy with the labels, or with a teacher's softened outputs."""
    if teacher is None:
        return functional.cross_entropy(logits, labels)
    with torch.no_grad():
        wanted = (teacher(x) / TEMPERATURE).softmax(1)
    return TEMPERATURE**2 * functional.cross_entropy(logits / TEMPERATURE, wanted)


def fine_tune(
    model: cifar.ResNet,
    masks: thresh.torch.Masks,
    teacher: cifar.ResNet | None,
    train: tuple[Tensor, Tensor],
    steps: int,
    rate: float,
    path: Path,
) -> float:
    """Run SGD, with a rate that rises for 5% of the steps and falls as a cosine.

    Return the seconds of CPU time that it took.
    """
    x, labels = train
    optimizer = torch.optim.SGD(model.parameters(), rate, 0.9, weight_decay=1e-4, nesterov=True)
    done, seconds = 0, 0.0
    if path.exists():
        done, seconds, weights, momenta = torch.load(path)
        model.load_state_dict(weights)
        optimizer.load_state_dict(momenta)
    masks.keep(optimizer)
    model.train()
    torch.manual_seed(0)
    order = torch.cat([torch.randperm(len(x)) for _ in range(math.ceil(steps * BATCH / len(x)))])
    start = time.process_time() - seconds
    for step in range(done, steps):
        torch.manual_seed(step)
        chosen, share = order[step * BATCH :][:BATCH], (step + 0.5) / steps
        factor = min(share / 0.05, (1 + math.cos(math.pi * share)) / 2)
        optimizer.param_groups[0]["lr"] = rate * factor
        optimizer.zero_grad()
        batch = augmented(x[chosen])
        loss(model(batch), batch, labels[chosen], teacher).backward()
        optimizer.step()
        if (step + 1) % STEPS_TO_A_CHECKPOINT == 0 or step + 1 == steps:
            seconds = time.process_time() - start
            state = (step + 1, seconds, model.state_dict(), optimizer.state_dict())
            runs.write(path, partial(torch.save, state))
            print(f"step {step + 1} of {steps}, after {seconds:.0f} s", flush=True)
    return seconds


def main() -> None:
    flags = runs.parser(__doc__)
    flags.add_argument("train", type=Path, help="the training images: an .npz file, or a folder")
    flags.add_argument("--starts", nargs="+", choices=STARTS, default=STARTS)
    flags.add_argument("--steps", type=int, default=150, help=f"batches of {BATCH} images")
    flags.add_argument("--rate", type=float, default=0.01, help="the peak learning rate")
    flags.add_argument("--distil", action="store_true", help="learn from the dense model")
    flags.add_argument("--zeros", type=float, default=0.858)
    flags.add_argument("--images", type=int, default=2048, help="training images to calibrate on")
    flags.add_argument("--hold-out", action="store_true", help="score on training images")
    args = flags.parse_args()
    train, scored = training_set(args.train, args.out), cifar.images(args.data / "cifar10/test.npz")
    if args.hold_out:
        x, labels = train
        order = torch.randperm(len(x), generator=torch.Generator().manual_seed(0))
        train, scored = ((x[part], labels[part]) for part in order.split(len(x) - HELD_OUT))
    teacher = cifar.trained(args.data, 56) if args.distil else None

    def measure(start: str, path: Path) -> runs.Figures:
        if start == "calibrated":
            model, _ = resnet.calibrated(args.data, args.out, args.zeros, args.images)
        elif start == "projected":
            model = projected(args.data, args.zeros)
        else:
            model = cifar.trained(args.data, 56)
        # The first two have their zeros already, but for a few that the bisection left.
        share = cifar.layer_zeros(model, args.zeros)
        masks = thresh.torch.prune(model, share, include=cifar.PRUNED, global_=start == "projected")
        seconds = fine_tune(model, masks, teacher, train, args.steps, args.rate, path)
        zeros = runs.share_of_zeros(cifar.convolutions(model))
        return {"zeros": zeros, "accuracy": cifar.accuracy(model, *scored), "cpu_seconds": seconds}

    for start in args.starts:
        origin = f"{start}-{args.images}" if start == "calibrated" else start
        name = f"finetune-{origin}-zeros-{args.zeros}-steps-{args.steps}-rate-{args.rate}"
        name += "-distilled" * args.distil + "-held-out" * args.hold_out
        runs.once(args.out, name, partial(measure, start, args.out / f"{name}.pt"))


if __name__ == "__main__":
    main()
