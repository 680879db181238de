"""A calibration that keeps its layers in a folder, and goes on from there."""

import copy
import dataclasses
import signal
import subprocess
import sys
from pathlib import Path

import pytest

torch = pytest.importorskip("torch")

from torch import nn  # noqa: E402

import thresh.torch  # noqa: E402
from thresh.torch import _tensorfile  # noqa: E402
from thresh.torch._pruning import targets  # noqa: E402


class Net(nn.Module):
    """It draws random numbers, calls one layer twice and another never."""

    def __init__(self, slope=0.1):
        super().__init__()
        torch.manual_seed(0)
        self.conv = nn.Conv2d(3, 8, 3).to(memory_format=torch.channels_last)
        self.up, self.down, self.unused = nn.Linear(8, 20), nn.Linear(20, 8), nn.Linear(4, 4)
        self.head, self.slope = nn.Linear(8, 5), slope

    def forward(self, x):
        x = self.conv(x + 0.01 * torch.randn_like(x)).flatten(2).mT
        for _ in range(2):
            x = x + self.down(nn.functional.leaky_relu(self.up(x), self.slope))
        return self.head(x)


def batches(seed=0):
    return torch.randn(24, 3, 6, 6, generator=torch.Generator().manual_seed(seed)).split(8)


def prune(model, folder, zeros=0.5, **options):
    options = {"calibration": batches(), "progress": False, **options}
    return thresh.torch.prune(model, zeros, resume=folder, **options)


def same(a, b):
    return all(torch.equal(p, q) for p, q in zip(a.parameters(), b.parameters(), strict=True))


def interrupt_at(count):
    def progress(done, total):
        if done >= count:
            raise KeyboardInterrupt

    return progress


@pytest.fixture
def fitted(monkeypatch):
    """The names of the layers that the solver is given."""
    names, fit = [], targets.Target.fit
    monkeypatch.setattr(targets.Target, "fit", lambda t, *a: names.append(t.name) or fit(t, *a))
    return names


pytestmark = pytest.mark.filterwarnings("ignore:cut by magnitude")


@pytest.mark.parametrize("dtype", [torch.float32, torch.bfloat16])
@pytest.mark.parametrize("finished", [2, 4, 5])
def test_it_goes_on_to_the_same_bits(tmp_path, fitted, finished, dtype):
    whole, model = Net().to(dtype), Net().to(dtype)
    data = {"calibration": [x.to(dtype) for x in batches()], "validation": batches(1)[0].to(dtype)}
    want = prune(whole, None, **data)
    with pytest.raises(KeyboardInterrupt):
        prune(model, tmp_path / "new" / "run", progress=interrupt_at(finished), **data)
    assert same(model, Net().to(dtype))
    fitted.clear()
    torch.manual_seed(finished)
    got = prune(model, tmp_path / "new" / "run", **data)
    assert len(fitted) == 5 - finished
    assert same(model, whole)
    assert (got.errors, got.validation) == (want.errors, want.validation)


def test_after_the_process_is_killed(tmp_path, fitted):
    source = """
import os, signal, sys
from test_prune_resume import Net, prune
prune(Net(), sys.argv[1], progress=lambda done, _: done == 3 and os.kill(os.getpid(), 9))
"""
    command = [sys.executable, "-c", source, tmp_path]
    assert subprocess.run(command, cwd=Path(__file__).parent).returncode == -signal.SIGKILL
    (tmp_path / "2.safetensors.0badcafe.partial").write_bytes(b"half")
    model, whole = Net(), Net()
    prune(model, tmp_path)
    assert fitted == ["down.weight", "head.weight"]
    prune(whole, None)
    assert same(model, whole)
    assert not list(tmp_path.glob("*.partial"))


def nudged():
    model = Net()
    model.head.bias.data[0] += 1e-3
    return model


@pytest.mark.parametrize(
    ("make", "options", "text"),
    [
        (nudged, {}, "another model"),
        (lambda: Net(slope=0.3), {}, "another model"),
        (Net, {"calibration": batches(1)}, "other calibration data"),
        (Net, {"calibration": batches()[:2]}, "other calibration data"),
        (Net, {"zeros": 0.6}, "other settings"),
        (Net, {"damping": 0.05}, "other settings"),
        (Net, {"exclude": "head*"}, "other settings"),
    ],
)
def test_the_folder_of_another_run_is_refused(tmp_path, make, options, text):
    prune(Net(), tmp_path)
    before, model = {file: file.read_bytes() for file in tmp_path.iterdir()}, make()
    with pytest.raises(ValueError, match=f"was written with {text}[, ]"):
        prune(model, tmp_path, **options)
    assert same(model, make())
    assert before == {file: file.read_bytes() for file in tmp_path.iterdir()}


