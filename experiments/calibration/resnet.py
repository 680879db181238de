"""ResNet-56 on CIFAR-10, pruned with calibration and by magnitude, with no fine-tuning.

It scores on the test images, and draws accuracy against zeros.
"""

from functools import partial
from pathlib import Path

import cifar
import runs
import torch
from matplotlib.figure import Figure

import thresh.torch


def calibrated(
    data: Path, out: Path, zeros: float, images: int
) -> tuple[cifar.ResNet, runs.Figures]:
    """Return the pruned model, which is kept in ``out``, and the time that pruning took."""
    model, path = cifar.trained(data, 56), out / f"resnet56-{zeros}-{images}.pt"
    if not path.exists():
        batches = cifar.images(data / "cifar10/calibration.npz")[0][:images].split(32)
        share = cifar.layer_zeros(model, zeros)
        _, times = runs.timed(
            lambda: thresh.torch.prune(model, share, calibration=batches, include=cifar.PRUNED)
        )
        runs.write(path, partial(torch.save, (model.state_dict(), times)))
    state, times = torch.load(path)
    model.load_state_dict(state)
    return model, times


def plot(path: Path, curves: dict[str, list[runs.Figures]], title: str) -> None:
    figure = Figure(figsize=(6, 3.8), layout="constrained")
    axes = figure.subplots()
    for label, points in curves.items():
        zeros, accuracy = ([100 * point[key] for point in points] for key in ("zeros", "accuracy"))
        if label == "dense":
            axes.axhline(accuracy[0], color="gray", linestyle=":", label=label)
        else:
            axes.plot(zeros, accuracy, marker="o", label=label)
    axes.set(xlabel="zeros over the convolutions (%)", ylabel="accuracy (%)", title=title)
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(path, dpi=110)


def main() -> None:
    flags = runs.parser(__doc__)
    flags.add_argument("--zeros", type=float, nargs="+", default=[0.5, 0.7, 0.8, 0.858, 0.9, 0.95])
    flags.add_argument("--images", type=int, default=2048, help="training images to calibrate on")
    flags.add_argument("--scored", type=int, default=10000, help="test images to score")
    flags.add_argument("--no-baselines", action="store_true", help="skip dense and magnitude")
    args = flags.parse_args()
    x, labels = (t[: args.scored] for t in cifar.images(args.data / "cifar10/test.npz"))

    def score(model: cifar.ResNet) -> runs.Figures:
        zeros = runs.share_of_zeros(cifar.convolutions(model))
        return {"zeros": zeros, "accuracy": cifar.accuracy(model, x, labels)}

    def with_calibration(zeros: float) -> runs.Figures:
        model, times = calibrated(args.data, args.out, zeros, args.images)
        return score(model) | times

    def by_magnitude(zeros: float) -> runs.Figures:
        model = cifar.trained(args.data, 56)
        thresh.torch.prune(model, cifar.layer_zeros(model, zeros), include=cifar.PRUNED)
        return score(model)

    methods = {f"calibrated on {args.images} images": (with_calibration, args.zeros)}
    if not args.no_baselines:
        methods |= {"magnitude": (by_magnitude, args.zeros), "dense": (by_magnitude, [0.0])}
    curves: dict[str, list[runs.Figures]] = {label: [] for label in methods}
    for label, (method, shares) in methods.items():
        for zeros in sorted(shares):
            name = f"resnet56-{label.replace(' ', '-')}-zeros-{zeros}-scored-{len(x)}"
            curves[label].append(runs.once(args.out, name, partial(method, zeros)))
    plot(args.out / "resnet56.png", curves, f"ResNet-56 on {len(x):,} test images, no fine-tuning")


if __name__ == "__main__":
    main()
