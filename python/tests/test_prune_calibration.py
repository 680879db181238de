"""thresh.torch.prune with calibration."""

import copy
import signal
import threading
from types import SimpleNamespace

import pytest

torch = pytest.importorskip("torch")

from torch import nn  # noqa: E402

import thresh.torch  # noqa: E402


@pytest.fixture(autouse=True)
def seeded_and_no_thread_left():
    torch.manual_seed(0)
    before = threading.active_count()
    yield
    assert threading.active_count() == before


def prune(model, zeros=None, **options):
    return thresh.torch.prune(model, zeros, **{"progress": False, **options})


def inputs(*shape):
    """Correlated values, on which a refit gains much."""
    return torch.randn(shape) + 2 * torch.randn(shape[0], *[1] * (len(shape) - 1))


def error(model, dense, *args):
    with torch.no_grad():
        want = dense(*args)
        return float((model(*args) - want).norm() / want.norm())


def same(model, other):
    pairs = zip(model.state_dict().values(), other.state_dict().values(), strict=True)
    return all(torch.equal(a, b) for a, b in pairs)


def mlp(depth=3, width=24, inplace=False):
    pairs = [(nn.Linear(width, width), nn.ReLU(inplace)) for _ in range(depth)]
    return nn.Sequential(*[module for pair in pairs for module in pair][:-1])


class Conv1D(nn.Module):
    """As in transformers."""

    def __init__(self, nf, nx):
        super().__init__()
        self.nf = nf
        self.weight, self.bias = nn.Parameter(torch.randn(nx, nf)), nn.Parameter(torch.randn(nf))

    def forward(self, x):
        return torch.addmm(self.bias, x.view(-1, x.size(-1)), self.weight).view(*x.shape[:-1], -1)


LAYERS = [
    (lambda: nn.Linear(12, 5), (40, 3, 12)),
    (lambda: nn.Linear(400, 3), (900, 400)),
    (lambda: Conv1D(5, 12), (40, 3, 12)),
    (lambda: nn.Conv1d(4, 6, 3, stride=2, padding=2, dilation=2), (20, 4, 17)),
    (lambda: nn.Conv2d(4, 6, (3, 2), stride=(2, 1), padding=(1, 0), groups=2), (9, 4, 8, 7)),
    (lambda: nn.Conv2d(4, 8, 3, padding=1, padding_mode="reflect", groups=4), (9, 4, 8, 7)),
    (lambda: nn.Conv2d(4, 6, (2, 3), padding="same", dilation=(3, 1)), (9, 4, 8, 7)),
    (lambda: nn.Conv2d(4, 6, 3, padding="valid"), (4, 18, 17)),
    (lambda: nn.Conv3d(2, 3, 2, padding=1, bias=False), (5, 2, 4, 5, 6)),
    (lambda: nn.ConvTranspose1d(4, 6, 3, 2, 3, 1, dilation=2), (20, 4, 9)),
    (lambda: nn.ConvTranspose2d(4, 6, (3, 2), (2, 1), (1, 0), (1, 0), groups=2), (9, 4, 5, 6)),
]


@pytest.mark.filterwarnings("ignore:Using padding='same'")
@pytest.mark.parametrize("chunk", [50, 1 << 22])
@pytest.mark.parametrize(("make", "shape"), LAYERS)
def test_each_kind_of_layer_gets_least_squares(make, shape, chunk, monkeypatch):
    monkeypatch.setattr("thresh.torch._pruning.calls._CHUNK", chunk)
    layer, x = make().double(), inputs(*shape).double()
    dense = copy.deepcopy(layer)
    masks = prune(layer, 0.6, calibration=[x], damping=1e-10)
    assert int((layer.weight == 0).sum()) == round(0.6 * layer.weight.numel())
    assert layer.bias is None or torch.equal(layer.bias, dense.bias)
    residual = layer(x) - dense(x)
    residual.square().sum().backward()
    gradient = layer.weight.grad.abs()
    assert gradient[masks["weight"]].max() < 1e-6 * gradient.max()
    if dense.bias is not None:
        nn.init.zeros_(dense.bias)
    assert masks.errors["weight"] == pytest.approx((residual.norm() / dense(x).norm()).item())


