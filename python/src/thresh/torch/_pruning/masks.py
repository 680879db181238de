"""The masks of a pruned model."""

import functools
import os
import warnings
from collections.abc import Iterator, Mapping
from typing import Self

import torch
from torch import nn
from torch.utils.hooks import RemovableHandle

from thresh._errors import ArgumentTypeError
from thresh.torch._pruning import maskfile
from thresh.torch._pruning.targets import tied_weights


def mask_of(weight: torch.Tensor) -> torch.Tensor:
    """Return where a weight is not zero. One of zeros alone is left free, so that it can learn."""
    mask = weight != 0
    return mask if mask.any() else ~mask


class Masks(Mapping[str, torch.Tensor]):
    """For each pruned weight of a model, by name, a tensor that is true where it may be non-zero.

    They come from `prune` or `Masks.load`, and print as a table. Tied weights have one mask,
    which any of their names finds.

    Parameters
    ----------
    model : torch.nn.Module
    masks : dict of str to torch.Tensor
        Boolean tensors, with the names and shapes of parameters of the model.

    Attributes
    ----------
    errors : dict of str to float
        For each calibrated layer, the relative error that its zeros cause in its outputs.
    """

    __module__ = "thresh.torch"

    def __init__(self, model: nn.Module, masks: Mapping[str, torch.Tensor]) -> None:
        self.errors: dict[str, float] = {}
        self._tied = {name: tied for tied in tied_weights(model).values() for name in tied}
        self._masks: dict[str, torch.Tensor] = {}
        for name, mask in masks.items():
            if name not in self._tied:
                hint = f"; a name looks like {next(iter(self._tied))!r}" if self._tied else ""
                raise ValueError(f"there is a mask for {name}, but no such parameter{hint}")
            shape = self._tied[name][name].shape
            if mask.dtype != torch.bool or mask.shape != shape:
                raise ValueError(
                    f"the mask for {name} is {mask.dtype} of shape {tuple(mask.shape)}; "
                    f"it must be torch.bool of shape {tuple(shape)}"
                )
            first = next(iter(self._tied[name]))
            self._masks[first] = self._masks.get(first, mask) & mask

    def __getitem__(self, name: str) -> torch.Tensor:
        return self._masks[next(iter(self._tied[name]))]

    def __iter__(self) -> Iterator[str]:
        return iter(self._masks)

    def __len__(self) -> int:
        return len(self._masks)

    def __repr__(self) -> str:
        rows = [["layer", "shape", "zeros", "error" if self.errors else ""]]
        removed = weights = 0
        for name, mask in self.items():
            zeros = mask.numel() - int(mask.count_nonzero())
            removed, weights = removed + zeros, weights + mask.numel()
            error = f"{self.errors[name]:.4f}" if name in self.errors else ""
            shape = "×".join(map(str, mask.shape))
            rows.append([name, shape, f"{zeros / max(mask.numel(), 1):.2%}", error])
        rows.append(["all", str(weights), f"{removed / max(weights, 1):.2%}", ""])
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)

    def apply(self) -> None:
        """Set the model's weights to zero outside the masks."""
        for name in self:
            weight = self._tied[name][name].detach()
            weight.masked_fill_(~self._beside(name, weight), 0)

    def keep(self, optimizer: torch.optim.Optimizer) -> "Hold":
        """Apply the masks now, and after every step of the optimizer.

        The gradients are masked too, so that clipping and line searches see only the
        weights that can move. Call ``remove()`` on the result to let the zeros go.

        Examples
        --------
        >>> import torch
        >>> import thresh.torch
        >>> model = torch.nn.Linear(10, 4)
        >>> optimizer = torch.optim.Adam(model.parameters())
        >>> hold = thresh.torch.prune(model, 0.5).keep(optimizer)
        >>> model(torch.ones(10)).sum().backward()
        >>> optimizer.step()
        >>> int(model.weight.count_nonzero())
        20
        """
        # Libraries for distributed training wrap an optimizer, and do not run its hooks.
        optimizer = getattr(optimizer, "optimizer", optimizer)
        if not isinstance(optimizer, torch.optim.Optimizer):
            kind = type(optimizer).__name__
            raise ArgumentTypeError(f"optimizer is a {kind}; it must be a torch.optim.Optimizer")
        ours = {id(p) for tied in self._tied.values() for p in tied.values()}
        if not any(id(p) in ours for group in optimizer.param_groups for p in group["params"]):
            message = "the optimizer has no parameter of the pruned model; for a copy of it, use "
            warnings.warn(message + "thresh.torch.Masks(copy, masks)", stacklevel=2)
        self.apply()
        handles = [optimizer.register_step_post_hook(lambda *_: self.apply())]
        for name in self:
            for parameter in set(self._tied[name].values()):
                if parameter.requires_grad:
                    handles.append(parameter.register_hook(functools.partial(self._gate, name)))
        return Hold(handles)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a safetensors file, as ``thresh prune --masks`` does."""
        maskfile.write(path, self)

    @classmethod
    def load(cls, model: nn.Module, path: str | os.PathLike[str]) -> Self:
        """Read the masks of a model from `save` or ``thresh prune --masks``.

        The model's weights do not change until `apply` or `keep`.
        """
        masks = maskfile.read(path)
        # Some checkpoints of transformers leave out the name of the model under the head.
        prefix = f"{getattr(model, 'base_model_prefix', '')}."
        names = {name for name, _ in model.named_parameters(remove_duplicate=False)}
        try:
            return cls(
                model,
                {
                    prefix + name if name not in names and prefix + name in names else name: mask
                    for name, mask in masks.items()
                },
            )
        except ValueError as error:
            raise ValueError(f"{os.fspath(path)}: {error}") from None

    def _beside(self, name: str, tensor: torch.Tensor) -> torch.Tensor:
        """Return a mask on the tensor's device, where it stays: the model may have moved."""
        self._masks[name] = self._masks[name].to(tensor.device)
        return self._masks[name]

    def _gate(self, name: str, gradient: torch.Tensor | None) -> torch.Tensor | None:
        if gradient is None or gradient.is_sparse:
            return gradient
        return gradient.masked_fill(~self._beside(name, gradient), 0)


class Hold:
    """The hooks by which `Masks.keep` holds the zeros."""

    __module__ = "thresh.torch"

    def __init__(self, handles: list[RemovableHandle]) -> None:
        self._handles = handles

    def remove(self) -> None:
        """Let the pruned weights change again."""
        for handle in self._handles:
            handle.remove()