def test_what_differs_outside_the_weights_or_inside_an_object():
    from thresh.torch._pruning.digest import digest, digest_of_model

    transformers = pytest.importorskip("transformers")

    def mistral(**options):
        torch.manual_seed(0)
        sizes = {"hidden_size": 32, "intermediate_size": 8, "num_hidden_layers": 1}
        config = transformers.MistralConfig(vocab_size=9, head_dim=2, **sizes, **options)
        return digest_of_model(transformers.MistralModel(config))

    assert mistral() == mistral(name_or_path="elsewhere")
    assert len({mistral(), mistral(sliding_window=8), mistral(rope_theta=5e5)}) == 3

    @dataclasses.dataclass(slots=True)
    class Graph:
        edges: torch.Tensor
        __call__ = print

    shape, check = (10**6, 10**6), {"check_invariants": True}
    graphs = [Graph(torch.sparse_coo_tensor([[0], [i]], [1.0], shape, **check)) for i in (1, 1, 2)]
    assert digest(graphs[0]) == digest(graphs[1]) != digest(graphs[2])


def test_a_folder_with_no_finished_layer_is_taken_over(tmp_path):
    spoiled = [*batches()[:2], batches()[2] * torch.nan]
    with pytest.raises(ValueError, match="NaN"):
        prune(Net(), tmp_path, calibration=spoiled, exclude="unused*")
    assert len(prune(Net(), tmp_path, exclude="unused*")) == 4


def test_bad_folders(tmp_path):
    (tmp_path / "thesis.tex").write_text("")
    with pytest.raises(ValueError, match="holds other files"):
        prune(Net(), tmp_path)
    with pytest.raises(ValueError, match="not a folder"):
        prune(Net(), tmp_path / "thesis.tex")
    with pytest.raises(ValueError, match="path of a folder"):
        prune(Net(), True)
    with pytest.raises(ValueError, match="needs calibration"):
        prune(Net(), tmp_path / "run", calibration=None)
    (tmp_path / "0.safetensors").write_text("")
    for text, message in [("[", "describes no"), ('{"thresh.version": "2"}', "newer thresh")]:
        (tmp_path / "run.json").write_text(text)
        with pytest.raises(ValueError, match=message):
            prune(Net(), tmp_path)


@pytest.mark.parametrize("damage", [lambda b: b[:-9], lambda b: b[:-9] + bytes(9), lambda b: b""])
def test_a_damaged_layer_is_pruned_again(tmp_path, fitted, damage):
    whole, model, file = Net(), Net(), tmp_path / "1.safetensors"
    prune(whole, tmp_path)
    file.write_bytes(damage(file.read_bytes()))
    fitted.clear()
    with pytest.warns(UserWarning, match=r"1\.safetensors is damaged"):
        prune(model, tmp_path)
    assert fitted == ["up.weight"]
    assert same(model, whole)


def test_finished_layers_are_not_held(tmp_path, monkeypatch):
    from torch.multiprocessing.reductions import StorageWeakRef

    made, fit = [], targets.Target.fit

    def watched(*arguments):
        assert all(storage.expired() for storage in made)
        result = fit(*arguments)
        made.append(StorageWeakRef(result.weight.untyped_storage()))
        return result

    monkeypatch.setattr(targets.Target, "fit", watched)
    prune(Net(), tmp_path)
    assert len(made) == 4


def test_a_full_disk_at_the_end_leaves_the_model_as_it_was(tmp_path, monkeypatch):
    model, write, saved = Net(), _tensorfile.write, []
    dense = copy.deepcopy(model)

    def until_full(path, *rest):
        saved.extend([path] * path.name.startswith("old"))
        if len(saved) == 3:
            raise OSError("no space left on device")
        write(path, *rest)

    monkeypatch.setattr(_tensorfile, "write", until_full)
    with pytest.raises(OSError, match="no space"):
        prune(model, tmp_path)
    assert same(model, dense)
