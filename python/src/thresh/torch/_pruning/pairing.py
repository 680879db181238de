"""Which rows of the dense and the pruned pass belong to the same sample.

While both passes have made the same discrete choices, such as an order or an expert, all
do. After that a row may hold another sample in each, though the shapes agree.
"""

import re
import zlib

import numpy as np
import torch

from thresh.torch._pruning.forward import Operation, tensors_in

# A row is compared with so many others. One of another sample passes once in as many.
_RIVALS = 512


# These may take a mask or indices, and leave every row in its place.
_ELEMENTWISE = re.compile(
    r"_*[ri]?(mul|add|sub|div|truediv|and|or|xor|invert|not|logical_.*|bitwise_.*|where|masked_fill"
    r"|to|float|type_as|max_unpool.d|scaled_dot_product_attention)_*"
)
_ADDRESSES = ("data_ptr", "storage_offset", "_version", "__hash__")  # which differ anyway
_SORTING = ("sort", "topk", "unique")


class Choices:
    """A checksum of the indices and masks that a pass has used, and of what it read into Python."""

    def __init__(self) -> None:
        self.checksum = 0

    def see(self, operation: Operation, result: object) -> None:
        if _ELEMENTWISE.fullmatch(operation.name) or operation.name in _ADDRESSES:
            return
        tensors = [*operation.tensors(), *tensors_in(result if operation.name in _SORTING else ())]
        values = [t.cpu().numpy() for t in tensors if _is_discrete(t)]
        if isinstance(result, int | list | np.ndarray) and next(tensors_in(result), None) is None:
            values.append(np.asarray(result))
        for value in values:
            self.checksum = zlib.crc32(value.tobytes(), self.checksum)


def _is_discrete(tensor: torch.Tensor) -> bool:
    plain = tensor.layout == torch.strided and not (tensor.is_quantized or tensor.is_meta)
    return plain and not (tensor.is_floating_point() or tensor.is_complex())


def same_samples(
    dense: torch.Tensor, pruned: torch.Tensor, dim: int, real: torch.Tensor | None
) -> torch.Tensor:
    """Return where a real vector along a dimension is nearer to its dense one than to any rival.

    Their mean is a rival too, so that nothing passes for want of others. The result has the
    shape of the outputs, with a size of one along that dimension.
    """
    shape = dense.movedim(dim, -1).shape
    if real is None or len(real) != shape[:-1].numel():
        real = dense.new_ones(shape[:-1].numel(), dtype=torch.bool)
    blocks = int(real.sum()) // _RIVALS + 1
    parts = (
        t.movedim(dim, -1).reshape(-1, shape[-1])[real].tensor_split(blocks)
        for t in (dense, pruned)
    )
    same = []
    for theirs, ours in zip(*parts, strict=True):
        if not len(theirs):
            return real.view(*shape[:-1], 1).movedim(-1, dim)
        mean = theirs.float().nan_to_num().mean(0)
        theirs, ours = theirs.float() - mean, ours.float() - mean
        # The squared distances, less that to the mean.
        distances = (theirs.square().sum(1) - 2 * ours @ theirs.T).nan_to_num(torch.inf)
        own = distances.diagonal()
        same.append((own <= distances.amin(1)) & (own < 0))
    return real.masked_scatter(real, torch.cat(same)).view(*shape[:-1], 1).movedim(-1, dim)
