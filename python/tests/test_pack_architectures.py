"""Packing tiny random instances of real architectures."""

import copy

import pytest

torch = pytest.importorskip("torch")
pytest.importorskip("timm")
pytest.importorskip("transformers")

import architectures  # noqa: E402
import thresh.torch  # noqa: E402
from thresh.torch._packed import choice  # noqa: E402


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", architectures.chosen("llama", "t5", "torchvision densenet"))
def test_outputs_agree_and_survive_a_file(name, tmp_path, monkeypatch):
    monkeypatch.setattr(choice, "_MOVE", 0)  # or all would be too small
    monkeypatch.setattr(choice, "_CALL", 0)
    dense, batch = architectures.build(name)
    thresh.torch.prune(dense.eval(), 0.6)
    model, x = copy.deepcopy(dense), batch()
    assert thresh.torch.pack(model).packed or name == "falcon"  # it has a Linear of its own
    thresh.torch.save(model, tmp_path / "file")
    thresh.torch.load(new := architectures.build(name)[0].eval(), tmp_path / "file")
    with torch.no_grad():
        want = architectures.output(dense, x)
        for twin in (model, new, copy.deepcopy(model)):
            got = architectures.output(twin, x)
            torch.testing.assert_close(got, want, rtol=1e-3, atol=1e-4 * float(want.abs().max()))
