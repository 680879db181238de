"""The models of thresh train in PyTorch.

models.py score DATA [MODEL FILE]...  prints each one's loss and accuracy on the test images
models.py epoch DATA                  prints the seconds of an epoch of LeNet-300-100
"""

import gzip
import json
import struct
import sys
import time

import torch
from torch import nn
from torch.nn import functional as F


class LeNet300(nn.Module):
    def __init__(self, height=28, width=28, classes=10):
        super().__init__()
        self.fc1 = nn.Linear(height * width, 300)
        self.fc2 = nn.Linear(300, 100)
        self.fc3 = nn.Linear(100, classes)

    def forward(self, x):
        return self.fc3(F.relu(self.fc2(F.relu(self.fc1(x.flatten(1))))))


class LeNet5(nn.Module):
    def __init__(self, height=28, width=28, classes=10):
        super().__init__()
        self.conv1 = nn.Conv2d(1, 20, 5)
        self.conv2 = nn.Conv2d(20, 50, 5)
        self.fc1 = nn.Linear(50 * (height // 4 - 3) * (width // 4 - 3), 500)
        self.fc2 = nn.Linear(500, classes)

    def forward(self, x):
        x = F.max_pool2d(F.relu(self.conv1(x)), 2)
        x = F.max_pool2d(F.relu(self.conv2(x)), 2)
        return self.fc2(F.relu(self.fc1(x.flatten(1))))


class Autoencoder(nn.Module):
    def __init__(self, height=28, width=28, classes=None):
        super().__init__()
        self.encoder = nn.Sequential(
            nn.Linear(height * width, 128),
            nn.ReLU(),
            nn.Linear(128, 64),
            nn.ReLU(),
            nn.Linear(64, 12),
            nn.ReLU(),
            nn.Linear(12, 3),
        )
        self.decoder = nn.Sequential(
            nn.Linear(3, 12),
            nn.ReLU(),
            nn.Linear(12, 64),
            nn.ReLU(),
            nn.Linear(64, 128),
            nn.ReLU(),
            nn.Linear(128, height * width),
            nn.Sigmoid(),
        )

    def forward(self, x):
        return self.decoder(self.encoder(x.flatten(1))).view_as(x)


def read_weights(path):
    with open(path, "rb") as f:
        header = json.loads(f.read(struct.unpack("<Q", f.read(8))[0]))
        data = bytearray(f.read())
    header.pop("__metadata__")
    assert all(t["dtype"] == "F32" for t in header.values())
    return {
        name: torch.frombuffer(data[slice(*t["data_offsets"])], dtype=torch.float32).reshape(
            t["shape"]
        )
        for name, t in header.items()
    }


def read_idx(path):
    with gzip.open(path) as f:
        dims = f.read(4)[3]
        shape = struct.unpack(f">{dims}I", f.read(4 * dims))
        return torch.frombuffer(bytearray(f.read()), dtype=torch.uint8).reshape(shape)


def read_set(folder, part):
    return (
        read_idx(f"{folder}/{part}-images-idx3-ubyte.gz").unsqueeze(1) / 255,
        read_idx(f"{folder}/{part}-labels-idx1-ubyte.gz").long(),
    )


@torch.no_grad()
def score(folder, *pairs):
    images, labels = read_set(folder, "t10k")
    classes = {"lenet300": LeNet300, "lenet5": LeNet5, "autoencoder": Autoencoder}
    for kind, path in zip(pairs[::2], pairs[1::2], strict=True):
        model = classes[kind](*images.shape[2:], int(labels.max()) + 1)
        model.load_state_dict(read_weights(path))
        outputs = torch.cat([model(batch) for batch in images.split(500)])
        if kind == "autoencoder":
            print(F.mse_loss(outputs, images).item(), 0)
        else:
            print(
                F.cross_entropy(outputs, labels).item(),
                (outputs.argmax(1) == labels).double().mean().item(),
            )


def epoch(folder):
    images, labels = read_set(folder, "train")
    torch.set_flush_denormal(True)  # or Adam's fading moments would slow it down
    model = LeNet300()
    adam = torch.optim.Adam(model.parameters())
    for count in 5000, len(labels):  # the first pass warms up
        start = time.perf_counter()
        for batch in torch.randperm(count).split(100):
            adam.zero_grad(set_to_none=True)
            F.cross_entropy(model(images[batch]), labels[batch]).backward()
            adam.step()
    print(time.perf_counter() - start)


if __name__ == "__main__":
    torch.set_num_threads(1)
    {"score": score, "epoch": epoch}[sys.argv[1]](*sys.argv[2:])
