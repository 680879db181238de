"""Loading a file's packed tensors into a model."""

import contextlib
from collections.abc import Iterator, Mapping

import torch
from torch import nn

from thresh.torch._packed.choice import candidates
from thresh.torch._packed.guards import packed_layers
from thresh.torch._packed.layers import make_dense, make_packed
from thresh.torch._packed.parts import Parts
from thresh.torch._pruning.names import unwrapped
from thresh.torch._units.edits import successor


def hollow(shape: tuple[int, ...], like: torch.Tensor) -> torch.Tensor:
    """Return a tensor of that shape which takes no memory."""
    return torch.zeros((), dtype=like.dtype, device=like.device).expand(shape)


def hollow_out(model: nn.Module, undo: contextlib.ExitStack) -> None:
    """Make the packed layers dense ones, whose weights are yet to be loaded."""
    weights: dict[nn.Parameter, nn.Parameter] = {}
    for _, layer in list(packed_layers(model)):
        shape, stub = layer._thresh_matrix.shape, layer.stub
        # Memory that is never written costs nothing.
        empty = torch.empty(
            shape, dtype=stub.dtype, device="cpu", memory_format=layer._thresh_format
        )
        make_dense(layer, weights.setdefault(stub, nn.Parameter(empty, stub.requires_grad)), undo)


def fill(
    model: nn.Module,
    packed: Mapping[str, Parts],
    former: Mapping[str, torch.Tensor],
    undo: contextlib.ExitStack,
) -> dict[str, torch.Tensor]:
    """Pack the layers that `pack` would, from their parts, and return the other tensors dense.

    Each takes the type and the memory format of the former tensor of its name.
    """
    left = dict(packed)
    for c in list(candidates(model)):
        name = next((n for n in map(unwrapped, c.names) if n in left), None)
        if name is None or c.obstacle or c.reason_against(left[name].values.numel()):
            continue
        with _naming(name):
            matrix = c.matrix(left.pop(name)).to(former[name].dtype)
        make_packed(c.modules, matrix, former[name], undo)
    return {name: successor(former[name], expanded(name, parts)) for name, parts in left.items()}


def expanded(name: str, parts: Parts) -> torch.Tensor:
    with _naming(name):
        return parts.dense()


@contextlib.contextmanager
def _naming(name: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"its packed {name} is damaged: {error}") from None
