"""Files in the safetensors format."""

import contextlib
import json
import math
import os
import uuid
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import torch

FilePath = str | os.PathLike[str]

_NAMES = {
    torch.bool: "BOOL",
    torch.uint8: "U8",
    torch.int8: "I8",
    torch.uint16: "U16",
    torch.int16: "I16",
    torch.uint32: "U32",
    torch.int32: "I32",
    torch.uint64: "U64",
    torch.int64: "I64",
    torch.float8_e4m3fn: "F8_E4M3",
    torch.float8_e5m2: "F8_E5M2",
    torch.float16: "F16",
    torch.bfloat16: "BF16",
    torch.float32: "F32",
    torch.float64: "F64",
    torch.complex64: "C64",
}
_TYPES = {name: dtype for dtype, name in _NAMES.items()}
# As in PyTorch's own memory. A product may round differently at another alignment.
_ALIGNMENT = 64


def type_name(dtype: torch.dtype) -> str:
    return _NAMES[dtype]


def bytes_of(tensor: torch.Tensor) -> memoryview:
    """Return the entries in row-major order."""
    flat = tensor.detach().cpu().resolve_conj().resolve_neg().contiguous().view(-1)
    return flat.as_strided(flat.shape, (1,)).view(torch.uint8).numpy().data


def write(path: FilePath, tensors: Mapping[str, torch.Tensor], metadata: Mapping[str, str]) -> None:
    for name, tensor in tensors.items():
        if tensor.dtype not in _NAMES:
            raise ValueError(f"{name} has type {tensor.dtype}, which safetensors cannot hold")
    write_whole(path, _parts(tensors, metadata))


def _parts(
    tensors: Mapping[str, torch.Tensor], metadata: Mapping[str, str]
) -> Iterator[bytes | memoryview]:
    # With the widest types first, every tensor is aligned to its entries.
    names = sorted(tensors, key=lambda name: -tensors[name].element_size())
    header: dict[str, object] = {"__metadata__": {"format": "pt", **metadata}}
    end = 0
    for name in names:
        tensor = tensors[name]
        start, end = end, end + tensor.nbytes
        kind, shape = _NAMES[tensor.dtype], list(tensor.shape)
        header[name] = {"dtype": kind, "shape": shape, "data_offsets": [start, end]}
    text = json.dumps(header).encode()
    text += b" " * (-(8 + len(text)) % _ALIGNMENT)
    yield len(text).to_bytes(8, "little") + text
    yield from (bytes_of(tensors[name]) for name in names)


def write_whole(path: FilePath, parts: Iterable[bytes | memoryview]) -> None:
    """Write the whole file, or leave the path as it was."""
    partial = Path(f"{os.fspath(path)}.{uuid.uuid4().hex[:8]}.partial")
    try:
        with partial.open("xb") as file:
            file.writelines(parts)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def read(path: FilePath) -> tuple[dict[str, torch.Tensor], dict[str, str]]:
    """Return the tensors and the metadata.

    The tensors are mapped from the file, so they take memory only while they are in use.
    Changing them does not change the file.
    """
    where, content = os.fspath(path), _content(Path(path))
    end = 8 + int.from_bytes(content[:8].numpy().tobytes(), "little")
    try:
        header = json.loads(content[8 : min(end, len(content))].numpy().tobytes())
        metadata = dict(header.pop("__metadata__", None) or {})
        entries = {name: _entry(**entry) for name, entry in header.items()}
    except (ValueError, TypeError, AttributeError, RecursionError):
        raise ValueError(f"{where} is not a safetensors file") from None
    tensors = {}
    for name, (kind, shape, offsets) in entries.items():
        if kind not in _TYPES:
            raise ValueError(f"{where}: {name} has the unknown type {kind}")
        dtype, part = _TYPES[kind], content[end:][offsets]
        if len(part) != (size := math.prod(shape) * dtype.itemsize):
            raise ValueError(f"{where}: {name} has {len(part)} of its {size} bytes")
        if dtype == torch.bool:
            part = part != 0
        elif part.storage_offset() % dtype.itemsize:
            part = part.clone()
        tensors[name] = part.view(dtype).view(shape)
    return tensors, metadata


def shards(path: FilePath) -> list[Path]:
    """Return the files of a checkpoint that is given as a file, an index or a model folder."""
    found = Path(path)
    if found.is_dir():
        single = found / "model.safetensors"
        found = single if single.exists() else found / "model.safetensors.index.json"
        if not found.exists():
            raise ValueError(f"{os.fspath(path)} has no model.safetensors, nor an index of one")
    if found.suffix != ".json":
        return [found]
    with contextlib.suppress(ValueError, TypeError, KeyError, AttributeError):
        if names := sorted(set(json.loads(found.read_bytes())["weight_map"].values())):
            return [found.parent / name for name in names]
    raise ValueError(f"{found} is not the index of a sharded checkpoint")


def _entry(dtype: Any, shape: Any, data_offsets: Any, **_: object) -> tuple[str, list[int], slice]:
    start, stop = data_offsets
    if not all(type(n) is int and 0 <= n < 2**62 for n in (*shape, start, stop)):
        raise ValueError
    return str(dtype), list(shape), slice(start, stop)


def _content(path: Path) -> torch.Tensor:
    with path.open("rb") as file:
        if size := os.fstat(file.fileno()).st_size:
            return torch.from_file(str(path), shared=False, size=size, dtype=torch.uint8)
        data = bytearray(file.read())  # of a pipe
    return torch.frombuffer(data or bytearray(1), dtype=torch.uint8)
