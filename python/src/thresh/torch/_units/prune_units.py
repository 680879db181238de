"""Removing a share of a model's units."""

import contextlib
import itertools
import warnings
from collections.abc import Iterable, Iterator, Sequence

import torch
from torch import nn

from thresh._arrays import require_finite
from thresh._bridge.declare import Progress
from thresh._parameters import positive, within
from thresh.torch._layers import Globs, choose_layers
from thresh.torch._pruning import kinds
from thresh.torch._pruning.attributes import Attributes
from thresh.torch._pruning.batches import Arguments, Batch, batches_of
from thresh.torch._pruning.forward import evaluating
from thresh.torch._pruning.names import listed
from thresh.torch._pruning.status import showing
from thresh.torch._pruning.survey import surveyed
from thresh.torch._pruning.targets import by_id, glob_list
from thresh.torch._pruning.validation import held_out, holding, validate
from thresh.torch._pruning.verdict import warn_of_harm
from thresh.torch._tensors import to_array
from thresh.torch._units import config
from thresh.torch._units.edits import Edits, pretrained
from thresh.torch._units.examples import examples_of
from thresh.torch._units.fitting import Fitted, fit_groups
from thresh.torch._units.groups import (
    OUTSIDE,
    RESIDUAL,
    RETURNED,
    Group,
    groups_of,
    plain_layers,
    untraced,
)
from thresh.torch._units.report import UnitsReport, multiplications
from thresh.torch._units.resize import Resizer, zeroed

# So many batches are searched for layers that the first does not call.
_LOOKED_AT = 16


def prune_units(
    model: nn.Module,
    share: float,
    *,
    calibration: Iterable[Arguments],
    validation: Iterable[Arguments] | None = None,
    include: Globs = None,
    exclude: Globs = None,
    damping: float | None = None,
    memory: float = 4096,
    progress: Progress | bool = True,
) -> UnitsReport:
    """Remove hidden units, attention heads and inner channels, and resize the layers in place.

    A group is the units between some layers that make them and others that read them, as the
    model's own computation shows. The readers are refitted to give the dense model's outputs
    from the units that stay. The width of the residual stream does not change, and a group
    that cannot be resized stays whole. After an error or Ctrl-C the model is as it was.

    The resized parameters are new ones, so make an optimizer afterwards. `save` and `load`
    store any such model, and a config of transformers is updated if it can state the sizes.

    Parameters
    ----------
    model : torch.nn.Module
    share : float
        The share of each group's units to remove, from 0 to 1. At least one stays, and a
        multiple of 16 or 8 if that is within 1/32 of the units.
    calibration : iterable of batches
        Each is a tensor, or a tuple or a dict of the model's arguments. It needs no labels.
    validation : iterable of batches, optional
        Other batches, on which to measure the change of the model's output.
    include, exclude : list of str, optional
        Globs on the names of parameters. A group matches if one of its weights does.
    damping, memory
        As for `prune`.
    progress : bool or callable
        Whether to show it, or a function of the groups done and in all.

    Returns
    -------
    UnitsReport

    Examples
    --------
    >>> import torch
    >>> import thresh.torch
    >>> from torch import nn
    >>> model = nn.Sequential(nn.Linear(10, 64), nn.ReLU(), nn.Linear(64, 2))
    >>> batches = torch.randn(1000, 10).split(100)
    >>> report = thresh.torch.prune_units(model, 0.75, calibration=batches, progress=False)
    >>> model[0], report.weights
    (Linear(in_features=10, out_features=16, bias=True), (834, 210))
    """
    share = within(share, "share", 0, 1)
    damping = 0.0 if damping is None else positive(damping, "damping")
    memory = positive(memory, "memory") * 2**20
    include, exclude = glob_list(include), glob_list(exclude)
    with warnings.catch_warnings(action="ignore"):  # this only checks the model and the globs
        choose_layers(model, include, exclude, kinds.all_layers)
    batches = batches_of(model, calibration, next(model.parameters()).device, "calibration")
    if not (first := list(itertools.islice(batches, _LOOKED_AT))):
        raise ValueError("calibration has no batch")
    unseen = None if validation is None else held_out(model, validation)
    with showing("groups resized", 0, progress) as status:
        status.phase("finding the groups")
        with _undisturbed(model):
            example, resizer, groups, whole = _plan(first, share, include, exclude or [])
        _warn_of_whole(whole, nothing=not groups and share > 0)
        status.total, fitted, seen = len(groups), Fitted(), first
        readers = [reader for group in groups for reader in group.region.readers]
        if groups:
            status.phase("reading the batches")
            with surveyed(model, readers, itertools.chain(first, batches), memory) as survey:
                fitted = fit_groups(survey, groups, damping, memory, status)
            seen = survey.batches
        status.phase("checking the outputs")
        changes = [
            lambda: holding(fitted.values.values()),
            lambda: holding(zeroed({group: group.largest() for group in fitted.kept}).values()),
        ]
        warn_of_harm(fitted.samples, changes, seen, unseen, stacklevel=3)
        cost = None if unseen is None else validate(unseen, by_id(readers), changes[:1])[0]
        with _undisturbed(model):
            edits = _checked_edits(example, resizer, fitted)
            before = _weights(model), multiplications(example)
        with edits.tried(), _undisturbed(model):
            after = _weights(model), multiplications(example)
    whole |= {g.reader.name: "no batch gave it a sample" for g in groups if g not in fitted.kept}
    report = UnitsReport(
        {
            g.reader.name: torch.isin(torch.arange(g.layout.units), k)
            for g, k in fitted.kept.items()
        },
        {group.reader.name: fitted.errors[group.reader] for group in fitted.kept},
        whole,
        (before[0], after[0]),
        (before[1], after[1]),
        cost,
    )
    with contextlib.ExitStack() as undo:
        edits.unshare_configs(model, undo)
        edits.remember(undo)
        edits.make(undo)
        undo.pop_all()
    return report


