"""Storing a resized model, and reading it into one as its class builds it."""

import json

import pytest

torch = pytest.importorskip("torch")
safetensors = pytest.importorskip("safetensors.torch")

from torch import nn  # noqa: E402

import thresh.torch  # noqa: E402
from support import ROOT  # noqa: E402
from test_units import Attention, mlp, shrink, state  # noqa: E402

SAMPLE = ROOT / "testdata" / "released" / "resized.safetensors"


def build(heads=6, classes=3, hidden=16):
    model = nn.Sequential(Attention(heads, 2), mlp(24, hidden, 24), nn.Linear(24, 24, bias=False))
    model.extend([nn.Linear(24, 24, bias=False), nn.Linear(24, classes)])
    model[3].weight = model[2].weight
    return model


@pytest.fixture
def stored(tmp_path):
    torch.manual_seed(0)
    model = build()
    shrink(model, 1 / 3, torch.randn(100, 7, 24), include=["0.*", "1.0.*"])
    thresh.torch.save(model, tmp_path / "small.safetensors")
    return model, tmp_path / "small.safetensors"


def test_a_round_trip_and_another(stored):
    (model, path), x = stored, torch.randn(100, 7, 24)
    assert "3.weight" not in safetensors.load_file(path)
    first, wrapped = build(), nn.DataParallel(build().double())
    for new in (first, first, wrapped):
        thresh.torch.load(new, path)
    assert first(x).equal(model(x))
    assert (first[0].heads, repr(first)) == (4, repr(model))
    assert first[3].weight is first[2].weight
    torch.testing.assert_close(wrapped(x.double()).float(), model(x))
    shrink(first, 0.5, x, include="0.*")
    thresh.torch.save(first, path)
    for new in (build(), model):
        thresh.torch.load(new, path)
        assert new(x).equal(first(x))


def test_a_file_of_the_first_version_opens():
    model = build()
    thresh.torch.load(model, SAMPLE)
    assert (model[0].heads, model[1][0].out_features) == (4, 11)
    got = model(torch.linspace(-1, 1, 48).view(1, 2, 24))[0, 0]
    assert got.tolist() == pytest.approx([-0.140491, 0.072363, -0.197707], abs=1e-5)


def test_a_plain_file_of_the_same_shapes(tmp_path):
    model, other = mlp(4, 8, 2), mlp(4, 8, 2)
    safetensors.save_file(model.state_dict(), tmp_path / "plain.safetensors")
    weight = other[0].weight
    thresh.torch.load(other, tmp_path / "plain.safetensors")
    assert weight.equal(model[0].weight)


def rewritten(path, change):
    with safetensors.safe_open(path, "pt") as file:
        metadata, tensors = file.metadata(), safetensors.load(path.read_bytes())
    change(tensors, metadata)
    safetensors.save_file(tensors, path, metadata)


def with_size(name, values):
    def change(_, metadata):
        resized = json.loads(metadata["thresh.resized"])
        resized["sizes"][name] = values
        metadata["thresh.resized"] = json.dumps(resized)

    return change


@pytest.mark.parametrize(
    ("make", "change", "text"),
    [
        (lambda: build(heads=8), None, r"was \[6, 1, 1\], not \[8, 1, 1\]"),
        (lambda: build(hidden=20), None, r"1\.0\.weight was \[16, 24\]"),
        (lambda: build(classes=4), None, r"4\.weight was \[3, 24\]"),
        (lambda: build()[:4], None, r"it has .*4\.weight"),
        (lambda: build().append(nn.Linear(3, 3)), None, r"lacks 5\.weight"),
        (build, lambda t, _: t.update({"3.weight": t["2.weight"] + 1}), "one tensor in the model"),
        (build, lambda t, _: t.update({"4.bias": t["4.bias"].long()}), "int64"),
        (build, lambda t, _: t.update({"0.gain": t["0.gain"].flatten()}), "gain"),
        (build, lambda _, m: m.update({"thresh.version": "2"}), "newer thresh"),
        (build, lambda _, m: m.update({"thresh.resized": "[]"}), "damaged"),
        (build, with_size("0.other", [1, 2]), "does not have"),
        (build, with_size("0.heads", [5, 4]), "heads was 5, not 6"),
    ],
)
def test_a_file_that_does_not_fit_changes_nothing(stored, make, change, text):
    model, path = make(), stored[1]
    if change:
        rewritten(path, change)
    before = state(model)
    with pytest.raises(ValueError, match=f"small.safetensors: .*{text}"):
        thresh.torch.load(model, path)
    assert state(model) == before


@pytest.mark.parametrize("length", [0, 5, 100, -3])
def test_a_short_file(stored, length):
    stored[1].write_bytes(stored[1].read_bytes()[:length])
    with pytest.raises(ValueError, match=r"not a safetensors file|of its \d+ bytes"):
        thresh.torch.load(build(), stored[1])
