"""Which weights are pruned, and how far."""

import math
import re
import warnings
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from typing import NamedTuple

import numpy as np
import torch
from torch import nn

from thresh._arrays import require_finite
from thresh._bridge import go
from thresh._bridge.declare import Floats
from thresh._errors import ArgumentTypeError, Fault
from thresh._parameters import within
from thresh.torch._layers import Globs, Layer, check_dense, choose_layers, matches
from thresh.torch._pruning import kinds
from thresh.torch._pruning.experts import Experts
from thresh.torch._tensors import check_tensor, to_array, to_tensor


class Pruned(NamedTuple):
    """A new value for a weight."""

    weight: torch.Tensor
    error: float | None  # the solver's, if it was calibrated
    samples: int = 0  # that it was fitted to


@dataclass(eq=False)
class Target:
    """A layer with its share of zeros or, if ``m`` is not 0, its pattern ``n:m``."""

    layer: Layer
    names: list[str]
    parameters: list[nn.Parameter]
    zeros: float = 0.0
    n: int = 0
    m: int = 0

    @property
    def name(self) -> str:
        """The model's first name for the weight, under which a checkpoint holds it."""
        return self.names[0]

    @property
    def length(self) -> int:
        """The number of weights in a unit."""
        return math.prod(self.layer.shape()[1:])

    @property
    def precision(self) -> torch.dtype:
        return torch.promote_types(self.layer.weight.dtype, torch.float32)

    @property
    def input_first(self) -> bool:
        if isinstance(self.layer, Experts):
            return self.layer.transposed
        module = self.layer.module
        return bool(getattr(module, "transposed", False)) or (
            hasattr(module, "nf") and not isinstance(module, nn.Linear | nn.Conv1d | nn.Conv2d)
        )

    def values(self) -> Floats:
        return to_array(self.layer.units()).reshape(-1)

    def cut_values(self) -> Floats:
        return go.cut_layer(self.values(), self.layer.shape(), self.zeros, self.n, self.m).weights

    def cut(self) -> Pruned:
        return Pruned(self.as_weight(self.cut_values()), None)

    def fit(
        self, h: Floats, g: Floats, importance: Floats | None, samples: int, damping: float
    ) -> Pruned:
        layer = (self.values(), self.layer.shape(), self.zeros)
        fit = self.solve(*layer, h, g, importance, samples, damping)
        return Pruned(self.as_weight(fit.weights), fit.relative_error, samples)

    def solve(
        self,
        values: Floats,
        shape: Sequence[int],
        zeros: float,
        h: Floats,
        g: Floats | None,
        importance: Floats | None,
        samples: int,
        damping: float,
    ) -> go.FitWeights:
        """Fit the layer, or some of its units."""
        rule = (values, shape, zeros, self.n, self.m)
        try:
            return go.fit_layer(
                *rule, h=h, g=g, importance=importance, samples=samples, damping=damping
            )
        except Fault as fault:
            raise ValueError(f"{self.name}: {fault}") from None

    def as_weight(self, values: Floats) -> torch.Tensor:
        """Return flat units in the weight's type and layout, with no more zeros than they have."""
        weight = nn.Parameter(torch.empty_like(self.layer.weight), requires_grad=False)
        units = replace(self.layer, weight=weight).units()
        if weight.dtype != self.precision:
            info = torch.finfo(weight.dtype)
            least = info.smallest_normal * info.eps
            values = np.where(np.abs(values) < least, np.sign(values) * least, values)
        units.copy_(to_tensor(values.reshape(units.shape), units, f"the refitted {self.name}"))
        return weight.detach()


class Substitutes(Mapping[int, torch.Tensor]):
    """New weights for the ``chosen`` targets, by the ids of their parameters.

    Each is fetched when it is used, so that they need not be in memory together.
    """

    def __init__(
        self,
        targets: Mapping[int, Target],
        chosen: Container[Target],
        fetch: Callable[[Target], torch.Tensor],
    ) -> None:
        self._targets, self._chosen, self._fetch = targets, chosen, fetch

    def __contains__(self, key: object) -> bool:
        return isinstance(key, int) and key in self._targets and self._targets[key] in self._chosen

    def __getitem__(self, key: int) -> torch.Tensor:
        if key not in self:
            raise KeyError(key)
        return self._fetch(self._targets[key])

    def __iter__(self) -> Iterator[int]:
        return (key for key in self._targets if key in self)

    def __len__(self) -> int:
        return sum(1 for _ in self)