@contextlib.contextmanager
def _undisturbed(model: nn.Module) -> Iterator[None]:
    with evaluating(model):
        attributes = Attributes(model)
        try:
            yield
        finally:
            attributes.undo()


def _plan(
    first: Sequence[Batch], share: float, include: list[str] | None, exclude: list[str]
) -> tuple[Batch, Resizer, list[Group], dict[str, str]]:
    """Return a small batch, and the groups that can be resized, and why the others cannot."""
    model = first[0].model
    layers = plain_layers(model)
    for target in layers:
        require_finite(to_array(target.layer.weight), target.name)
    examples, regions = examples_of(first, by_id(layers))
    like_groups, whole = groups_of(model, regions, share, include, exclude)
    whole |= untraced(model, regions, include, exclude)
    resizer, groups = Resizer(examples), list[Group]()
    for like in like_groups:
        if (reason := resizer.learn(like, thorough=True)) is None:
            groups += like
            continue
        for group in like:
            if len(like) > 1 and resizer.learn([group], thorough=False) is None:
                groups.append(group)
            else:
                whole[group.reader.name] = reason
    return examples[0], resizer, groups, whole


def _checked_edits(example: Batch, resizer: Resizer, fitted: Fitted) -> Edits:
    if (fault := resizer.check(fitted.kept, fitted.values)) is not None:
        raise RuntimeError(
            f"{fault}, though each kind of group could be resized alone; no layer has changed, "
            "and include or exclude can choose fewer groups"
        )
    edits = resizer.edits(fitted.kept, fitted.values)
    for model in pretrained(example.model):
        inside = set(model.modules())
        groups = [g for g in fitted.kept if any(t.layer.module in inside for t in g.layers())]
        sizes = config.stated(model, groups, edits, example) if groups else {}
        if sizes is None:
            warnings.warn(
                f"a {type(model.config).__name__} cannot state the new sizes, so from_pretrained "
                "would not take the model back; store it with thresh.torch.save and load",
                stacklevel=3,
            )
        edits.sizes |= sizes or {}
    return edits


def _warn_of_whole(whole: dict[str, str], nothing: bool) -> None:
    """Warn of the groups that a user may have expected to shrink."""
    for reason in dict.fromkeys(whole.values()):
        if reason not in (RESIDUAL, RETURNED, OUTSIDE):
            names = listed(name for name, why in whole.items() if why == reason)
            warnings.warn(f"the group of {names} stays whole: {reason}", stacklevel=3)
    if nothing:
        warnings.warn("no unit is removed; the report's whole says why", stacklevel=3)


def _weights(model: nn.Module) -> int:
    return sum(parameter.numel() for parameter in model.parameters())
