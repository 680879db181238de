"""Packing a model's layers, and unpacking them."""

import contextlib
import warnings
from dataclasses import dataclass

import torch
from torch import nn

from thresh.torch._layers import Globs, check_model, checked_globs, matches
from thresh.torch._packed.choice import candidates
from thresh.torch._packed.guards import packed_layers, update_guards
from thresh.torch._packed.layers import make_dense, make_packed
from thresh.torch._packed.matrix import Matrix
from thresh.torch._packed.parts import Parts
from thresh.torch._pruning.names import listed


@dataclass(frozen=True, repr=False, eq=False)
class PackReport:
    """Which layers are packed, and why the others are not. It prints as a few lines.

    Attributes
    ----------
    packed : list of str
        The names of the weights that are packed.
    dense : dict of str to str
        For each other weight of a linear or convolution layer, the reason.
    bytes : tuple of int
        What the packed weights take in memory: dense, and packed.
    """

    __module__ = "thresh.torch"

    packed: list[str]
    dense: dict[str, str]
    bytes: tuple[int, int]

    def __repr__(self) -> str:
        sizes = "from {:.1f} MB to {:.1f} MB".format(*(n / 1e6 for n in self.bytes))
        lines = [f"packed: {listed(self.packed)}: {sizes}" if self.packed else "packed: nothing"]
        for reason in dict.fromkeys(self.dense.values()):
            names = listed(name for name, why in self.dense.items() if why == reason)
            lines.append(f"dense: {names}: {reason}")
        return "\n".join(lines)


def pack(model: nn.Module, *, include: Globs = None, exclude: Globs = None) -> PackReport:
    """Run a model's pruned layers on kernels for sparse matrices, and free their dense weights.

    It changes the linear layers and the convolutions that gain by it, in place. The model is
    then for inference on the CPU; `unpack` makes it an ordinary one again. Its outputs agree with
    the dense model's up to rounding. After an error it is as it was.

    Parameters
    ----------
    model : torch.nn.Module
    include, exclude : list of str, optional
        Globs on the names of the weights.

    Returns
    -------
    PackReport

    Examples
    --------
    >>> import torch
    >>> import thresh.torch
    >>> from torch import nn
    >>> model = nn.Sequential(nn.Linear(784, 300), nn.ReLU(), nn.Linear(300, 10))
    >>> _ = thresh.torch.prune(model, 0.9)
    >>> x = torch.randn(5, 784)
    >>> before = model(x)
    >>> thresh.torch.pack(model)
    packed: 0.weight: from 0.9 MB to 0.1 MB
    dense: 2.weight: it is too small to gain
    >>> torch.allclose(model(x), before, atol=1e-5)
    True
    """
    check_model(model)
    found = list(candidates(model))
    names = [name for c in found for name in c.names] + [name for name, _ in packed_layers(model)]
    if not names:
        raise ValueError("the model has no linear or convolution layer")
    included = checked_globs(include, "include", names, "weight of a linear or convolution layer")
    others = [name for name, _ in model.named_parameters(remove_duplicate=False)]
    excluded = checked_globs(exclude, "exclude", names + others, "parameter")
    dense = {}
    with contextlib.ExitStack() as undo:
        for c in found:
            chosen = include is None or matches(c.names, included)
            if not chosen or matches(c.names, excluded):
                dense[c.names[0]] = "it was not chosen"
            elif c.weight is None or c.obstacle:
                dense[c.names[0]] = str(c.obstacle)
            elif reason := c.reason_against(int(c.weight.count_nonzero())):
                dense[c.names[0]] = reason
            elif parts := Parts.of(c.weight, always=True):
                make_packed(c.modules, c.matrix(parts), c.weight, undo)
        undo.pop_all()
    update_guards(model)
    torch.clear_autocast_cache()
    first: dict[int, tuple[str, Matrix]] = {}
    for name, layer in packed_layers(model):
        first.setdefault(id(layer.stub), (name, layer._thresh_matrix))
    packed = dict(first.values())
    before = sum(torch.Size(m.shape).numel() * m.dtype.itemsize for m in packed.values())
    report = PackReport(list(packed), dense, (before, sum(m.nbytes for m in packed.values())))
    if not packed:
        warnings.warn(f"no layer was packed\n{report}", stacklevel=2)
    return report


def unpack(model: nn.Module) -> None:
    """Make a model's packed layers ordinary ones again, with the weights that they had.

    The weights are new parameters, so make an optimizer afterwards.

    Parameters
    ----------
    model : torch.nn.Module
    """
    check_model(model)
    weights: dict[nn.Parameter, nn.Parameter] = {}
    with contextlib.ExitStack() as undo, torch.inference_mode(False):
        for _, layer in list(packed_layers(model)):
            if (stub := layer.stub) not in weights:
                values = layer._thresh_matrix.dense().to(memory_format=layer._thresh_format)
                weights[stub] = nn.Parameter(values, stub.requires_grad)
            make_dense(layer, weights[stub], undo)
        undo.pop_all()
    update_guards(model)
