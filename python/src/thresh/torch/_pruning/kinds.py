"""What a model's parameters are: layers, embeddings, heads, or one weight under several names."""

from collections.abc import Iterator

import torch
from torch import nn

from thresh.torch._layers import Found, Layer, layers_of, linear_layers
from thresh.torch._pruning.experts import fused_experts

EMBEDDINGS = (nn.Embedding, nn.EmbeddingBag)


def all_layers(model: nn.Module) -> list[Found]:
    """Return the linear, convolution and recurrent layers and fused experts, in their order."""
    found = dict(linear_layers(model))
    for name, layer in [*_recurrent_layers(model), *((e.name, e) for e in fused_experts(model))]:
        found.setdefault(name, layer)
    places = {path: place for place, (path, _) in enumerate(model.named_modules())}
    return sorted(found.items(), key=lambda item: places[item[0].rpartition(".")[0]])


def embeddings(model: nn.Module) -> list[Layer]:
    return [
        Layer(f"{path}.weight".lstrip("."), module, module.weight)
        for path, module in model.named_modules()
        if isinstance(module, EMBEDDINGS) and isinstance(module.weight, nn.Parameter)
    ]


def spared(model: nn.Module) -> set[object]:
    """Return the memory of the embeddings and heads, which are pruned only on request."""
    return {memory(weight) for weight in [*_heads(model), *(e.weight for e in embeddings(model))]}


def tied_weights(model: nn.Module) -> dict[object, dict[str, nn.Parameter]]:
    """Return the model's parameters by name, in groups that are one weight."""
    groups: dict[object, dict[str, nn.Parameter]] = {}
    for name, parameter in model.named_parameters(remove_duplicate=False):
        groups.setdefault(memory(parameter), {})[name] = parameter
    return groups


def memory(weight: torch.Tensor) -> object:
    """Return what tied weights have in common."""
    if type(weight) is not nn.Parameter or weight.layout != torch.strided or not weight.data_ptr():
        return id(weight)
    return (weight.device, weight.data_ptr(), weight.dtype, weight.shape, weight.stride())


def is_matrix(weight: torch.Tensor) -> bool:
    """Report whether a parameter extends in two dimensions or more, unlike a bias or a gain."""
    return not nn.parameter.is_lazy(weight) and sum(size > 1 for size in weight.shape) > 1


def _recurrent_layers(model: nn.Module) -> Iterator[Found]:
    """Yield each matrix of a recurrent module. It has a row for each output of each gate."""
    for path, module in model.named_modules():
        if isinstance(module, nn.RNNBase):
            attributes = [name for name in module._flat_weights_names if name.startswith("weight")]
            yield from layers_of(path, module, attributes)
        elif isinstance(module, nn.RNNCellBase):
            yield from layers_of(path, module, ["weight_ih", "weight_hh"])


def _heads(model: nn.Module) -> Iterator[torch.Tensor]:
    """Yield the weights of a language model's heads, by the conventions of transformers."""
    for path, module in model.named_modules():
        find = getattr(module, "get_output_embeddings", None)
        head = module if path.split(".")[-1] == "lm_head" else find() if callable(find) else None
        if isinstance(weight := getattr(head, "weight", None), torch.Tensor):
            yield weight
