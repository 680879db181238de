"""thresh.torch.project_."""

import copy
import runpy

import pytest
import torch
from torch import nn
from torch.testing import assert_close

import thresh
from support import ROOT, hoyer
from thresh.torch import project_


@pytest.fixture(autouse=True)
def seed():
    torch.manual_seed(0)


def network():
    layers = [nn.Conv2d(3, 8, 3), nn.BatchNorm2d(8), nn.Conv2d(8, 6, 1), nn.Flatten()]
    return nn.Sequential(*layers, nn.Linear(24, 5))


def projected(weight, length):
    rows = weight.detach().reshape(-1, length)
    rows = rows if rows.dtype == torch.float64 else rows.float()
    return torch.from_numpy(thresh.project(rows.numpy(), 0.8)).reshape(weight.shape).to(weight)


@pytest.mark.parametrize("dtype", [torch.float64, torch.float32, torch.float16, torch.bfloat16])
@pytest.mark.parametrize("layout", [torch.contiguous_format, torch.channels_last], ids=str)
@pytest.mark.parametrize(("by", "length"), [("unit", 27), ("kernel", 9)])
def test_only_weights_change_and_in_place(dtype, layout, by, length):
    model = network().to(dtype, memory_format=layout)
    want = copy.deepcopy(model.state_dict())
    for name, n in [("0.weight", length), ("2.weight", 8), ("4.weight", 24)]:
        want[name] = projected(want[name], n)
    places = [(id(p), p.data_ptr(), p.stride()) for p in model.parameters()]
    assert list(project_(model, 0.8, by=by)) == ["0.weight", "2.weight", "4.weight"]
    assert_close(model.state_dict(), want, atol=0, rtol=0)
    assert places == [(id(p), p.data_ptr(), p.stride()) for p in model.parameters()]


def test_optimizer_goes_on():
    model = network()
    optimizer = torch.optim.Adam(model.parameters())
    model(torch.randn(4, 3, 4, 4)).square().sum().backward()
    optimizer.step()
    state = copy.deepcopy(optimizer.state_dict()["state"])
    project_(model, 0.8)
    assert_close(optimizer.state_dict()["state"], state, atol=0, rtol=0)
    before = model[4].weight.clone()
    optimizer.step()
    assert not torch.equal(model[4].weight, before)


@pytest.mark.parametrize("dtype", [torch.float32, torch.bfloat16])
def test_autograd_sees_the_change(dtype):
    model = nn.Linear(8, 4, dtype=dtype)
    loss = model(torch.ones(8, dtype=dtype, requires_grad=True)).sum()
    project_(model, 0.8)
    with pytest.raises(RuntimeError, match="modified by an inplace operation"):
        loss.backward()


class Conv1D(nn.Module):
    """A linear layer that is stored as GPT-2's is."""

    def __init__(self, inputs, outputs):
        super().__init__()
        self.nf, self.weight = outputs, nn.Parameter(torch.randn(inputs, outputs))

    def forward(self, x):
        return x @ self.weight


@pytest.mark.parametrize(
    ("layer", "shape"),
    [
        (lambda: Conv1D(30, 6), (1, 30)),
        (lambda: nn.Conv1d(8, 6, 3, groups=2), (1, 8, 3)),
        (lambda: nn.ConvTranspose2d(8, 6, 3, groups=2), (1, 8, 3, 3)),
    ],
)
def test_a_unit_is_an_output(layer, shape):
    layer = layer()
    project_(layer, 0.8)
    outputs = layer(torch.ones(shape))
    units = []
    for i in range(6):
        (used,) = torch.autograd.grad(outputs[:, i].sum(), layer.weight, retain_graph=True)
        units.append(layer.weight.detach()[used != 0])
    assert hoyer(torch.stack(units).numpy()).mean() == pytest.approx(0.8, abs=2e-6)


def test_attention():
    names = list(project_(nn.TransformerEncoderLayer(8, 2, 16), 0.8))
    assert names[:2] == ["self_attn.in_proj_weight", "self_attn.out_proj.weight"]


