"""Tiny random instances of real architectures, of every kind of task, with batches for them.

The tests take the quick ones. With THRESH_SWEEP=1 they take all.
"""

import os
from functools import partial

import timm
import torch
import transformers
from torchvision import models

TEXT = {
    "vocab_size": 100,
    "pad_token_id": 0,
    "hidden_size": 32,
    "embedding_size": 32,
    "word_embed_proj_dim": 32,
    "pooler_hidden_size": 32,
    "num_hidden_layers": 2,
    "encoder_layers": 2,
    "decoder_layers": 2,
    "num_decoder_layers": 2,
    "num_attention_heads": 4,
    "encoder_attention_heads": 4,
    "decoder_attention_heads": 4,
    "num_key_value_heads": 2,
    "head_dim": 8,
    "d_kv": 8,
    "d_head": 8,
    "rotary_dim": 4,
    "intermediate_size": 48,
    "hidden_dim": 48,
    "d_ff": 48,
    "d_inner": 48,
    "ffn_dim": 48,
    "encoder_ffn_dim": 48,
    "decoder_ffn_dim": 48,
    "moe_intermediate_size": 16,
    "shared_expert_intermediate_size": 16,
    "num_experts": 4,
    "num_local_experts": 4,
    "num_experts_per_tok": 2,
    "attention_window": 4,
}
VISION = {**TEXT, "image_size": 32, "patch_size": 8}
STAGES = {"hidden_sizes": [8, 16, 24, 32], "depths": [1, 1, 1, 1]}
SPEECH = {**TEXT, "conv_dim": (8, 8), "conv_kernel": (6, 3), "conv_stride": (3, 2)}
IMAGE_TOKEN = 99


def config(family, sizes, **options):
    """Return a configuration with those of the sizes that the family has."""
    default = transformers.AutoConfig.for_model(family)
    known = {
        name: size
        for name, size in sizes.items()
        if not isinstance(getattr(type(default), name, None), property) and hasattr(default, name)
    }
    return type(default)(**{**known, **options})


def hub(family, task, sizes=TEXT, **options):
    kind = "AutoModel" + task
    return lambda: getattr(transformers, kind).from_config(config(family, sizes, **options))


def with_images(family, task, text_family, vision_family, **options):
    def make():
        towers = {"text": config(text_family, TEXT), "vision": config(vision_family, VISION)}
        parts = {f"{name}_config": tower.to_dict() for name, tower in towers.items()}
        return hub(family, task, {}, **parts, **options)()

    return make


def from_timm(name, **options):
    return lambda: timm.create_model(name, num_classes=10, **options)


def text():
    real = torch.arange(12) < torch.randint(6, 13, (32, 1))
    return {"input_ids": torch.randint(4, 99, real.shape) * real, "attention_mask": real.long()}


def translation():
    return {**text(), "decoder_input_ids": torch.randint(4, 99, (32, 12))}


def image(samples=64, side=32):
    return torch.randn(samples, 3, side, side)


def pixels(side=32):
    return {"pixel_values": image(32, side)}


def captioned(tokens):
    batch = text()
    for name, value in (("input_ids", IMAGE_TOKEN), ("attention_mask", 1)):
        batch[name] = torch.nn.functional.pad(batch[name], (tokens, 0), value=value)
    return {**batch, **pixels()}


def sound():
    return torch.randn(16, 200)


def transcript():
    return {
        "input_features": torch.randn(32, 8, 24),
        "decoder_input_ids": torch.randint(4, 99, (32, 12)),
    }


def series():
    return {"past_values": torch.randn(64, 32, 1)}


ENCODERS = {
    "bert": "ForSequenceClassification",
    "roberta": "ForMaskedLM",
    "distilbert": "ForQuestionAnswering",
    "deberta-v2": "ForTokenClassification",
    **dict.fromkeys(["albert", "electra", "mpnet", "convbert", "xlnet", "longformer"], ""),
    **dict.fromkeys(["modernbert", "roformer"], ""),
}
DECODERS = """gpt2 gpt_neox gptj gpt_bigcode opt bloom falcon llama mistral qwen2 qwen3 gemma2 phi
    phi3 olmo2 cohere stablelm mixtral qwen3_moe qwen2_moe olmoe gpt_oss codegen starcoder2 mamba"""
TRANSLATORS = "t5 bart pegasus m2m_100 switch_transformers"
FROM_TIMM = """test_resnet test_convnext test_efficientnet test_efficientnet_gn test_byobnet
    test_nfnet test_mambaout mobilenetv3_small_050 regnetx_002"""
TINY_VIT = {"img_size": 32, "patch_size": 8, "embed_dim": 32, "depth": 2, "num_heads": 4}
PYRAMID = {"depths": [1, 1], "num_heads": [2, 4], "embed_dim": 16}
WHISPER = {"num_mel_bins": 8, "max_source_positions": 12, "decoder_start_token_id": 1}
LARGER = partial(image, 32, 64)