def test_a_layer_repairs_those_before_it():
    model, x = mlp(2), inputs(600, 24)
    dense = copy.deepcopy(model)
    masks = prune(model, 0.7, calibration=x.split(100), damping=1e-7)
    (model(x) - dense(x)).square().sum().backward()
    gradient = model[2].weight.grad.abs()
    assert gradient[masks["2.weight"]].max() < 1e-3 * gradient.max()


class Residual(nn.Module):
    def __init__(self, style):
        super().__init__()
        self.style = style
        self.first, self.branch = nn.Conv1d(6, 6, 1), nn.Conv1d(6, 6, 3, padding=1)
        self.norm, self.dropout = nn.BatchNorm1d(6), nn.Dropout()
        self.norm.weight.data = torch.tensor([1.0, -1, 1, 1, -1, 1])
        self.norm.running_var.fill_(0.1)

    def forward(self, x):
        x = self.first(x)
        y = self.branch(x.tanh())
        if self.style == "plain":
            return x + self.dropout(y.view(y.shape))
        y = self.norm(y)
        y += x.flip(2)
        return y


@pytest.mark.parametrize("style", ["plain", "normalized"])
def test_a_branch_repairs_its_shortcut(style):
    model, x = Residual(style).eval(), inputs(300, 6, 5)
    dense = copy.deepcopy(model)
    masks = prune(model, 0.6, calibration=x.split(100), damping=1e-7)
    (model(x) - dense(x)).square().sum().backward()
    gradient = model.branch.weight.grad.abs()
    assert gradient[masks["branch.weight"]].max() < 0.01 * gradient.max()


def test_units_that_matter_keep_more():
    model = nn.Sequential(nn.Linear(30, 4), nn.Linear(4, 2))
    model[1].weight.data[:, :2] *= 0.01
    masks = prune(model, 0.5, calibration=[torch.randn(200, 30)], include=["0.*"])
    kept = masks["0.weight"].sum(1)
    assert kept[2:].min() > 2 * kept[:2].max()


@pytest.mark.parametrize("rule", [{"zeros": 0.7}, {"pattern": "2:4"}])
@pytest.mark.parametrize("dtype", [torch.float32, torch.bfloat16, torch.float16])
def test_it_beats_magnitude_on_other_samples(rule, dtype):
    dense, x = mlp().to(dtype), inputs(1200, 24).to(dtype)
    model, cut = copy.deepcopy(dense), copy.deepcopy(dense)
    masks = prune(model, **rule, calibration=iter(x[:1000].split(250)))
    for name, mask in prune(cut, **rule).items():
        assert masks[name].sum() == mask.sum() == model.get_parameter(name).count_nonzero()
        assert "zeros" in rule or (masks[name].view(24, 6, 4).sum(2) == 2).all()
    assert error(model, dense, x[1000:]) < 0.6 * error(cut, dense, x[1000:])


def test_the_way_the_model_is_written_and_called_does_not_matter():
    want, x = nn.Sequential(nn.ReLU(), mlp()), inputs(200, 24)
    state, batches = copy.deepcopy(want.state_dict()), x.clone().split(50)
    prune(want, 0.5, calibration=batches)
    for form in (lambda b: b, lambda b: (b,), lambda b: [b], lambda b: {"input": b}):
        model = nn.Sequential(nn.ReLU(True), mlp(inplace=True)).requires_grad_(False)
        model.load_state_dict(state)
        with torch.inference_mode():
            prune(model, 0.5, calibration=map(form, batches))
        assert same(model, want)
    assert torch.equal(torch.cat(batches), x)


def test_inside_autocast_the_new_weights_are_used():
    model, x = mlp(), inputs(100, 24)
    with torch.autocast("cpu"):
        prune(model, 0.5, calibration=[x])
        inside = model(x)
    with torch.autocast("cpu"):
        assert torch.equal(inside, model(x))


