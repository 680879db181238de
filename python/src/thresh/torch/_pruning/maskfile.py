"""The file of masks: safetensors, with a BOOL tensor for each layer."""

import json
import math
import os
import uuid
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import torch

_METADATA = {"format": "pt", "thresh.content": "masks", "thresh.version": "1"}


def write(path: str | os.PathLike[str], masks: Mapping[str, torch.Tensor]) -> None:
    """Write the whole file, or leave the path as it was."""
    header: dict[str, object] = {"__metadata__": _METADATA}
    end = 0
    for name, mask in masks.items():
        start, end = end, end + mask.numel()
        header[name] = {"dtype": "BOOL", "shape": list(mask.shape), "data_offsets": [start, end]}
    text = json.dumps(header).encode()
    text += b" " * (-len(text) % 8)
    partial = Path(f"{os.fspath(path)}.{uuid.uuid4().hex[:8]}.partial")
    try:
        with partial.open("xb") as file:
            file.write(len(text).to_bytes(8, "little") + text)
            for mask in masks.values():
                file.write(mask.cpu().numpy().tobytes())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def read(path: str | os.PathLike[str]) -> dict[str, torch.Tensor]:
    content = memoryview(Path(path).read_bytes())
    end = 8 + int.from_bytes(content[:8], "little")
    try:
        header = json.loads(bytes(content[8:end]))
        version = (header.pop("__metadata__", None) or {}).get("thresh.version", "1")
        entries = [(n, e["dtype"], e["shape"], e["data_offsets"]) for n, e in header.items()]
        parts = [content[end:][slice(*offsets)] for *_, offsets in entries]
        sizes = [math.prod(shape) for _, _, shape, _ in entries]
    except (ValueError, TypeError, KeyError, AttributeError):
        raise ValueError(f"{os.fspath(path)} is not a safetensors file") from None
    if version != "1":
        raise ValueError(f"{os.fspath(path)} has version {version}, and needs a newer thresh")
    masks = {}
    for (name, dtype, shape, _), part, size in zip(entries, parts, sizes, strict=True):
        if dtype != "BOOL":
            raise ValueError(f"{os.fspath(path)}: {name} is {dtype}; a mask must be BOOL")
        if len(part) != size:
            raise ValueError(f"{os.fspath(path)}: {name} has {len(part)} of its {size} bytes")
        masks[name] = torch.from_numpy(np.frombuffer(part, np.uint8).reshape(shape) != 0)
    return masks