CASES = {
    **{name: (hub(name, task), text) for name, task in ENCODERS.items()},
    **{name: (hub(name, "ForCausalLM"), text) for name in DECODERS.split()},
    **{name: (hub(name, "ForSeq2SeqLM"), translation) for name in TRANSLATORS.split()},
    **{name: (hub(name, "", VISION), pixels) for name in ["vit", "deit", "beit", "dinov2"]},
    "swin": (hub("swin", "ForImageClassification", PYRAMID, window_size=4), pixels),
    "convnext": (hub("convnext", "ForImageClassification", STAGES), partial(pixels, 64)),
    "resnet": (hub("resnet", "", STAGES, embedding_size=8), partial(pixels, 64)),
    "segformer": (
        hub("segformer", "ForSemanticSegmentation", STAGES, num_attention_heads=[1, 2, 2, 4]),
        partial(pixels, 64),
    ),
    "glpn": (
        hub("glpn", "ForDepthEstimation", STAGES, num_attention_heads=[1, 2, 2, 4]),
        partial(pixels, 64),
    ),
    "yolos": (
        hub("yolos", "ForObjectDetection", VISION, image_size=[32, 32], num_detection_tokens=4),
        pixels,
    ),
    "vit_mae": (
        hub(
            "vit_mae",
            "ForPreTraining",
            VISION,
            decoder_hidden_size=16,
            decoder_intermediate_size=24,
        ),
        pixels,
    ),
    "wav2vec2": (hub("wav2vec2", "ForCTC", SPEECH, num_conv_pos_embeddings=4), sound),
    "hubert": (hub("hubert", "", SPEECH, num_conv_pos_embeddings=4), sound),
    "whisper": (hub("whisper", "ForSpeechSeq2Seq", **WHISPER), transcript),
    "patchtst": (hub("patchtst", "", patch_length=4, patch_stride=4), series),
    "clip": (
        with_images("clip", "", "clip_text_model", "clip_vision_model", projection_dim=16),
        lambda: {**text(), **pixels()},
    ),
    "llava": (
        with_images(
            "llava", "ForImageTextToText", "llama", "clip_vision_model", image_token_index=99
        ),
        partial(captioned, 16),
    ),
    "gemma3": (
        with_images(
            "gemma3",
            "ForImageTextToText",
            "gemma3_text",
            "siglip_vision_model",
            image_token_index=IMAGE_TOKEN,
            mm_tokens_per_image=4,
        ),
        partial(captioned, 4),
    ),
    **{f"timm {name}": (from_timm(name), LARGER) for name in FROM_TIMM.split()},
    "timm vit": (from_timm("vit_tiny_patch16_224", **TINY_VIT), image),
    "timm eva": (from_timm("eva02_tiny_patch14_224", **TINY_VIT), image),
    "timm mixer": (lambda: timm.models.MlpMixer(10, 32, 3, 8, 2, 32), image),
    "torchvision vit": (lambda: models.VisionTransformer(32, 8, 2, 4, 32, 48), image),
    "torchvision swin": (lambda: models.SwinTransformer([4, 4], 16, [1, 1], [2, 4], [4, 4]), image),
    "torchvision mobilenet": (partial(models.mobilenet_v2, width_mult=0.2, num_classes=10), LARGER),
    "torchvision shufflenet": (
        lambda: models.ShuffleNetV2([2, 2, 2], [8, 16, 24, 32, 48], 10),
        LARGER,
    ),
    "torchvision densenet": (lambda: models.DenseNet(8, (2, 2), 16, 2, num_classes=10), image),
    "torchvision squeezenet": (partial(models.squeezenet1_1, num_classes=10), LARGER),
    "torchvision lraspp": (
        partial(models.segmentation.lraspp_mobilenet_v3_large, weights_backbone=None),
        LARGER,
    ),
}


def chosen(*quick):
    return list(CASES) if os.environ.get("THRESH_SWEEP") else list(quick)


def build(name):
    """Return a model, and the function that draws its batches."""
    torch.manual_seed(0)
    make, batch = CASES[name]
    model = make()
    norms = [m for m in model.modules() if isinstance(m, torch.nn.modules.batchnorm._BatchNorm)]
    if norms:
        # Without the statistics of real activations, a deep network's outputs vanish.
        for norm in norms:
            norm.momentum = None
        with torch.no_grad():
            call(model.train(), batch())
    for name, parameter in model.named_parameters():
        if not parameter.any() and not name.endswith("bias"):
            torch.nn.init.normal_(parameter, std=0.1)
    return model.eval(), batch


def call(model, batch):
    return model(**batch) if isinstance(batch, dict) else model(batch)


def output(model, batch):
    """Return the logits, or else the first output, without the padding."""
    torch.manual_seed(0)
    with torch.no_grad():
        result = call(model, batch)
    if not isinstance(result, torch.Tensor):
        result = result["logits"] if "logits" in result else next(iter(result.values()))
    mask = batch.get("attention_mask") if isinstance(batch, dict) else None
    padded = mask is not None and result.shape[:2] == mask.shape
    return result[mask > 0] if padded and "decoder_input_ids" not in batch else result


def error(model, dense, batch):
    want = output(dense, batch)
    return float((output(model, batch) - want).norm() / want.norm())
