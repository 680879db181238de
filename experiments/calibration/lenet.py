"""LeNet-300-100 on MNIST, pruned once and then fine-tuned under its masks.

The command trains, fine-tunes and scores; thresh.torch.prune makes the cut, over all
layers at once, with calibration and by magnitude.
"""

import gzip
import json
import subprocess
from collections import OrderedDict
from functools import partial
from pathlib import Path

import runs
import torch
from safetensors.torch import load_file, save_file
from torch import nn

import thresh.torch

ROOT = Path(__file__).resolve().parents[2]


def lenet(path: Path) -> nn.Module:
    layers = OrderedDict[str, nn.Module](
        fc1=nn.Linear(784, 300),
        relu1=nn.ReLU(),
        fc2=nn.Linear(300, 100),
        relu2=nn.ReLU(),
        fc3=nn.Linear(100, 10),
    )
    model = nn.Sequential(layers)
    model.load_state_dict(load_file(path))
    return model


def training_images(folder: Path) -> torch.Tensor:
    path = min(folder.glob("train-images*"))
    content = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
    return torch.frombuffer(bytearray(content[16:]), dtype=torch.uint8).view(-1, 784) / 255


def main() -> None:
    flags = runs.parser(__doc__)
    flags.add_argument("--zeros", type=float, nargs="+", default=[0.96, 0.9824])
    flags.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2])
    flags.add_argument("--epochs", type=int, default=100, help="of dense training")
    flags.add_argument("--tuning", type=int, default=30, help="epochs of fine-tuning")
    args = flags.parse_args()
    command, mnist = args.out.resolve() / "thresh", args.data / "mnist"
    subprocess.run(["go", "build", "-o", command, "./cmd/thresh"], cwd=ROOT, check=True)

    def train(seed: int, epochs: int, *more: object) -> runs.Figures:
        words = [command, "train", "lenet300", "--data", mnist, "--seed", seed, "--epochs", epochs]
        output = subprocess.check_output([str(word) for word in [*words, *more, "--json"]])
        return {key: json.loads(output)[key] for key in ("zeros", "accuracy")}

    def prune(seed: int, dense: Path, method: str, zeros: float, name: str) -> runs.Figures:
        model = lenet(dense)
        batches = training_images(mnist).split(2000) if method == "calibrated" else None
        thresh.torch.prune(model, zeros, global_=True, calibration=batches, progress=False)
        pruned, tuned = args.out / f"{name}-cut.safetensors", args.out / f"{name}.safetensors"
        save_file(model.state_dict(), pruned)
        before = train(seed, 0, "--from", pruned)
        tuning = ["--from", pruned, "--single-shot", "--zeros", zeros, "-o", tuned]
        return train(seed, args.tuning, *tuning) | {"accuracy_before_tuning": before["accuracy"]}

    for seed in args.seeds:
        stem = f"lenet300-seed-{seed}-epochs-{args.epochs}"
        dense = args.out / f"{stem}.safetensors"
        runs.once(args.out, stem, partial(train, seed, args.epochs, "-o", dense))
        for zeros in args.zeros:
            for method in ("calibrated", "magnitude"):
                name = f"{stem}-{method}-zeros-{zeros}-tuning-{args.tuning}"
                runs.once(args.out, name, partial(prune, seed, dense, method, zeros, name))


if __name__ == "__main__":
    main()