def test_tied_weights_are_one_layer_with_several_names():
    model = nn.ModuleDict({"embed": nn.Embedding(9, 8), "other": nn.Embedding(9, 8)})
    model.update({name: nn.Linear(8, 9) for name in ("head", "twin")})
    model["back"] = nn.Linear(9, 8)
    model.head.weight = model.twin.weight = model.embed.weight
    model.back.weight = nn.Parameter(model.embed.weight.detach().T)
    want = projected(model.embed.weight, 8)
    assert project_(model, 0.8, exclude=["embed.*"]) == {}
    assert list(project_(model, 0.8, include=["twin.*"])) == ["head.weight"]
    assert_close(model.embed.weight.detach(), want, atol=0, rtol=0)
    assert model.head.weight is model.embed.weight


def test_globs():
    model = network()
    assert list(project_(model, 0.8, include=["[02].*"], exclude="0.*")) == ["2.weight"]
    assert len(project_(model, 0.8, exclude=["*.bias"])) == 3
    assert project_(model, 0.8, include=[]) == {}
    for globs in ({"include": ["1.weight"]}, {"exclude": ["head*"]}):
        with pytest.raises(ValueError, match="matches no"):
            project_(model, 0.8, **globs)


def test_computed_weight_is_named_and_left():
    model = nn.Sequential(nn.utils.parametrizations.spectral_norm(nn.Linear(80, 80)))
    before = copy.deepcopy(model.state_dict())
    with pytest.warns(UserWarning, match="0.weight is computed"):
        assert project_(model, 0.8) == {}
    assert project_(model, 0.8, exclude=["0.weight"]) == {}
    assert_close(model.state_dict(), before, atol=0, rtol=0)


@pytest.mark.parametrize(
    ("dtype", "value", "arguments", "text"),
    [
        (torch.float32, torch.nan, {}, r"4.weight\[1, 0\] is NaN"),
        (torch.bfloat16, -torch.inf, {}, r"4.weight\[1, 0\] is -inf"),
        (torch.float32, 3.4e38, {}, "4.weight: .* too large"),
        (torch.float16, 65e3, {}, "4.weight.* overflows torch.float16"),
        (torch.float32, 1, {"sparsity": 1.5}, "sparsity is 1.5"),
        (torch.float32, 1, {"by": "row"}, "by is 'row'"),
    ],
)
def test_error_changes_nothing(dtype, value, arguments, text):
    model = network().to(dtype)
    model[4].weight.data[1:] = value * torch.linspace(1, 0.9, 24)
    before = copy.deepcopy(model.state_dict())
    with pytest.raises(ValueError, match=text):
        project_(model, **{"sparsity": 0.6, **arguments})
    assert_close(model.state_dict(), before, atol=0, rtol=0, equal_nan=True)


def test_models_without_weights_to_project():
    for model, text in [
        (nn.ReLU(), "no linear or convolution"),
        (nn.LazyLinear(3), "weight is not initialized"),
        (nn.Linear(3, 3, device="meta"), "meta"),
        (network().state_dict(), "must be a torch.nn.Module"),
    ]:
        with pytest.raises(ValueError, match=text):
            project_(model, 0.8)


def test_example_learns_a_sparse_network():
    threads = torch.get_num_threads()
    example = runpy.run_path(ROOT / "python/examples/induced_sparsity.py")
    torch.set_num_threads(threads)
    assert example["accuracy"] > 0.94
    for i in (0, 2):
        assert hoyer(example["model"][i].weight.detach().numpy()).mean() > 0.8 - 2e-6


def test_another_device_goes_through_the_cpu_and_back():
    backend = pytest.importorskip("torch._lazy.ts_backend", reason="needs a second device")
    backend.init()
    model = nn.Sequential(nn.Linear(20, 5), Conv1D(5, 30))
    moved = copy.deepcopy(model).to("lazy")
    assert project_(moved, 0.8) == project_(model, 0.8)
    gradients = []
    for weight in (moved[1].weight, model[1].weight):
        y = thresh.torch.project_each(weight, 0.9, dim=0)
        (gradient,) = torch.autograd.grad(y.sum(), weight)
        assert y.device == gradient.device == weight.device
        gradients.append(gradient.cpu())
    assert moved[0].weight.device.type == "lazy"
    assert_close(*gradients)
    assert_close(moved.state_dict(), model.state_dict(), check_device=False)
