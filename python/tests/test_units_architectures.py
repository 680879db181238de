"""Removing units from tiny random instances of real architectures, and shipping the result."""

import copy
import pickle
import warnings

import pytest

torch = pytest.importorskip("torch")
pytest.importorskip("timm")
pytest.importorskip("transformers")

import architectures  # noqa: E402
import thresh.torch  # noqa: E402

# For each: the groups that are resized, and whether its config can state that.
QUICK = {
    "distilbert": (4, False),
    "gpt2": (4, False),
    "llama": (4, True),
    "phi3": (4, True),
    "t5": (4, True),
    "torchvision densenet": (4, None),
}


def shrunk(name, **options):
    model, batch = architectures.build(name)
    with warnings.catch_warnings(action="always", record=True) as caught:
        batches = [batch(), batch()]
        report = thresh.torch.prune_units(
            model, 0.5, calibration=batches, progress=False, **options
        )
    stated = not any("cannot state" in str(warning.message) for warning in caught)
    doubted = any(str(w.message).startswith(("too few", "calibration may")) for w in caught)
    return model, batch(), report, doubted, stated if hasattr(model, "save_pretrained") else None


def by_magnitude(dense, report):
    """Zero as many inputs of the same readers, those with the smallest weights."""
    model = copy.deepcopy(dense)
    for name, kept in report.kept.items():
        layer = model.get_submodule(name.rpartition(".")[0])
        first = hasattr(layer, "nf") or getattr(layer, "transposed", False)
        units = layer.weight.data.movedim(int(not first), 0).unflatten(0, (len(kept), -1))
        units[units.flatten(1).norm(dim=1).argsort()[: int((~kept).sum())]] = 0
    return model


@pytest.mark.parametrize("name", architectures.chosen(*QUICK))
def test_it_shrinks_beats_magnitude_and_comes_back_from_a_file(name, tmp_path):
    (model, batch, report, doubted, stated), (dense, _) = shrunk(name), architectures.build(name)
    assert report.weights == tuple(sum(p.numel() for p in m.parameters()) for m in (dense, model))
    ours, theirs = (
        architectures.error(m, dense, batch) for m in (model, by_magnitude(dense, report))
    )
    thresh.torch.save(model, tmp_path / "model.safetensors")
    thresh.torch.load(dense, tmp_path / "model.safetensors")
    want = architectures.output(model, batch)
    torch.testing.assert_close(architectures.output(dense, batch), want)
    if stated:
        dense.save_pretrained(tmp_path / "folder")
        again = type(model).from_pretrained(tmp_path / "folder")
        torch.testing.assert_close(architectures.output(again, batch), want)
    assert ours <= theirs or doubted
    if name in QUICK:
        assert (len(report.kept), stated) == QUICK[name]
        assert ours < theirs


@pytest.mark.parametrize(
    ("name", "attention"), [("bert", "*attention*"), ("gpt2", "*attn*"), ("dinov2", "*attention*")]
)
def test_a_config_states_the_feed_forward_units(name, attention, tmp_path):
    model, batch, report, _, stated = shrunk(name, exclude=attention)
    assert (len(report.kept), stated) == (2, True)
    model.save_pretrained(tmp_path)
    assert architectures.error(type(model).from_pretrained(tmp_path), model, batch) < 1e-6


@pytest.mark.parametrize("name", ["gpt2", "llama"])
def test_it_generates_with_a_cache(name):
    model, batch, *_ = shrunk(name)
    options = {"max_new_tokens": 5, "do_sample": False, "pad_token_id": 0}
    ids = batch["input_ids"][:, :5]
    assert model.generate(ids, **options).equal(model.generate(ids, use_cache=False, **options))


def test_it_is_an_ordinary_module():
    model, batch, *_ = shrunk("distilbert")
    exported = torch.export.export(model, (), batch).module()
    torch.testing.assert_close(exported(**batch).start_logits, model(**batch).start_logits)
    assert b"thresh.torch" not in pickle.dumps(model)


def test_each_model_in_a_wrapper_gets_a_config_of_its_own():
    class Both(torch.nn.ModuleList):
        def forward(self, **batch):
            return [model(**batch).logits for model in self]

    other, batch = architectures.build("bert")
    both = Both(type(other)(config) for config in (other.config, copy.deepcopy(other.config)))
    with warnings.catch_warnings(action="ignore"):
        thresh.torch.prune_units(
            both, 0.5, calibration=batch(), exclude="*attention*", progress=False
        )
    assert [model.config.intermediate_size for model in (*both, other)] == [24, 24, 48]
    assert both[0].bert.config is both[0].config
