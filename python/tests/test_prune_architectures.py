"""Calibration on tiny random instances of real architectures, of several kinds of task."""

import copy
import warnings

import pytest

torch = pytest.importorskip("torch")
timm = pytest.importorskip("timm")
transformers = pytest.importorskip("transformers")

import thresh.torch  # noqa: E402

LAYERS = {"hidden_size": 32, "num_attention_heads": 2, "num_hidden_layers": 2}
VISION = {**LAYERS, "intermediate_size": 48, "image_size": 16, "patch_size": 8}
TEXT = {**LAYERS, "vocab_size": 100, "intermediate_size": 48, "pad_token_id": 0}
DECODER = {**TEXT, "num_key_value_heads": 2, "head_dim": 16}
IMAGE_TOKEN = 99


def text():
    real = torch.arange(10) < torch.randint(4, 11, (32, 1))
    return {"input_ids": torch.randint(4, 99, real.shape) * real, "attention_mask": real.long()}


def translation():
    return {**text(), "decoder_input_ids": torch.randint(4, 99, (32, 10))}


def image():
    return torch.randn(128, 3, 32, 32)


def captioned():
    batch = text()
    batch["input_ids"][:, :4] = IMAGE_TOKEN
    return {**batch, "pixel_values": torch.randn(32, 3, 16, 16)}


def hub(name, kind, **sizes):
    return lambda: getattr(transformers, kind).from_config(
        transformers.AutoConfig.for_model(name, **sizes)
    )


def with_images(name, **sizes):
    options = {"text_config": dict(DECODER), "image_token_index": IMAGE_TOKEN, **sizes}
    return hub(name, "AutoModelForImageTextToText", vision_config=dict(VISION), **options)


CASES = {
    "deberta": (hub("deberta-v2", "AutoModelForTokenClassification", **TEXT), text),
    "roberta": (hub("roberta", "AutoModelForMaskedLM", **TEXT), text),
    "falcon": (hub("falcon", "AutoModelForCausalLM", vocab_size=100, **LAYERS), text),
    "mixtral": (hub("mixtral", "AutoModelForCausalLM", num_local_experts=4, **DECODER), text),
    "t5": (hub("t5", "AutoModelForSeq2SeqLM", d_ff=48, d_kv=16, **TEXT), translation),
    "llava": (with_images("llava"), captioned),
    "gemma3": (with_images("gemma3", mm_tokens_per_image=4), captioned),
    "resnet": (lambda: timm.create_model("test_resnet", num_classes=10), image),
}


def structure(model):
    return [(type(m), sorted(vars(m)), len(m._forward_hooks)) for m in model.modules()]


@pytest.mark.parametrize("name", CASES)
def test_it_runs_keeps_its_structure_reaches_its_share_and_beats_magnitude(name):
    torch.manual_seed(0)
    make, batch = CASES[name]
    model, held_out = make(), [batch()]
    cut, before = copy.deepcopy(model), structure(model)
    with warnings.catch_warnings(action="ignore"):
        options = {"validation": held_out, "progress": False}
        masks = thresh.torch.prune(model, 0.5, calibration=[batch(), batch()], **options)
        by_magnitude = thresh.torch.prune(cut, 0.5, **options)
    assert structure(model) == before
    for layer, mask in masks.items():
        assert model.get_parameter(layer).count_nonzero() == pytest.approx(mask.numel() / 2, abs=1)
    assert masks.validation.error < by_magnitude.validation.error
