"""Pruning a model in one shot."""

import os
from collections.abc import Callable, Iterable, Mapping, MutableMapping

import torch

from thresh._bridge.declare import Progress
from thresh._errors import ArgumentTypeError
from thresh._parameters import positive, within
from thresh.torch._layers import Globs
from thresh.torch._pruning.batches import Arguments
from thresh.torch._pruning.calibrate import calibrate
from thresh.torch._pruning.doubts import warn_of_choice, warn_of_starved
from thresh.torch._pruning.masks import Masks, mask_of
from thresh.torch._pruning.resume import Folder
from thresh.torch._pruning.status import showing
from thresh.torch._pruning.targets import (
    Pruned,
    Target,
    by_id,
    choose_targets,
    glob_list,
    set_zeros,
    with_pattern,
)
from thresh.torch._pruning.validation import held_out, under, validate
from thresh.torch._pruning.verdict import warn_of_calibration


def prune(
    model: torch.nn.Module,
    zeros: float | None = None,
    *,
    pattern: str | None = None,
    calibration: Iterable[Arguments] | None = None,
    validation: Iterable[Arguments] | None = None,
    include: Globs = None,
    exclude: Globs = None,
    global_: bool = False,
    zeros_for: Mapping[str, float] | None = None,
    damping: float | None = None,
    memory: float = 4096,
    resume: str | os.PathLike[str] | None = None,
    progress: Progress | bool = True,
) -> Masks:
    """Set weights of the model's layers to zero, in place.

    The layers are the linear, convolution and recurrent ones, and the fused experts of a
    mixture. The result prints what else the model has, and the share of zeros in the whole.

    Without ``calibration`` the smallest weights go, and the others stay as they are. With
    it, each layer's zeros are chosen and its other weights refitted so that it gives the
    dense model's outputs, which also repairs the layers before it. No unit is emptied, and
    zeros that were there stay. After an error or Ctrl-C the model is as it was.

    Parameters
    ----------
    model : torch.nn.Module
    zeros : float, optional
        The share of zeros in each layer, from 0 to 1.
    pattern : str, optional
        In place of ``zeros``: "2:4" keeps 2 of every 4 consecutive inputs of each unit.
    calibration : iterable of batches, optional
        Each is a tensor, or a tuple or a dict of the model's arguments. It needs no labels.
    validation : iterable of batches, optional
        Other batches, on which to measure the change of the model's output. The result has
        that as ``validation``.
    include, exclude : list of str, optional
        Globs on the names of parameters. Embeddings and a language model's head are pruned
        only if ``include`` matches them. Tied weights are one layer, with several names.
    global_ : bool
        Make ``zeros`` the share over all layers, by one threshold on the magnitudes.
    zeros_for : dict of str to float, optional
        Other shares, for the layers that match these globs; the last match holds.
    damping : float, optional
        How hard a refit is pulled toward the old weights, relative to the inputs' energy.
        By default from 0.001 to 0.1, and larger with fewer samples for each input.
    memory : float
        About how many megabytes of activations to hold. Batches past it are left out,
        with a warning.
    resume : path, optional
        A folder in which finished layers are kept, and not in memory. Called again with the
        dense model and the same arguments, an interrupted calibration goes on from there.
        The folder of any other is refused.
    progress : bool or callable
        Whether calibration shows its progress, or a function of the layers done and in all.

    Returns
    -------
    Masks

    Examples
    --------
    >>> import torch
    >>> import thresh.torch
    >>> from torch import nn
    >>> model = nn.Sequential(nn.Linear(50, 20), nn.ReLU(), nn.Linear(20, 2))
    >>> batches = torch.randn(1000, 50).split(100)
    >>> masks = thresh.torch.prune(model, 0.8, calibration=batches, progress=False)
    >>> {name: int(mask.sum()) for name, mask in masks.items()}
    {'0.weight': 200, '2.weight': 8}
    """
    if (zeros is None) == (pattern is None):
        raise ValueError("give either zeros or pattern")
    if pattern is not None and (global_ or zeros_for):
        raise ValueError("global_ and zeros_for go with zeros, not with pattern")
    if damping is not None and calibration is None:
        raise ValueError("damping needs calibration")
    if resume is not None and calibration is None:
        raise ValueError("resume needs calibration")
    if not isinstance(zeros_for, Mapping | None):
        raise ArgumentTypeError(f"zeros_for is {zeros_for!r}; it must map globs to shares")
    damping = 0.0 if damping is None else positive(damping, "damping")
    memory = positive(memory, "memory") * 2**20
    include, exclude = glob_list(include), glob_list(exclude)
    targets = choose_targets(model, include, exclude)
    if pattern is None:
        zeros = within(zeros, "zeros", 0, 1)
        sharing = set_zeros(targets, zeros, zeros_for or {}, global_)
        warn_of_starved(sharing, zeros)
    else:
        targets = with_pattern(targets, pattern)
    warn_of_choice(model, targets, include, exclude or [])
    folder = None if resume is None else Folder(resume, model, targets, (damping, memory))
    pruned: MutableMapping[Target, Pruned] = {} if folder is None else folder
    batches = None if validation is None else held_out(model, validation)
    with showing("layers pruned", len(targets), calibration is not None and progress) as status:
        if calibration is None:
            pruned.update({target: target.cut() for target in targets})
        else:
            seen = calibrate(
                model, targets, calibration, pruned, damping=damping, memory=memory, status=status
            )
            status.phase("comparing the outputs")
            warn_of_calibration(pruned, seen, batches)
        cost = None if batches is None else validate(batches, by_id(targets), [under(pruned)])[0]
    masks = Masks(model, {target.name: mask_of(pruned[target].weight) for target in targets})
    masks.errors.update({t.name: p.error for t, p in pruned.items() if p.error is not None})
    masks.validation = cost
    _commit(pruned, torch.clone if folder is None else folder.set_aside)
    return masks


def _commit(
    pruned: MutableMapping[Target, Pruned], set_aside: Callable[[torch.Tensor], torch.Tensor]
) -> None:
    """Write all the new weights or none. Each is let go as the old one is saved."""
    saved = []
    try:
        while pruned:
            target, new = pruned.popitem()
            weight = target.layer.weight.detach()
            saved.append((weight, set_aside(weight)))
            weight.copy_(new.weight)
    except BaseException:
        for weight, old in saved:
            weight.copy_(old)
        raise
    finally:
        # Inside autocast, PyTorch would go on using its rounded copies of the old weights.
        torch.clear_autocast_cache()
