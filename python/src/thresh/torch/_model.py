"""The grouped sparse projection of a model's layers."""

import math

import numpy as np
import torch

from thresh._arrays import require_finite
from thresh._bridge import go
from thresh._errors import Fault
from thresh._result import Result
from thresh.torch._eager import eager
from thresh.torch._layers import Globs, Layer, choose_layers
from thresh.torch._tensors import to_array, to_tensor


@eager
def project_(
    model: torch.nn.Module,
    sparsity: float,
    *,
    include: Globs = None,
    exclude: Globs = None,
    by: str = "unit",
) -> dict[str, Result]:
    """Project the weights of each linear and convolution layer to a mean sparsity, in place.

    Called every few steps of training, this is the induced sparsity of "Grouped sparse
    projection for deep learning". The parameters stay the same objects, so an optimizer
    goes on with its state. On an error no layer has changed.

    Parameters
    ----------
    model : torch.nn.Module
    sparsity : float
        The least mean Hoyer sparsity of each layer's vectors, from 0 to 1.
    include, exclude : list of str, optional
        Globs on the names of parameters. Only layers that are included and not
        excluded are projected. Tied weights are one layer, with several names.
    by : {"unit", "kernel"}
        A vector is all the weights of one output, or one k×k kernel. Linear layers and
        1×1 convolutions are always taken by unit.

    Returns
    -------
    dict of str to thresh.Result
        For each layer by name, before any rounding to half precision.

    Examples
    --------
    >>> import torch
    >>> import thresh.torch
    >>> model = torch.nn.Sequential(torch.nn.Linear(50, 20), torch.nn.Linear(20, 2))
    >>> results = thresh.torch.project_(model, 0.8, exclude=["1.*"])
    >>> {name: round(result.sparsity, 4) for name, result in results.items()}
    {'0.weight': 0.8}
    """
    layers = choose_layers(model, include, exclude)
    # A bad parameter fails at the first layer. Data that could fail at a later one is
    # first projected into a copy.
    for layer in filter(_may_fail, layers):
        _project_copy(layer, sparsity, by)
    return {layer.name: _project_in_place(layer, sparsity, by) for layer in layers}


def _may_fail(layer: Layer) -> bool:
    """Report whether a weight is not finite, or a projected one could overflow.

    No projected weight exceeds its unit's ℓ₂ norm, which is at most √n times its largest
    weight. The factor 2 is room for rounding.
    """
    if layer.weight.numel() == 0:
        return False
    least, most = torch.aminmax(layer.weight.detach())
    bound = math.sqrt(math.prod(layer.shape()[1:])) * float(torch.maximum(-least, most))
    return math.isnan(bound) or 2 * bound > torch.finfo(layer.weight.dtype).max


def _project_in_place(layer: Layer, sparsity: float, by: str) -> Result:
    units = layer.units()
    if units.is_cpu and units.is_contiguous() and units.dtype in (torch.float32, torch.float64):
        flat = units.numpy().reshape(-1)
        result = go.project_layer(flat, flat, layer.shape(), sparsity, by)
        # A graph that saved the old weights must now refuse its backward pass.
        torch.autograd.graph.increment_version(layer.weight)
        return result
    projected, result = _project_copy(layer, sparsity, by)
    units.copy_(projected)
    return result


def _project_copy(layer: Layer, sparsity: float, by: str) -> tuple[torch.Tensor, Result]:
    units = layer.units()
    src = to_array(units).reshape(-1)
    dst = np.empty_like(src)
    try:
        result = go.project_layer(dst, src, layer.shape(), sparsity, by)
    except Fault as fault:
        if fault.kind == "not finite":
            require_finite(to_array(layer.weight), layer.name)
        place = f"{layer.name}: " if fault.kind == "overflow" else ""
        raise ValueError(f"{place}{fault}") from None
    return to_tensor(dst.reshape(units.shape), units, f"the projection of {layer.name}"), result
