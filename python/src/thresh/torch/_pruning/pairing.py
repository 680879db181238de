"""Which rows of the dense and the pruned pass belong to the same sample.

While both passes have made the same discrete choices, such as an order or an expert, all
do. After that a row may hold another sample in each, though the shapes agree.
"""

import zlib

import numpy as np
import torch

from thresh.torch._pruning.forward import Operation, tensors_in

# A row is compared with so many others. One of another sample passes once in as many.
_RIVALS = 512


class Choices:
    """A checksum of what a pass has derived from floats that is not a float tensor."""

    def __init__(self) -> None:
        self.checksum = 0

    def see(self, operation: Operation, result: object) -> None:
        if isinstance(result, torch.Tensor) and result.is_floating_point():
            return
        if not any(tensor.is_floating_point() for tensor in operation.tensors()):
            return
        tensors = list(tensors_in(result))
        values = [t.cpu().numpy() for t in tensors if _is_discrete(t)]
        if not tensors and isinstance(result, int | float | list | np.ndarray):
            values = [np.asarray(result)]
        for value in values:
            self.checksum = zlib.crc32(value.tobytes(), self.checksum)


def _is_discrete(tensor: torch.Tensor) -> bool:
    plain = tensor.layout == torch.strided and not (tensor.is_quantized or tensor.is_meta)
    return plain and not (tensor.is_floating_point() or tensor.is_complex())


def same_samples(dense: torch.Tensor, pruned: torch.Tensor, dim: int) -> torch.Tensor:
    """Return where a vector along a dimension is nearer to its dense one than to any rival.

    Their mean is a rival too, so that nothing passes for want of others. The result has the
    shape of the outputs, with a size of one along that dimension.
    """
    shape = dense.movedim(dim, -1).shape
    blocks = -(-shape[:-1].numel() // _RIVALS)
    parts = (
        t.movedim(dim, -1).reshape(-1, shape[-1]).tensor_split(blocks) for t in (dense, pruned)
    )
    same = []
    for theirs, ours in zip(*parts, strict=True):
        mean = theirs.float().nan_to_num().mean(0)
        theirs, ours = theirs.float() - mean, ours.float() - mean
        # The squared distances, less that to the mean.
        distances = (theirs.square().sum(1) - 2 * ours @ theirs.T).nan_to_num(torch.inf)
        own = distances.diagonal()
        same.append((own <= distances.amin(1)) & (own < 0))
    return torch.cat(same).view(*shape[:-1], 1).movedim(-1, dim)
