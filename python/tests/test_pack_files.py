"""Packed files: from save, from the command, and damaged."""

import copy
import json
import shutil
import subprocess
import zlib

import numpy as np
import pytest

torch = pytest.importorskip("torch")
safetensors = pytest.importorskip("safetensors.torch")

from safetensors import safe_open  # noqa: E402
from torch import nn  # noqa: E402

import thresh.torch  # noqa: E402
from support import ROOT  # noqa: E402
from thresh.torch._packed.matrix import Matrix  # noqa: E402
from thresh.torch._packed.parts import Parts  # noqa: E402


def build(seed=0):
    torch.manual_seed(seed)
    layers = [nn.Conv2d(20, 48, 3, groups=2), nn.Flatten(), nn.Linear(48, 400), nn.ReLU()]
    return nn.Sequential(*layers, nn.Linear(400, 101), nn.Linear(101, 30))


def pruned():
    model = build()
    thresh.torch.prune(model, 0.9, zeros_for={"5.*": 0.4})
    return model


def images():
    return torch.randn(6, 20, 3, 3, generator=torch.Generator().manual_seed(1))


def packed_names(model):
    return [name for name, module in model.named_modules() if "Packed" in type(module).__name__]


@pytest.fixture(scope="module")
def command(tmp_path_factory):
    if shutil.which("go") is None:
        pytest.skip("the command needs Go")
    program = tmp_path_factory.mktemp("command") / "thresh"
    subprocess.run(["go", "build", "-o", program, "./cmd/thresh"], cwd=ROOT, check=True)
    return lambda *words: subprocess.run([program, *words], check=True, capture_output=True)


def test_load_packs_what_pack_would_and_makes_none_of_it_dense(tmp_path, monkeypatch):
    model, expanded, dense = pruned(), [], Parts.dense
    thresh.torch.save(model, tmp_path / "dense")
    thresh.torch.pack(model)
    thresh.torch.save(model, tmp_path / "packed")
    assert (tmp_path / "dense").read_bytes() == (tmp_path / "packed").read_bytes()
    monkeypatch.setattr(Parts, "dense", lambda parts: expanded.append(parts.shape) or dense(parts))
    monkeypatch.setattr(Matrix, "dense", None)
    new = build(1)
    for _ in range(2):  # and then into the packed model
        thresh.torch.load(new, tmp_path / "packed")
        assert packed_names(new) == packed_names(model) == ["0", "2", "4"]
        assert new(images()).equal(model(images()))
    assert expanded == [(30, 101)] * 2


def test_the_model_keeps_its_type_and_format(tmp_path):
    model = pruned().half()
    thresh.torch.save(model, tmp_path / "file")
    new = build(1).double().to(memory_format=torch.channels_last)
    for _ in range(2):  # and then into the packed model
        thresh.torch.load(new, tmp_path / "file")
    torch.testing.assert_close(new(images().double()), model.double()(images().double()))
    thresh.torch.unpack(new)
    assert new[0].weight.is_contiguous(memory_format=torch.channels_last)
    assert all(weight.requires_grad for weight in new.parameters())


def test_a_parameter_that_the_model_drops_keeps_its_values(tmp_path):
    thresh.torch.save(pruned(), tmp_path / "file")
    model = build(1)
    shared = model[2].weight
    thresh.torch.load(model, tmp_path / "file")
    assert "2" in packed_names(model)
    assert shared.equal(build(1)[2].weight)


def test_a_dense_file_unpacks_a_packed_model(tmp_path):
    model, dense = pruned(), build(1)
    thresh.torch.pack(model)
    thresh.torch.save(dense, tmp_path / "file")
    thresh.torch.load(model, tmp_path / "file")
    assert not packed_names(model)
    assert model.to("cpu")(images()).equal(dense(images()))


@pytest.mark.filterwarnings("ignore:too few", "ignore:calibration may")
def test_a_model_can_be_resized_and_packed(tmp_path):
    model = build()
    thresh.torch.prune_units(model, 0.25, calibration=[torch.randn(999, 20, 3, 3)], progress=False)
    thresh.torch.prune(model, 0.9)
    thresh.torch.pack(model)
    thresh.torch.save(model, tmp_path / "file")
    thresh.torch.load(new := build(1), tmp_path / "file")
    assert "4" in packed_names(new)
    assert new[4].weight.shape == model[4].weight.shape != (101, 400)
    assert new(images()).equal(model(images()))


