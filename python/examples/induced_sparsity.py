"""Trains a small network whose weights are projected to a sparsity every few steps.

This is the induced sparsity of "Grouped sparse projection for deep learning". The data
is the 8×8 digits that come with scikit-learn.
"""

import torch
from sklearn.datasets import load_digits
from torch import nn

import thresh.torch

SPARSITY = 0.8
STEPS = 1500
STEPS_BETWEEN_PROJECTIONS = 20

torch.manual_seed(0)
torch.set_num_threads(1)  # more gain nothing on a network this small
digits = load_digits()
images = torch.tensor(digits.data / 16, dtype=torch.float32)
labels = torch.tensor(digits.target)
train, test = torch.randperm(len(images)).split([1400, 397])

model = nn.Sequential(nn.Linear(64, 128), nn.ReLU(), nn.Linear(128, 10))
optimizer = torch.optim.Adam(model.parameters(), lr=5e-3)
for step in range(1, STEPS + 1):
    batch = train[torch.randint(len(train), (64,))]
    optimizer.zero_grad()
    nn.functional.cross_entropy(model(images[batch]), labels[batch]).backward()
    optimizer.step()
    if step % STEPS_BETWEEN_PROJECTIONS == 0:
        # The target rises over the first half. The last step is a projection too.
        results = thresh.torch.project_(model, SPARSITY * min(1, 2 * step / STEPS))

for name, result in results.items():
    zeros = (model.get_parameter(name) == 0).float().mean()
    print(f"{name}: sparsity {result.sparsity:.3f}, {zeros:.0%} zeros")
accuracy = (model(images[test]).argmax(1) == labels[test]).float().mean()
print(f"test accuracy {accuracy:.3f}")