@pytest.mark.filterwarnings("ignore:all units")
def test_a_model_that_enters_inference_mode():
    class Served(nn.Sequential):
        @torch.inference_mode()
        def forward(self, x):
            return super().forward(torch.zeros(x.shape).add_(x))

    assert len(prune(Served(*mlp()), 0.5, calibration=[inputs(50, 24)]).errors) == 3


def test_nothing_but_the_weights_changes():
    model = nn.Sequential(nn.Linear(8, 8), nn.BatchNorm1d(8), nn.Dropout(), nn.Linear(8, 8))
    model[3].eval()
    want, x = copy.deepcopy(model).eval(), inputs(100, 8)
    random = torch.get_rng_state()
    prune(model, 0.5, calibration=[x])
    assert torch.equal(torch.get_rng_state(), random)
    assert [module.training for module in model.modules()] == [True, True, True, True, False]
    assert model[1].num_batches_tracked == 0
    assert all(parameter.grad is None for parameter in model.parameters())
    prune(want, 0.5, calibration=[x])
    assert same(model, want)


class Odd(nn.Module):
    """One layer is never called, one is called twice, and two are tied."""

    def __init__(self):
        super().__init__()
        self.b, self.a, self.cell, self.unused = (nn.Linear(8, 8) for _ in range(4))
        self.b.weight = self.a.weight

    def forward(self, x):
        state = self.cell(torch.zeros_like(x))
        return self.b(self.a(self.cell(x + state)).tanh())


def test_unused_repeated_and_tied_layers():
    dense, x = Odd(), inputs(300, 8)
    model, cut = copy.deepcopy(dense), copy.deepcopy(dense)
    with pytest.warns(UserWarning, match=r"by magnitude.*: unused\.weight$"):
        masks = prune(model, 0.5, calibration=x.split(100))
    prune(cut, 0.5)
    assert list(masks) == ["b.weight", "cell.weight", "unused.weight"]
    assert all(mask.sum() == 32 for mask in masks.values())
    assert model.a.weight is model.b.weight
    assert torch.equal(model.unused.weight, cut.unused.weight)
    assert error(model.cell, dense.cell, x) < 0.7 * error(cut.cell, dense.cell, x)
    assert error(model, dense, x) < error(cut, dense, x)


class Experts(nn.Module):
    def __init__(self):
        super().__init__()
        self.router, self.last = nn.Linear(8, 3), nn.Linear(8, 8)
        self.experts = nn.ModuleList(nn.Linear(8, 8) for _ in range(3))

    def forward(self, x):
        choice, y = self.router(x).argmax(1), torch.zeros_like(x)
        for i in choice.unique().tolist():
            y[choice == i] = self.experts[i](x[choice == i])
        return self.last(y)


@pytest.mark.filterwarnings("ignore:calibration may change")  # if a sample changes its expert
def test_batches_that_take_different_paths():
    dense, x = Experts(), inputs(300, 8)
    model = copy.deepcopy(dense)
    masks = prune(model, 0.5, calibration=x.split(3))
    assert len(masks.errors) == 5
    for i, (expert, old) in enumerate(zip(model.experts, dense.experts, strict=True)):
        assert error(expert, old, x[model.router(x).argmax(1) == i]) < 0.3


@pytest.mark.skipif(not hasattr(torch.overrides, "redispatch_function"), reason="old PyTorch")
def test_attention_is_calibrated():
    dense, x = nn.TransformerEncoderLayer(16, 2, 32, batch_first=True).eval(), inputs(60, 7, 16)
    model, cut = copy.deepcopy(dense), copy.deepcopy(dense)
    assert len(prune(model, 0.6, calibration=x.split(20)).errors) == len(prune(cut, 0.6)) == 4
    assert error(model, dense, x) < 0.7 * error(cut, dense, x)


