"""Downloads the published models that the tests prune into the Hugging Face cache: 490 MB."""

from huggingface_hub import snapshot_download

MODELS = [
    "distilbert/distilgpt2",
    "sentence-transformers/all-MiniLM-L6-v2",
    "timm/resnet18.a1_in1k",
]

for model in MODELS:
    snapshot_download(model, allow_patterns=["*.json", "*.txt", "model.safetensors"])
