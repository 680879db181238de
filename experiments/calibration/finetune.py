"""ResNet-56 on CIFAR-10, fine-tuned under its masks from three starts.

calibrated  thresh.torch.prune with calibration
projected   one grouped sparse projection of each layer's kernels, as in the paper
magnitude   the smallest weights of each layer

The dense network is the teacher. Of several rates, each gets a short run, and the one that
ends nearest to the teacher on held-out training images is chosen. The test images are
scored once, after the last step. A run resumes from its last checkpoint.
"""

import math
import time
from functools import partial
from pathlib import Path
from typing import NamedTuple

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
STAGE_WEIGHT = 8


class Run(NamedTuple):
    start: str
    steps: int
    rate: float
    bfloat16: bool
    held_out: bool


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


def loss(ours: list[Tensor], wanted: list[Tensor]) -> Tensor:
    """Return the cross-entropy with the softened logits, plus each stage's relative error."""
    softened = (wanted[-1].float() / TEMPERATURE).softmax(1)
    total = TEMPERATURE**2 * functional.cross_entropy(ours[-1].float() / TEMPERATURE, softened)
    for stage, theirs in zip(ours[:-1], wanted[:-1], strict=True):
        error = functional.mse_loss(stage.float(), theirs.float())
        total = total + STAGE_WEIGHT * error / theirs.float().square().mean()
    return total


def fine_tune(
    model: cifar.ResNet,
    masks: thresh.torch.Masks,
    teacher: cifar.ResNet,
    x: Tensor,
    run: Run,
    path: Path,
) -> float:
    """Run AdamW, with a rate that rises for 5% of the steps and falls as a cosine.

    Return the seconds of CPU time that it took.
    """
    steps, rate = run.steps, run.rate
    optimizer = torch.optim.AdamW(model.parameters(), rate, fused=True)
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
        batch = augmented(x[chosen]).contiguous(memory_format=torch.channels_last)
        with torch.autocast("cpu", torch.bfloat16, enabled=run.bfloat16):
            with torch.no_grad():
                wanted = teacher.stages(batch)
            ours = model.stages(batch)
        loss(ours, wanted).backward()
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
    flags.add_argument("--steps", type=int, default=100, help=f"batches of {BATCH} images")
    flags.add_argument("--rates", type=float, nargs="+", default=[0.001], help="peak rates")
    flags.add_argument("--trial-steps", type=int, default=800, help="steps to try each rate for")
    flags.add_argument("--bfloat16", action="store_true", help="faster, on a CPU that has it")
    flags.add_argument("--zeros", type=float, default=0.858)
    flags.add_argument("--images", type=int, default=2048, help="training images to calibrate on")
    args = flags.parse_args()
    x, labels = training_set(args.train, args.out)
    order = torch.randperm(len(x), generator=torch.Generator().manual_seed(0))
    rest, held = order.split(len(x) - HELD_OUT)
    teacher = cifar.trained(args.data, 56)

    def measure(run: Run, path: Path) -> runs.Figures:
        if run.start == "calibrated":
            model, _ = resnet.calibrated(args.data, args.out, args.zeros, args.images)
        elif run.start == "projected":
            model = projected(args.data, args.zeros)
        else:
            model = cifar.trained(args.data, 56)
        # The first two have their zeros already, but for a few that the bisection left.
        share, together = cifar.layer_zeros(model, args.zeros), run.start == "projected"
        masks = thresh.torch.prune(model, share, include=cifar.PRUNED, global_=together)
        seconds = fine_tune(model, masks, teacher, x[rest] if run.held_out else x, run, path)
        figures = {"zeros": runs.share_of_zeros(cifar.convolutions(model)), "cpu_seconds": seconds}
        if not run.held_out:
            test = cifar.images(args.data / "cifar10/test.npz")
            return figures | {"accuracy": cifar.accuracy(model, *test)}
        ours, wanted = (cifar.logits(m, x[held]).log_softmax(1) for m in (model, teacher))
        divergence = functional.kl_div(ours, wanted, reduction="batchmean", log_target=True)
        accuracy = (ours.argmax(1) == labels[held]).float().mean()
        return figures | {"accuracy": float(accuracy), "divergence": float(divergence)}

    def once(run: Run) -> runs.Figures:
        origin = f"{run.start}-{args.images}" if run.start == "calibrated" else run.start
        name = f"finetune-{origin}-zeros-{args.zeros}-steps-{run.steps}-rate-{run.rate}"
        name += "-bfloat16" * run.bfloat16 + "-held-out" * run.held_out
        return runs.once(args.out, name, partial(measure, run, args.out / f"{name}.pt"))

    for start in args.starts:
        trials = [Run(start, args.trial_steps, rate, args.bfloat16, True) for rate in args.rates]
        best = min(trials, key=lambda run: once(run)["divergence"]) if trials[1:] else trials[0]
        once(best._replace(steps=args.steps, held_out=False))


if __name__ == "__main__":
    main()
