"""A tensor as its non-zeros and a bitmap, and those among the tensors of a file."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass

import torch

from thresh._bridge import go
from thresh._bridge.declare import Bytes
from thresh.torch._tensorfile import type_name
from thresh.torch._tensors import FLOATS

_SHAPES, _VERSION_KEY, VERSION = "thresh.packed", "thresh.packed.version", "1"
_BITMAP, _CHECKSUM = ".thresh_bitmap", ".thresh_checksum"


def as_bytes(tensor: torch.Tensor) -> Bytes:
    """Return the entries in row-major order: a view, if they lie so on the CPU."""
    flat = tensor.detach().cpu().resolve_neg().contiguous().view(-1)
    return flat.as_strided(flat.shape, (1,)).view(torch.uint8).numpy()


def from_bytes(array: Bytes, dtype: torch.dtype) -> torch.Tensor:
    """Return a copy that is aligned as PyTorch aligns its own."""
    tensor = torch.empty(len(array) // dtype.itemsize, dtype=dtype, device="cpu")
    as_bytes(tensor)[:] = array
    return tensor


@dataclass(frozen=True)
class Parts:
    """The three tensors of a file. Go checks them whenever it is given them."""

    shape: tuple[int, ...]
    values: torch.Tensor
    bitmap: torch.Tensor
    checksum: torch.Tensor

    @classmethod
    def of(cls, tensor: torch.Tensor, name: str = "", *, always: bool) -> "Parts | None":
        """Return None for what is no layer or, unless ``always``, would not shrink."""
        if tensor.dtype not in FLOATS or tensor.ndim < 2:
            return None
        shape = tuple(tensor.shape)
        parts = go.pack_tensor(as_bytes(tensor), name, type_name(tensor.dtype), shape, always)
        if not len(parts.bitmap):
            return None
        bitmap = torch.from_numpy(parts.bitmap).view(-1, -(-tensor.numel() // 8))
        values = from_bytes(parts.values, tensor.dtype)
        return cls(shape, values, bitmap, torch.from_numpy(parts.checksum))

    def arguments(self) -> tuple[Bytes, Bytes, Bytes, str, tuple[int, ...]]:
        values, bitmap, checksum = map(as_bytes, (self.values, self.bitmap, self.checksum))
        return values, bitmap, checksum, type_name(self.values.dtype), self.shape

    def dense(self) -> torch.Tensor:
        dense = torch.empty(self.shape, dtype=self.values.dtype, device="cpu")
        go.unpack_tensor(as_bytes(dense), *self.arguments())
        return dense


def stored(packed: Mapping[str, Parts]) -> tuple[dict[str, torch.Tensor], dict[str, str]]:
    """Return the tensors and the metadata that hold some parts in a file."""
    tensors: dict[str, torch.Tensor] = {}
    for name, parts in packed.items():
        tensors |= {name: parts.values, name + _BITMAP: parts.bitmap}
        tensors[name + _CHECKSUM] = parts.checksum
    shapes = json.dumps({name: parts.shape for name, parts in packed.items()})
    return tensors, {_SHAPES: shapes, _VERSION_KEY: VERSION} if packed else {}


def take(tensors: dict[str, torch.Tensor], metadata: Mapping[str, str]) -> dict[str, Parts]:
    """Remove the packed tensors from those of a file, and return them."""
    if (version := metadata.get(_VERSION_KEY, VERSION)) != VERSION:
        raise ValueError(f"its packed layers have version {version}, and need a newer thresh")
    packed = {}
    for name, shape in _shapes(metadata).items():
        try:
            parts = Parts(shape, *(tensors.pop(name + end) for end in ("", _BITMAP, _CHECKSUM)))
        except KeyError as error:
            raise ValueError(f"it is damaged: it lacks {error.args[0]}") from None
        bytes_in_row = -(-math.prod(shape) // 8)
        fits = parts.bitmap.shape in ((1, bytes_in_row), (2, bytes_in_row))
        if not fits or parts.values.dtype not in FLOATS or parts.bitmap.dtype != torch.uint8:
            raise ValueError(f"it is damaged: the parts of {name} make no layer of {list(shape)}")
        packed[name] = parts
    if stray := [name for name in tensors if name.endswith((_BITMAP, _CHECKSUM))]:
        raise ValueError(f"it is damaged: its metadata does not list the layer of {stray[0]}")
    return packed


def _shapes(metadata: Mapping[str, str]) -> dict[str, tuple[int, ...]]:
    if _SHAPES not in metadata and _VERSION_KEY not in metadata:
        return {}
    try:
        shapes = {name: tuple(shape) for name, shape in json.loads(metadata[_SHAPES]).items()}
        sizes = [n for shape in shapes.values() for n in shape]
        if _VERSION_KEY in metadata and all(type(n) is int and 0 < n < 2**62 for n in sizes):
            return shapes
    except (KeyError, ValueError, TypeError, AttributeError, RecursionError):
        pass
    raise ValueError("it is damaged: it lacks the version or the shapes of its packed layers")
