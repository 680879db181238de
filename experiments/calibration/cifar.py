"""The CIFAR-10 ResNets of He and others (2016), and their data."""

from pathlib import Path

import numpy as np
import torch
from safetensors.torch import load_file
from torch import Tensor, nn
from torch.nn import functional

# Every convolution but the first, which has only 432 weights.
PRUNED = ["layer*"]


class Block(nn.Module):
    """Two convolutions beside a shortcut that has no parameters."""

    def __init__(self, inputs: int, outputs: int) -> None:
        super().__init__()
        self.added = outputs - inputs
        self.conv1 = nn.Conv2d(inputs, outputs, 3, 2 if self.added else 1, 1, bias=False)
        self.bn1 = nn.BatchNorm2d(outputs)
        self.conv2 = nn.Conv2d(outputs, outputs, 3, 1, 1, bias=False)
        self.bn2 = nn.BatchNorm2d(outputs)

    def forward(self, x: Tensor) -> Tensor:
        y = self.bn2(self.conv2(self.bn1(self.conv1(x)).relu_()))
        if self.added:
            x = functional.pad(x[:, :, ::2, ::2], (0, 0, 0, 0, self.added // 2, self.added // 2))
        return torch.relu(y + x)


class ResNet(nn.Module):
    def __init__(self, depth: int) -> None:
        super().__init__()

        def stage(inputs: int, outputs: int) -> nn.Sequential:
            rest = (Block(outputs, outputs) for _ in range((depth - 2) // 6 - 1))
            return nn.Sequential(Block(inputs, outputs), *rest)

        self.conv1 = nn.Conv2d(3, 16, 3, 1, 1, bias=False)
        self.bn1 = nn.BatchNorm2d(16)
        self.layer1 = stage(16, 16)
        self.layer2 = stage(16, 32)
        self.layer3 = stage(32, 64)
        self.linear = nn.Linear(64, 10)

    def forward(self, x: Tensor) -> Tensor:
        return self.stages(x)[-1]

    def stages(self, x: Tensor) -> list[Tensor]:
        """Return the output of each stage, and last the logits."""
        first = self.layer1(self.bn1(self.conv1(x)).relu_())
        second = self.layer2(first)
        third = self.layer3(second)
        return [first, second, third, self.linear(third.mean((2, 3)))]


def trained(data: Path, depth: int) -> ResNet:
    model = ResNet(depth)
    model.load_state_dict(load_file(data / "resnet" / f"resnet{depth}.safetensors"))
    # PyTorch's convolutions are faster on a CPU in this layout.
    return model.to(memory_format=torch.channels_last).eval()


def convolutions(model: nn.Module) -> list[Tensor]:
    return [module.weight for module in model.modules() if isinstance(module, nn.Conv2d)]


def layer_zeros(model: nn.Module, zeros: float) -> float:
    """Return the share in each pruned layer that gives ``zeros`` over all the convolutions."""
    sizes = [weight.numel() for weight in convolutions(model)]
    return zeros * sum(sizes) / sum(sizes[1:])


@torch.no_grad()
def logits(model: nn.Module, x: Tensor) -> Tensor:
    model.eval()
    return torch.cat([model(batch) for batch in x.split(32)])


def accuracy(model: nn.Module, x: Tensor, labels: Tensor) -> float:
    return int((logits(model, x).argmax(1) == labels).sum()) / len(labels)


def images(path: Path) -> tuple[Tensor, Tensor]:
    """Return the images of an .npz file, scaled as the networks take them, and their labels."""
    with np.load(path) as arrays:
        pixels, labels = torch.from_numpy(arrays["images"]), torch.from_numpy(arrays["labels"])
    mean = torch.tensor([0.485, 0.456, 0.406]).view(3, 1, 1)
    deviation = torch.tensor([0.229, 0.224, 0.225]).view(3, 1, 1)
    return (pixels / 255 - mean) / deviation, labels.long()
