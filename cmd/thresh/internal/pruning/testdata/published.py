"""Checks pruned models. The arguments are the dense and the pruned folder of each of
distilgpt2, a BERT and ResNet-18."""

import sys

import timm
import torch
import transformers
from safetensors.torch import load_file

TEXT = "The capital of France is Paris, and the capital of Italy is Rome."


def pruned_layers(dense: str, sparse: str) -> dict[str, torch.Tensor]:
    """Check that the files differ by the masks alone, and return the layers that have one."""
    before, after = (load_file(f"{folder}/model.safetensors") for folder in (dense, sparse))
    masks = load_file(f"{sparse}/masks.safetensors")
    assert before.keys() == after.keys()
    for name, tensor in before.items():
        assert torch.equal(after[name], tensor * masks[name] if name in masks else tensor), name
    return {name: after[name] for name in masks}


def check_gpt2(dense: str, sparse: str) -> None:
    layers = pruned_layers(dense, sparse)
    model = transformers.AutoModelForCausalLM.from_pretrained(sparse)
    for name, weight in layers.items():
        assert torch.equal(model.get_parameter(name), weight), name
        # A Conv1D holds its inputs in the first dimension.
        assert (weight.T.reshape(-1, 4).count_nonzero(dim=1) == 2).all(), name
    tokens = transformers.AutoTokenizer.from_pretrained(sparse)(TEXT, return_tensors="pt")
    assert model(**tokens).logits.isfinite().all()


def check_bert(dense: str, sparse: str) -> None:
    for name, weight in pruned_layers(dense, sparse).items():
        zeros = weight.numel() - int(weight.count_nonzero())
        assert "word_embeddings" in name or zeros == round(0.3 * weight.numel()), name
    tokens = transformers.AutoTokenizer.from_pretrained(sparse)(TEXT, return_tensors="pt")
    models = [transformers.BertModel.from_pretrained(folder) for folder in (dense, sparse)]
    check_alike("BERT", *(model(**tokens).last_hidden_state.mean(dim=1) for model in models))


def check_resnet(dense: str, sparse: str) -> None:
    weights = torch.cat([weight.flatten() for weight in pruned_layers(dense, sparse).values()])
    assert len(weights) - int(weights.count_nonzero()) == round(0.4 * len(weights))
    image = torch.nn.functional.interpolate(torch.randn(1, 3, 14, 14), size=224, mode="bilinear")
    models = [timm.create_model(f"local-dir:{f}", pretrained=True) for f in (dense, sparse)]
    check_alike("ResNet-18", *(model.eval()(image) for model in models))


def check_alike(what: str, dense: torch.Tensor, sparse: torch.Tensor) -> None:
    """Check that a pruned model was loaded, and that it still does the dense one's work."""
    correlation = float(torch.corrcoef(torch.cat([dense, sparse]))[0, 1])
    print(f"{what}: the outputs have a correlation of {correlation:.4f}")
    assert 0.7 < correlation < 0.99999


if __name__ == "__main__":
    torch.manual_seed(0)
    torch.set_grad_enabled(False)
    check_gpt2(*sys.argv[1:3])
    check_bert(*sys.argv[3:5])
    check_resnet(*sys.argv[5:7])