def by_id(targets: Iterable[Target]) -> dict[int, Target]:
    """Return the targets by the ids of their parameters."""
    return {id(parameter): target for target in targets for parameter in target.parameters}


def choose_targets(model: nn.Module, include: Globs, exclude: Globs) -> list[Target]:
    """Return the layers, with embeddings and heads only if included."""
    check_dense(model)
    include, exclude = glob_list(include), glob_list(exclude)
    if include is None:
        layers, spared = choose_layers(model, None, exclude, kinds.all_layers), kinds.spared(model)
        layers = [layer for layer in layers if kinds.memory(layer.weight) not in spared]
    else:
        embeddings = kinds.embeddings(model)
        others = [glob for glob in include if not _only_embeddings(model, embeddings, glob)]
        layers = choose_layers(model, others, exclude, kinds.all_layers) + embeddings
    named = kinds.tied_weights(model)
    targets: dict[object, Target] = {}
    for layer in layers:
        memory = kinds.memory(layer.weight)
        tied = named[memory]
        names = list(tied)
        if isinstance(layer.module, kinds.EMBEDDINGS):
            if not matches(names, include or []) or matches(names, exclude or []):
                continue
            check_tensor(layer.weight, layer.name)
        if layer.weight.numel():
            require_finite(to_array(layer.weight), names[0])
            targets.setdefault(memory, Target(layer, names, list(tied.values())))
    if not targets:
        raise ValueError("no layer is left to prune")
    return list(targets.values())


def set_zeros(
    targets: Sequence[Target], zeros: float, zeros_for: Mapping[str, float], global_: bool
) -> list[Target]:
    """Give each target the share of the last glob that matches it, or else ``zeros``.

    Return the targets whose shares come from a global cut.
    """
    own: dict[Target, float] = {}
    for glob, share in zeros_for.items():
        matched = [target for target in targets if matches(target.names, [glob])]
        if not matched:
            raise ValueError(f"zeros_for has {glob!r}, which matches no layer that is pruned")
        own.update(dict.fromkeys(matched, within(share, f"zeros_for[{glob!r}]", 0, 1)))
    rest = [target for target in targets if target not in own]
    if global_ and rest:
        shapes = [target.layer.shape() for target in rest]
        units, lengths = [s[0] for s in shapes], [math.prod(s[1:]) for s in shapes]
        weights = np.concatenate([target.values() for target in rest])
        shares = go.global_zeros(weights, units, lengths, zeros).zeros.tolist()
        own.update(zip(rest, shares, strict=True))
    for target in targets:
        target.zeros = own.get(target, zeros)
    return rest if global_ else []


def with_pattern(targets: Sequence[Target], pattern: object) -> list[Target]:
    """Give the pattern to the targets whose inputs it divides, and return those."""
    parts = (
        re.fullmatch(r"([0-9]{1,9}):([0-9]{1,9})", pattern) if isinstance(pattern, str) else None
    )
    if parts is None or not 1 <= int(parts[1]) <= int(parts[2]):
        raise ArgumentTypeError(
            f"pattern is {pattern!r}; it must be 'N:M', as in '2:4', with N from 1 to M"
        )
    for target in targets:
        target.n, target.m = int(parts[1]), int(parts[2])
    unfit = [target for target in targets if target.layer.shape()[1] % target.m]
    if len(unfit) == len(targets):
        raise ValueError(f"no layer has a multiple of {parts[2]} inputs, as {pattern} needs")
    if unfit:
        names = ", ".join(target.name for target in unfit)
        message = f"left dense, as their inputs are not a multiple of {parts[2]}: {names}"
        warnings.warn(message, stacklevel=3)
    return [target for target in targets if target not in unfit]


def _only_embeddings(model: nn.Module, embeddings: Sequence[Layer], glob: str) -> bool:
    """Report whether a glob matches an embedding, and no other matrix."""
    if not embeddings or not isinstance(glob, str):
        return False
    parameters = model.named_parameters(remove_duplicate=False)
    matched = {name for name, p in parameters if p.ndim > 1 and fnmatchcase(name, glob)}
    return bool(matched) and matched <= {embedding.name for embedding in embeddings}


def glob_list(globs: Globs) -> list[str] | None:
    """Return globs as a list, which unlike an iterator can be read again."""
    if globs is None:
        return None
    return list(globs) if isinstance(globs, Iterable) and not isinstance(globs, str) else [globs]
