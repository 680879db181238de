"""The file of masks: safetensors, with a BOOL tensor for each layer."""

import os
from collections.abc import Mapping

import torch

from thresh.torch import _tensorfile
from thresh.torch._tensorfile import FilePath


def write(path: FilePath, masks: Mapping[str, torch.Tensor]) -> None:
    _tensorfile.write(path, masks, {"thresh.content": "masks", "thresh.version": "1"})


def read(path: FilePath) -> dict[str, torch.Tensor]:
    masks, metadata = _tensorfile.read(path)
    if (version := metadata.get("thresh.version", "1")) != "1":
        raise ValueError(f"{os.fspath(path)} has version {version}, and needs a newer thresh")
    for name, mask in masks.items():
        if mask.dtype != torch.bool:
            kind = _tensorfile.type_name(mask.dtype)
            raise ValueError(f"{os.fspath(path)}: {name} is {kind}; a mask must be BOOL")
    return masks
