"""Choosing the units that stay, and refitting the layers that read them."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, field

import numpy as np
import torch

from thresh._bridge import go
from thresh._bridge.declare import Floats
from thresh._errors import Fault
from thresh.torch._pruning.importance import importances
from thresh.torch._pruning.lockstep import Lockstep
from thresh.torch._pruning.moments import Moments
from thresh.torch._pruning.status import Status
from thresh.torch._pruning.survey import Survey
from thresh.torch._pruning.targets import Target
from thresh.torch._tensors import to_tensor
from thresh.torch._units.groups import Group, bias_of


@dataclass
class Fitted:
    """The units that stay, and the readers at their full size, with zeros on the others."""

    kept: dict[Group, torch.Tensor] = field(default_factory=dict)
    values: dict[int, tuple[torch.Tensor, torch.Tensor]] = field(default_factory=dict)
    errors: dict[Target, float] = field(default_factory=dict)
    samples: dict[Target, int] = field(default_factory=dict)


@dataclass
class _Reader:
    """A layer's problem. Its intercept goes to ``offset``, times ``sign``, if it has one."""

    target: Target
    moments: Moments
    importance: Floats | None
    damping: float
    offset: torch.Tensor | None
    sign: int

    def solve(self, inputs: torch.Tensor, width: int, keep: int, sections: int) -> go.KeptInputs:
        """Fit it on some of its inputs, of which ``keep`` runs stay."""
        target, (outputs, count, *kernel) = self.target, self.target.layer.shape()
        columns = np.arange(target.length).reshape(count, -1)[inputs.numpy()].ravel()
        (h, g), weights = self.moments.arrays(), target.values().reshape(outputs, -1)
        mean_x, mean_y = (None, None) if self.offset is None else self.moments.means()
        if len(inputs) < count:
            h, g, weights = h[np.ix_(columns, columns)], g[:, columns], weights[:, columns]
            mean_x = None if mean_x is None else mean_x[columns]
        try:
            fit = go.fit_inputs(
                weights.ravel(),
                (outputs, len(inputs), *kernel),
                width,
                keep,
                sections,
                h=np.ascontiguousarray(h),
                g=np.ascontiguousarray(g),
                mean_x=mean_x,
                mean_y=mean_y,
                importance=self.importance,
                samples=self.moments.samples,
                damping=self.damping,
            )
        except Fault as fault:
            raise ValueError(f"{target.name}: {fault}") from None
        whole = np.zeros((outputs, target.length), fit.weights.dtype)
        whole[:, columns] = fit.weights.reshape(outputs, -1)
        return fit._replace(weights=whole)

    def choose(self, group: Group) -> tuple[torch.Tensor, go.KeptInputs]:
        """Choose the sections that stay, and then the units in each."""
        count, width, sharing = group.layout[:3]
        units = torch.arange(count)
        stages = [(sharing, group.sections, 1), (1, group.keep, group.sections)]
        for run, keep, sections in stages:
            if run * keep < len(units):
                fit = self.solve(group.inputs(self.target, units), run * width, keep, sections)
                units = units.view(-1, run)[fit.kept.tolist()].flatten()
        return units, fit

    def changes(self, fit: go.KeptInputs) -> list[tuple[torch.Tensor, torch.Tensor]]:
        weight = self.target.as_weight(fit.weights)
        changes: list[tuple[torch.Tensor, torch.Tensor]] = [
            (p, weight) for p in self.target.parameters
        ]
        if self.offset is not None:
            shift = self.sign * self.moments.scale_of_means() * fit.bias
            moved = self.offset.detach().cpu().double().numpy() + shift
            changes.append(
                (self.offset, to_tensor(moved, self.offset, f"the bias of {self.target.name}"))
            )
        return changes


def fit_groups(
    survey: Survey, groups: Sequence[Group], damping: float, memory: float, status: Status
) -> Fitted:
    """Fit the readers in order. One that precedes its group's choice is refitted after that."""
    group_of = {reader: group for group in groups for reader in group.region.readers}
    fitted, weights = Fitted(), dict[int, torch.Tensor]()
    status.phase("weighing the units")
    importance = {target: units.numpy() for target, units in importances(survey, memory).items()}
    waiting: dict[Group, list[_Reader]] = {group: [] for group in groups}

    def take(reader: _Reader, fit: go.KeptInputs) -> None:
        for tensor, value in reader.changes(fit):
            fitted.values[id(tensor)], weights[id(tensor)] = (tensor, value), value
        fitted.errors[reader.target] = fit.relative_error
        fitted.samples[reader.target] = reader.moments.samples

    with closing(Lockstep(survey, weights)) as lockstep:
        for target in survey.order():
            lockstep.reach(target)
            group, moments = group_of[target], lockstep.moments(target)
            if moments is None:
                continue
            bias = bias_of(target)
            offset, sign = (lockstep.centre(target), -1) if bias is None else (bias, 1)
            reader = _Reader(target, moments, importance.get(target), damping, offset, sign)
            if target is group.reader:
                fitted.kept[group], fit = reader.choose(group)
                take(reader, fit)
                status.count(len(fitted.kept))
            else:
                waiting[group].append(reader)
            while group in fitted.kept and waiting[group]:
                other = waiting[group].pop()
                inputs = group.inputs(other.target, fitted.kept[group])
                take(other, other.solve(inputs, len(inputs), 1, 1))
    return fitted
