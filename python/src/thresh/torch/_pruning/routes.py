"""Which batches are sure to go through the model as an earlier one did.

A pass takes its route from the form of its batch, and from the values that it reads out of
tensors. Once it has read all that an earlier pass of that form read, the rest is known. Most
models read nothing after their masks.
"""

import torch

from thresh.torch._pruning.forward import Operation, tensors_in

# The shapes of their results tell values.
_COUNTING = frozenset(
    {"nonzero", "argwhere", "masked_select", "unique", "unique_consecutive", "bincount", "nms"}
    | {"one_hot", "arange", "_pack_padded_sequence"}
)
# So do these, if they are given counts or a mask in a second tensor.
_SELECTING = ("repeat_interleave", "tensor_split")
_LAYOUT = ("stride", "storage_offset", "element_size", "layout", "is_sparse", "is_cpu", "is_meta")

Reads = tuple[str, ...]


class RouteKnown(BaseException):
    """Ends a pass whose route is that of an earlier one."""


def read_by(operation: Operation, result: object) -> str | None:
    """Describe what an operation tells the model of its tensors' values, if anything."""
    tensors = list(tensors_in(result))
    if not tensors:
        if result is None or operation.name in _LAYOUT:
            return None
        return repr(result.tolist() if hasattr(result, "tolist") else result)
    name, others = operation.name, list(operation.tensors())[1:]
    masks = name == "__getitem__" and any(t.dtype == torch.bool or not t.ndim for t in others)
    finds = name == "where" and isinstance(result, tuple)
    if masks or finds or name in _COUNTING or (name in _SELECTING and others):
        return repr([t.shape for t in tensors])
    return None
