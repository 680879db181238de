"""Fitting the layers in order, each to repair those before it."""

from collections.abc import Iterable, MutableMapping, Sequence
from contextlib import closing

import torch
from torch import nn

from thresh.torch._pruning.batches import Arguments, Batch, batches_of
from thresh.torch._pruning.importance import importances
from thresh.torch._pruning.lockstep import Lockstep
from thresh.torch._pruning.resume import Folder
from thresh.torch._pruning.routed import is_routed
from thresh.torch._pruning.status import Status
from thresh.torch._pruning.survey import surveyed
from thresh.torch._pruning.targets import Pruned, Substitutes, Target, by_id


def calibrate(
    model: nn.Module,
    targets: Sequence[Target],
    calibration: Iterable[Arguments],
    pruned: MutableMapping[Target, Pruned],
    *,
    damping: float,
    memory: float,
    status: Status,
) -> list[Batch]:
    """Fill ``pruned``, leave the model as it is, and return the batches. ``memory`` is in bytes."""
    status.phase("reading the batches")
    batches = batches_of(model, calibration, next(model.parameters()).device, "calibration")
    with surveyed(model, targets, batches, memory) as survey:
        if isinstance(pruned, Folder):
            pruned.open(survey)
        order = survey.order()
        for target in targets:
            if target not in order and target not in pruned:
                pruned[target] = target.cut()
        while order and order[-1] in pruned:
            order.pop()
        importance = {}
        # Under a pattern the units do not compete, so their importance is of no use.
        if order and not targets[0].m:
            status.phase("weighing the units")
            importance = importances(survey, memory)
        done = set(pruned).difference(order)
        weights = Substitutes(by_id(targets), done, lambda target: pruned[target].weight)
        with closing(Lockstep(survey, weights)) as lockstep:
            for target in order:
                lockstep.reach(target)
                phase = "passing the finished layers" if target in pruned else ""
                if not phase:
                    pruned[target] = _fit(target, lockstep, importance.get(target), damping)
                done.add(target)
                status.count(len(done), phase)
    status.count(len(targets))
    return survey.batches


def _fit(
    target: Target, lockstep: Lockstep, importance: torch.Tensor | None, damping: float
) -> Pruned:
    if is_routed(target):
        experts = lockstep.expert_moments(target)
        return target.cut() if experts is None else experts.fit(damping)
    if (moments := lockstep.moments(target)) is None:
        return target.cut()
    h, g = moments.arrays()
    return target.fit(
        h, g, None if importance is None else importance.numpy(), moments.samples, damping
    )
