"""The folder in which finished layers are kept, and from which a calibration goes on.

It holds a safetensors file for each layer, and a description of the run that wrote them.
"""

import contextlib
import json
import math
import os
import re
import warnings
import zlib
from collections.abc import Iterator, MutableMapping, Sequence
from pathlib import Path

import numpy as np
import torch
from torch import nn

from thresh._errors import ArgumentTypeError
from thresh.torch import _tensorfile
from thresh.torch._pruning.digest import digest, digest_of_model
from thresh.torch._pruning.forward import autocast_on
from thresh.torch._pruning.names import unwrapped
from thresh.torch._pruning.survey import Survey
from thresh.torch._pruning.targets import Pruned, Target
from thresh.torch._tensorfile import FilePath, bytes_of

_RUN = "run.json"
_VERSION = "1"
# What a killed run may have left.
_LEFTOVER = re.compile(r"(run\.json|\d+\.safetensors|old)\.\w+\.partial")
_OTHER = {
    "model": "another model",
    "settings": "other settings (layers, zeros, damping, memory or autocast)",
    "data": "other calibration data",
}


class Folder(MutableMapping[Target, Pruned]):
    """The finished layers. Each is mapped from its file when it is asked for."""

    def __init__(
        self, path: FilePath, model: nn.Module, targets: Sequence[Target], settings: object
    ) -> None:
        if not isinstance(path, str | os.PathLike):
            raise ArgumentTypeError(f"resume is {path!r}; it must be the path of a folder")
        self._path = Path(path).expanduser().absolute()
        self._files = {t: self._path / f"{i}.safetensors" for i, t in enumerate(targets)}
        rules = [(unwrapped(t.name), t.zeros, t.n, t.m, t.layer.weight.stride()) for t in targets]
        device = targets[0].layer.weight.device.type
        self._run = {
            "model": digest_of_model(model),
            "settings": digest([settings, rules, autocast_on(device)]),
        }
        self._finished: dict[Target, None] = {}
        if self._path.exists() and not self._path.is_dir():
            raise ValueError(f"resume is {self._path}, which is not a folder")
        files = (file.name for file in self._path.glob("*"))
        others = (name for name in files if name != "lost+found" and not _LEFTOVER.fullmatch(name))
        if not (self._path / _RUN).exists() and any(others):
            raise ValueError(f"{self._path} holds other files; give resume a folder of its own")

    def open(self, survey: Survey) -> None:
        """Take the layers that this same run has finished, or refuse the folder of another."""
        run = self._run | {"data": digest([(b.args, b.kwargs) for b in survey.batches])}
        if any(self._path.glob("*.safetensors")):
            self._compare(run, survey)
        else:
            self._path.mkdir(parents=True, exist_ok=True)
            text = json.dumps({"thresh.version": _VERSION, **run, "norms": survey.norms})
            _tensorfile.write_whole(self._path / _RUN, [text.encode()])
        for file in self._path.glob("*.partial"):
            if _LEFTOVER.fullmatch(file.name):
                file.unlink()
        self._finished = {t: None for t, f in self._files.items() if f.exists() and _is_whole(t, f)}

    def _compare(self, run: dict[str, str], survey: Survey) -> None:
        try:
            theirs = json.loads((self._path / _RUN).read_text())
            version, norms = theirs["thresh.version"], np.array(theirs.get("norms"), float)
        except (ValueError, TypeError, KeyError):
            message = f"{self._path / _RUN} describes no calibration; give resume a new folder"
            raise ValueError(message) from None
        if version != _VERSION:
            raise ValueError(f"{self._path} has version {version}, and needs a newer thresh")
        others = [_OTHER[key] for key in run if theirs.get(key) != run[key]]
        # Weights do not say all that a model computes. Another machine may round differently.
        if not others and not (
            norms.shape == (len(survey.norms),)
            and np.allclose(norms, survey.norms, math.sqrt(survey.epsilon), 0, equal_nan=True)
        ):
            others = [_OTHER["model"]]
        if others:
            raise ValueError(
                f"{self._path} was written with {' and '.join(others)}, and no layer has changed; "
                "give resume a new folder, or start from the same dense model and arguments"
            )

    def __getitem__(self, target: Target) -> Pruned:
        if target not in self._finished:
            raise KeyError(target)
        tensors, metadata = _tensorfile.read(self._files[target])
        like = torch.empty_like(target.layer.weight, device="meta")
        flat = tensors["weight"].to(target.layer.weight.device)
        weight = flat.as_strided(like.shape, like.stride())
        return Pruned(weight, *json.loads(metadata["thresh.fit"]))

    def __setitem__(self, target: Target, pruned: Pruned) -> None:
        # The entries keep their order in memory, so that the file can stand for the weight.
        flat, fit = pruned.weight.as_strided([pruned.weight.numel()], [1]), json.dumps(pruned[1:])
        metadata = {
            "thresh.version": _VERSION,
            "thresh.fit": fit,
            "thresh.checksum": _checksum(target, flat, fit),
        }
        _tensorfile.write(self._files[target], {"weight": flat}, metadata)
        self._finished[target] = None

    def __delitem__(self, target: Target) -> None:
        """Let go of a layer, whose file stays."""
        del self._finished[target]

    def __contains__(self, target: object) -> bool:
        return target in self._finished

    def __iter__(self) -> Iterator[Target]:
        return iter(self._finished)

    def __len__(self) -> int:
        return len(self._finished)

    def set_aside(self, weight: torch.Tensor) -> torch.Tensor:
        """Return a copy that lies on disk."""
        file = self._path / f"old.{id(weight)}x{len(self)}.partial"
        _tensorfile.write(file, {"weight": weight}, {})
        copy = _tensorfile.read(file)[0]["weight"]
        with contextlib.suppress(PermissionError):  # Windows keeps a file that is mapped
            file.unlink()
        return copy


def _checksum(target: Target, weight: torch.Tensor, fit: str) -> str:
    about = f"{unwrapped(target.name)} {weight.dtype} {list(weight.shape)} {fit}"
    return str(zlib.crc32(bytes_of(weight), zlib.crc32(about.encode())))


def _is_whole(target: Target, file: Path) -> bool:
    with contextlib.suppress(ValueError, KeyError):
        tensors, metadata = _tensorfile.read(file)
        checksum = _checksum(target, tensors["weight"], metadata["thresh.fit"])
        if checksum == metadata["thresh.checksum"]:
            return True
    warnings.warn(f"{file} is damaged, so {target.name} is pruned again", stacklevel=5)
    return False
