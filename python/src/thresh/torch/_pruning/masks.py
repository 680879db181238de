"""The masks of a pruned model."""

import functools
import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from types import MappingProxyType
from typing import Self

import torch
from torch import nn

from thresh._errors import ArgumentTypeError
from thresh.torch._layers import check_dense
from thresh.torch._pruning import kinds, maskfile
from thresh.torch._pruning.names import unwrapped
from thresh.torch._pruning.steps import after_steps
from thresh.torch._pruning.table import table
from thresh.torch._pruning.validation import Validation
from thresh.torch._tensors import FLOATS, check_tensor


def mask_of(weight: torch.Tensor) -> torch.Tensor:
    """Return where a weight is not zero. One of zeros alone is left free, so that it can learn."""
    mask = weight != 0
    return mask if mask.any() else ~mask


class Masks(Mapping[str, torch.Tensor]):
    """For each pruned weight of a model, by name, a tensor that is true where it may be non-zero.

    They come from `prune`, `Masks.of` or `Masks.load`. They print as a short table: the worst
    layers, what is not pruned, and the share of zeros in the whole model. Tied weights have
    one mask, which any of their names finds.

    Parameters
    ----------
    model : torch.nn.Module
    masks : dict of str to torch.Tensor
        Boolean tensors, with the names and shapes of parameters of the model. The names
        may differ by the ``module.`` and ``_orig_mod.`` of wrapped and compiled models.

    Attributes
    ----------
    errors : dict of str to float
        For each calibrated layer, the relative error that its zeros cause in its outputs.
    validation : Validation or None
        How the model's output changed, if `prune` was given batches to measure that on.
    """

    __module__ = "thresh.torch"
    # Masks that an earlier release pickled lack these two.
    validation: Validation | None = None
    _slots: Mapping[str, Mapping[str, nn.Parameter | None]] = MappingProxyType({})

    def __init__(self, model: nn.Module, masks: Mapping[str, torch.Tensor]) -> None:
        check_dense(model)
        self.errors: dict[str, float] = {}
        self._tied = {name: tied for tied in kinds.tied_weights(model).values() for name in tied}
        # Offloading puts other parameters in a module's slots, so they are looked up at each use.
        modules = model.named_modules(remove_duplicate=False)
        self._slots = {path: module._parameters for path, module in modules}
        self._masks: dict[str, torch.Tensor] = {}
        for name, mask in zip(_own_names(model, masks), masks.values(), strict=True):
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
        firsts = dict.fromkeys(next(iter(tied)) for tied in self._tied.values())
        others = {name: self._parameter(name) for name in firsts if name not in self._masks}
        return table(self._masks, self.errors, others, self.validation)

    @classmethod
    def of(cls, model: nn.Module) -> Self:
        """Take masks from the zeros that a model has, as after loading a pruned checkpoint.

        Every matrix with zeros gets one. Left out are biases, weights of zeros alone, and
        tables whose only zeros are whole rows or columns, such as an embedding's padding.

        Examples
        --------
        >>> import torch
        >>> import thresh.torch
        >>> model = torch.nn.Linear(10, 4)
        >>> _ = thresh.torch.prune(model, 0.75)
        >>> int(thresh.torch.Masks.of(model)["weight"].sum())
        10
        """
        check_dense(model)
        layers = {kinds.memory(layer.weight) for _, layer in kinds.all_layers(model) if layer}
        layers -= {kinds.memory(embedding.weight) for embedding in kinds.embeddings(model)}
        masks = {}
        for memory, tied in kinds.tied_weights(model).items():
            name, weight = next(iter(tied.items()))
            if weight.dtype in FLOATS and (memory in layers or kinds.is_matrix(weight)):
                check_tensor(weight, name)
                mask = mask_of(weight)
                if not (mask.all() if memory in layers else _lacks_only_lines(mask)):
                    masks[name] = mask
        if not masks:
            warnings.warn("no layer of the model has zeros, so there are no masks", stacklevel=2)
        return cls(model, masks)

    def apply(self) -> None:
        """Set the model's weights to zero outside the masks.

        If a weight is offloaded to the meta device, this is refused and nothing changes.
        """
        weights = [(name, weight) for name in self for weight in self._parameters(name)]
        for name, weight in weights:
            if weight.is_meta:
                raise ValueError(
                    f"{name} is on the meta device, and has no values; load the model without "
                    "offloading to apply masks"
                )
            if weight.shape != self._masks[name].shape:
                raise ValueError(f"{name} no longer has the shape of its mask")
        for name, weight in weights:
            weight.detach().masked_fill_(~self._beside(name, weight), 0)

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
        # Libraries for distributed training wrap an optimizer in a class of their own.
        inner = getattr(optimizer, "optimizer", optimizer)
        if not isinstance(inner, torch.optim.Optimizer):
            kind = type(inner).__name__
            raise ArgumentTypeError(f"optimizer is a {kind}; it must be a torch.optim.Optimizer")
        ours = {id(self._parameter(name)) for name in self._tied}
        if not any(id(p) in ours for group in inner.param_groups for p in group["params"]):
            message = "the optimizer has no parameter of the pruned model; for a copy of it, use "
            warnings.warn(message + "thresh.torch.Masks(copy, masks)", stacklevel=2)
        self.apply()
        undo = after_steps(inner, self.apply)
        if inner is not optimizer and isinstance(optimizer, torch.optim.Optimizer):
            undo += after_steps(optimizer, self.apply)
        for name in self:
            for parameter in self._parameters(name):
                if parameter.requires_grad:
                    undo.append(parameter.register_hook(functools.partial(self._gate, name)).remove)
        return Hold(undo)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a safetensors file, as ``thresh prune --masks`` does."""
        maskfile.write(path, self)

    @classmethod
    def load(cls, model: nn.Module, path: str | os.PathLike[str]) -> Self:
        """Read the masks of a model from `save` or ``thresh prune --masks``.

        The model's weights do not change until `apply` or `keep`.
        """
        masks = maskfile.read(path)
        try:
            return cls(model, masks)
        except ValueError as error:
            raise ValueError(f"{os.fspath(path)}: {error}") from None

    def _parameter(self, name: str) -> torch.Tensor:
        """Return the parameter that the model now has under a name, or else the one it had."""
        path, _, attribute = name.rpartition(".")
        now = dict(self._slots.get(path, {}).items()).get(attribute)
        return self._tied[name][name] if now is None else now

    def _parameters(self, name: str) -> set[torch.Tensor]:
        return {self._parameter(alias) for alias in self._tied[name]}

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

    def __init__(self, undo: list[Callable[[], None]]) -> None:
        self._undo = undo

    def remove(self) -> None:
        """Let the pruned weights change again."""
        while self._undo:
            self._undo.pop()()


def _own_names(model: nn.Module, names: Iterable[str]) -> Iterator[str]:
    """Yield the model's name for each mask, where only wrappers make the two differ."""
    own = dict(model.named_parameters(remove_duplicate=False))
    bare: dict[str, list[str]] = {}
    for name in own:
        bare.setdefault(unwrapped(name), []).append(name)
    # Some checkpoints of transformers leave out the name of the model under the head.
    bases = (getattr(module, "base_model_prefix", "") for module in model.modules())
    base = next(filter(None, bases), "")
    for name in names:
        plain = unwrapped(str(name))
        found = [name] if name in own else bare.get(plain) or bare.get(f"{base}.{plain}", [])
        if len({id(own[match]) for match in found}) != 1:
            hint = f"; a name looks like {next(iter(own))!r}" if own else ""
            raise ValueError(
                f"there is a mask for {name}, but no such parameter{hint}. If the weights were "
                "renamed as they were loaded, Masks.of(model) takes the masks from their zeros"
            )
        yield found[0]


def _lacks_only_lines(mask: torch.Tensor) -> bool:
    """Report whether all that a mask leaves out is whole rows and whole columns."""
    rows = mask.flatten(0, -2)
    return int(rows.count_nonzero()) == int(rows.any(1).sum()) * int(rows.any(0).sum())
