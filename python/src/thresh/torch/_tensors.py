"""Tensors as NumPy arrays, and back."""

from collections.abc import Sequence

import torch

from thresh._arrays import refuse_entries
from thresh._bridge.declare import Floats
from thresh._errors import ArgumentTypeError

FLOATS = (torch.float64, torch.float32, torch.float16, torch.bfloat16)


def check_tensor(tensor: object, name: str) -> None:
    """Refuse anything but a dense tensor of floats that holds data."""
    if not isinstance(tensor, torch.Tensor):
        raise ArgumentTypeError(f"{name} is a {type(tensor).__name__}; it must be a tensor")
    if torch.nn.parameter.is_lazy(tensor):
        raise ValueError(f"{name} is not initialized; run the model once")
    if tensor.dtype not in FLOATS:
        raise ArgumentTypeError(
            f"{name} has type {tensor.dtype}; it must be float64, float32, float16 or bfloat16"
        )
    if tensor.layout != torch.strided or tensor.is_nested:
        raise ArgumentTypeError(f"{name} is sparse or nested; it must be a dense tensor")
    if tensor.is_meta:
        raise ValueError(f"{name} is on the meta device, and has no values")


def to_array(tensor: torch.Tensor) -> Floats:
    """Return the values in float32 or float64: a view, if they are that on the CPU."""
    values = tensor.detach().cpu()
    return (values if values.dtype == torch.float64 else values.float()).numpy(force=True)


def to_tensor(array: Floats, like: torch.Tensor, name: str) -> torch.Tensor:
    """Return finite values in the type and on the device of ``like``, if they fit the type."""
    exact = torch.from_numpy(array)
    rounded = exact.to(like.dtype)
    if rounded.dtype != exact.dtype:
        refuse_entries(array, name, rounded.isinf().numpy(), f"that overflows {like.dtype}")
    return rounded.to(like.device)


def is_channels_last(shape: Sequence[int], strides: Sequence[int]) -> bool:
    """Report whether PyTorch takes images for channels last, as it does a slice of such ones.

    The strides must grow from the channels through the columns and the rows to the batch.
    """
    if len(shape) != 4 or 0 in shape or strides[1] == 0:
        return False
    least = 0
    for axis in (1, 3, 2, 0):
        if strides[axis] < least or (axis == 0 and least == strides[1]):
            return False
        least = strides[axis] * shape[axis]
    return True