def test_padding_is_not_calibrated_on():
    class Text(nn.Linear):
        def forward(self, x, attention_mask=None):
            return super().forward(x) * (1 if attention_mask is None else attention_mask[..., None])

    model, x = Text(8, 4).double(), inputs(20, 6, 8).double()
    want, mask = copy.deepcopy(model), (torch.arange(6) < 4).expand(20, 6).long()
    prune(model, 0.5, calibration=[{"x": x, "attention_mask": mask}])
    prune(want, 0.5, calibration=[x[:, :4]])
    torch.testing.assert_close(model.weight, want.weight)


def test_a_layer_runs_as_often_in_a_deep_model():
    def runs_of_first(depth):
        model, calls = mlp(depth, 4), []
        model[0].register_forward_hook(lambda *_: calls.append(1))
        prune(model, 0.5, calibration=[inputs(20, 4)])
        return len(calls)

    assert runs_of_first(2) == runs_of_first(20)


def test_memory_bounds_an_endless_calibration():
    endless = iter(lambda: inputs(100, 24), None)
    with pytest.warns(UserWarning, match="only the first 13 batches"):
        prune(mlp(), 0.5, calibration=endless, memory=1)


def test_a_model_with_no_gradient_is_still_pruned():
    class Opaque(nn.Linear):
        def forward(self, x):
            return super().forward(x).numpy()

    with pytest.warns(UserWarning, match="equally important"):
        assert prune(Opaque(8, 4), 0.5, calibration=[inputs(30, 8)]).errors


def test_progress(capsys):
    steps = []
    prune(mlp(), 0.5, calibration=[inputs(30, 24)], progress=lambda *step: steps.append(step))
    assert steps == [(0, 3), (1, 3), (2, 3), (3, 3)]
    thresh.torch.prune(mlp(), 0.5, calibration=[inputs(30, 24)])
    assert "3/3" in capsys.readouterr().err


@pytest.mark.parametrize("failing_call", range(8))
@pytest.mark.parametrize("interrupt", [False, True])
def test_a_failure_leaves_the_model_as_it_was(failing_call, interrupt, recwarn):
    model, calls = mlp(), []
    dense = copy.deepcopy(model)

    def fail(*_):
        calls.append(1)
        if len(calls) > failing_call:
            if not interrupt:
                raise ZeroDivisionError
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
            calls[:] = []
            hook.remove()

    hook = model[3].register_forward_hook(fail)
    with pytest.raises(KeyboardInterrupt if interrupt else ZeroDivisionError):
        prune(model, 0.5, calibration=inputs(40, 24).split(20))
    assert same(model, dense)
    assert model.training


@pytest.mark.filterwarnings("ignore:all units")
@pytest.mark.parametrize(
    ("calibration", "kind", "text"),
    [
        ([], ValueError, "no batch"),
        (3, ValueError, "iterable of batches"),
        ([torch.ones(2, 24), "text"], ValueError, "batch 1 of calibration is a str"),
        ([(torch.ones(2, 24), torch.ones(2))], TypeError, "batch 0.*labels"),
        ([torch.full((2, 24), torch.nan)], ValueError, r"0\.weight a NaN"),
    ],
)
def test_bad_calibration(calibration, kind, text):
    model = mlp()
    dense = copy.deepcopy(model)
    with pytest.raises(kind, match=text):
        prune(model, 0.5, calibration=calibration)
    assert same(model, dense)


def test_progress_names_its_phase_and_the_time_left(capsys, monkeypatch):
    clock = iter(range(0, 1000, 70))
    time = SimpleNamespace(monotonic=lambda: next(clock))
    monkeypatch.setattr("thresh.torch._pruning.status.time", time)
    thresh.torch.prune(mlp(4), 0.5, calibration=[inputs(30, 24)])
    lines = [line.strip() for line in capsys.readouterr().err.split("\r")]
    assert lines[1:3] == [
        "layers pruned: 0/4, reading the batches",
        "layers pruned: 0/4, weighing the units",
    ]
    assert lines[4] == "layers pruned: 2/4, about 0:02:20 left"
    assert lines[-1] == "layers pruned: 4/4, comparing the outputs"