def test_the_layout_is_as_the_manual_describes_it(tmp_path):
    model = pruned()
    model[4].weight.data[:, ::2] = -0.0
    thresh.torch.save(model, tmp_path / "file")
    with safe_open(tmp_path / "file", "np") as file:
        assert file.metadata()["thresh.packed.version"] == "1"
        shapes = json.loads(file.metadata()["thresh.packed"])
        assert list(shapes) == ["0.weight", "2.weight", "4.weight", "5.weight"]
        for name, shape in shapes.items():
            ends = ("", ".thresh_bitmap", ".thresh_checksum")
            values, bitmap, checksum = (file.get_tensor(name + end) for end in ends)
            crc = zlib.crc32(values.tobytes() + bitmap.tobytes())
            assert checksum.tobytes() == crc.to_bytes(len(checksum), "little")
            bits = np.unpackbits(bitmap, 1, np.prod(shape), "little").astype(bool)
            assert len(bits) == 1 + (name == "4.weight")
            dense = np.where(bits[1:].any(0), np.float32(-0.0), np.float32(0))
            dense[bits[0]] = values
            assert dense.tobytes() == model.get_parameter(name).detach().numpy().tobytes()


def test_the_command_and_python_read_each_other(tmp_path, command):
    model, state = pruned(), pruned().state_dict()
    thresh.torch.save(model, tmp_path / "saved.safetensors")
    command("unpack", tmp_path / "saved.safetensors", "-o", tmp_path / "plain.safetensors")
    unpacked = safetensors.load_file(tmp_path / "plain.safetensors")
    torch.testing.assert_close(unpacked, dict(state), rtol=0, atol=0)

    (folder := tmp_path / "shards").mkdir()
    places = {name: f"{int(name[0]) % 3}.safetensors" for name in state}
    for shard in set(places.values()):
        safetensors.save_file({n: state[n] for n in state if places[n] == shard}, folder / shard)
    (folder / "model.safetensors.index.json").write_text(json.dumps({"weight_map": places}))
    command("pack", folder, "-o", tmp_path / "small")
    thresh.torch.load(new := build(1), tmp_path / "small")
    thresh.torch.pack(model)
    assert new(images()).equal(model(images()))


def test_a_released_file_opens():
    model = nn.ModuleDict({name: nn.Linear(128, 128, bias=False) for name in ("plain", "masked")})
    thresh.torch.load(model, ROOT / "testdata/released/packed.safetensors")
    want = (torch.arange(128 * 128).view(128, 128) % 31 == 0) * torch.arange(128.0)
    assert packed_names(model) == ["plain", "masked"]
    assert model.plain(torch.eye(128)).equal(want.T)
    assert model.masked(torch.eye(128)).equal(-want.T)


def flip(name, at=0):
    return lambda tensors, _: tensors[name].view(torch.uint8).view(-1)[at].bitwise_xor_(1)


def shapes(text):
    return lambda _, metadata: metadata.update({"thresh.packed": text})


DAMAGE = {
    "a bit of the bitmap": (flip("4.weight.thresh_bitmap"), "bitmap marks"),
    "a bit of a value": (flip("4.weight"), "checksum"),
    "a layer that is expanded": (flip("5.weight"), "5.weight is damaged"),
    "the checksum": (flip("2.weight.thresh_checksum", 3), "checksum"),
    "a moved bit": (lambda t, _: t.update({(n := "4.weight.thresh_bitmap"): t[n].flip(1)}), "dam"),
    "fewer values": (lambda t, _: t.update({"4.weight": t["4.weight"][1:].clone()}), "values"),
    "integers": (lambda t, _: t.update({"4.weight": t["4.weight"].int()}), "make no layer"),
    "no bitmap": (lambda t, _: t.pop("4.weight.thresh_bitmap"), "lacks"),
    "no metadata": (lambda _, m: m.clear(), "does not list"),
    "no version": (lambda _, m: m.pop("thresh.packed.version"), "version"),
    "a newer version": (lambda _, m: m.update({"thresh.packed.version": "2"}), "newer"),
    "no shapes": (shapes("[1]"), "shapes"),
    "another shape": (shapes('{"4.weight": [101, 800]}'), "make no layer"),
    "a vast shape": (shapes(json.dumps({"4.weight": [2**61] * 3})), "make no layer"),
}


@pytest.mark.parametrize("kind", DAMAGE)
@pytest.mark.parametrize("is_packed", [False, True])
def test_damage_is_an_error_that_changes_nothing(tmp_path, kind, is_packed):
    thresh.torch.save(pruned(), tmp_path / "good")
    with safe_open(tmp_path / "good", "pt") as file:
        metadata = file.metadata()
    tensors = copy.deepcopy(safetensors.load_file(tmp_path / "good"))
    damage, words = DAMAGE[kind]
    damage(tensors, metadata)
    safetensors.save_file(tensors, tmp_path / "bad", metadata)
    model = build(1)
    if is_packed:
        thresh.torch.prune(model, 0.8)
        thresh.torch.pack(model)
    want, parameters = model(images()), list(map(id, model.parameters()))
    with pytest.raises(ValueError, match=f"bad: .*{words}.*has not changed"):
        thresh.torch.load(model, tmp_path / "bad")
    assert model(images()).equal(want)
    assert list(map(id, model.parameters())) == parameters
