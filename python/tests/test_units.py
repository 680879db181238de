"""Removing units from small models whose right answer is known."""

import copy
import itertools
import pickle
from types import SimpleNamespace

import pytest

torch = pytest.importorskip("torch")

from torch import nn  # noqa: E402
from torch.nn import functional  # noqa: E402

import thresh.torch  # noqa: E402


@pytest.fixture(autouse=True)
def seeded():
    torch.manual_seed(0)


def shrink(model, share, x, **options):
    return thresh.torch.prune_units(model, share, calibration=x.chunk(4), progress=False, **options)


def error(model, dense, x):
    with torch.no_grad():
        want = dense.eval()(x)
        return float((model.eval()(x) - want).norm() / want.norm())


def mlp(*sizes):
    layers = [m for a, b in itertools.pairwise(sizes) for m in (nn.Linear(a, b), nn.ReLU())]
    return nn.Sequential(*layers[:-1])


def state(model):
    tensors = {name: (id(t), t.tolist()) for name, t in model.state_dict(keep_vars=True).items()}
    return tensors, repr(model), [sorted(vars(m)) for m in model.modules()], model.training


def test_repeated_dead_and_constant_units_go_at_no_cost():
    dense, x = mlp(10, 32, 5), torch.randn(8000, 10)
    with torch.no_grad():
        dense[0].weight[16:28], dense[0].bias[16:28] = (
            2 * dense[0].weight[:12],
            2 * dense[0].bias[:12],
        )
        dense[0].weight[28:], dense[0].bias[28:] = 0, torch.tensor([-1, -1, 3, 4])
    model = copy.deepcopy(dense)
    report = shrink(model, 0.5, x, validation=[held := torch.randn(100, 10)])
    assert repr(model) == repr(mlp(10, 16, 5))
    assert report.validation.error == pytest.approx(error(model, dense, held), abs=1e-5)
    assert report.validation.error < 1e-3
    assert report.kept["2.weight"][12:16].all()
    assert (report.units, report.weights) == ((32, 16), (517, 261))
    assert report.multiplications == (480, 240)
    assert "multiplications  480" in repr(pickle.loads(pickle.dumps(report)))


@pytest.mark.parametrize(
    ("units", "share", "left"),
    [(100, 0.5, 48), (200, 0.4, 120), (16, 0.25, 12), (9, 1, 1), (200, 0.01, 198)],
)
def test_what_is_left_is_a_round_number_where_that_is_near(units, share, left):
    model = mlp(4, units, 2)
    shrink(model, share, torch.randn(800, 4))
    assert model[2].in_features == left


class Attention(nn.Module):
    """Its projections are fused, with the heads' keys and values after all their queries."""

    def __init__(self, heads, kv_heads):
        super().__init__()
        self.heads, self.kv_heads, self.head_dim, self.layer_idx = heads, kv_heads, 6, heads
        self.qkv, self.out = nn.Linear(24, 6 * (heads + 2 * kv_heads)), nn.Linear(6 * heads, 24)
        self.gain = nn.Parameter(torch.rand(heads, 1, 1) + 1)

    def forward(self, x):
        parts = self.qkv(x).unflatten(-1, (-1, self.head_dim)).transpose(1, 2)
        q, k, v = parts.split([self.heads, self.kv_heads, self.kv_heads], 1)
        y = functional.scaled_dot_product_attention(q * self.gain, k, v, enable_gqa=True)
        return x + self.out(y.transpose(1, 2).flatten(2))


@pytest.mark.parametrize(
    ("before", "share", "after"),
    [
        ((6, 6), 0.5, (3, 3)),
        ((6, 2), 1 / 3, (4, 2)),
        ((6, 2), 0.5, (3, 1)),
        ((9, 3), 0.55, (4, 2)),
        ((4, 1), 0.5, (2, 1)),
    ],
)
def test_heads_with_shared_keys_and_values(before, share, after):
    dense, x = Attention(*before), torch.randn(200, 7, 24)
    with torch.no_grad():  # only the last heads of the last sets matter
        heads = dense.out.weight.view(24, before[1], -1, 6)
        heads[:, : -after[1]], heads[:, :, : -after[0] // after[1]] = 0, 0
    model = copy.deepcopy(dense)
    shrink(model, share, x)
    assert (model.heads, model.kv_heads, model.head_dim, model.layer_idx) == (*after, 6, before[0])
    assert error(model, dense, torch.randn(3, 11, 24)) < 1e-4


class Gated(nn.Module):
    def __init__(self, interleaved):
        super().__init__()
        self.up, self.down, self.interleaved = nn.Linear(8, 44), nn.Linear(22, 8), interleaved

    def forward(self, x):
        y = self.up(x)
        gate, value = (y[..., ::2], y[..., 1::2]) if self.interleaved else y.chunk(2, -1)
        return x + self.down(functional.silu(gate) * value)


class Inverted(nn.Module):
    """Expansion, a depthwise layer, squeeze and excitation, and a projection."""

    def __init__(self, groups):
        super().__init__()
        self.expand = nn.Sequential(
            nn.Conv2d(8, 24, 1, bias=False),
            nn.BatchNorm2d(24),
            nn.PReLU(24),
            nn.Conv2d(24, 24, 3, padding=1, groups=groups),
            nn.GroupNorm(groups, 24),
            nn.ReLU(inplace=True),
        )
        self.excite = nn.Sequential(
            nn.Conv2d(24, 1, 1), nn.ReLU(), nn.Conv2d(1, 24, 1), nn.Sigmoid()
        )
        self.down, self.norm = nn.Conv2d(24, 8, 1, bias=False), nn.BatchNorm2d(8)

    def forward(self, x):
        y = self.expand(x)
        return x + self.norm(self.down(y * self.excite(y.mean((2, 3), keepdim=True))))


def lenet():
    features = [nn.Conv2d(8, 6, 3), nn.ReLU(), nn.MaxPool2d(2), nn.Flatten()]
    return nn.Sequential(*features, nn.Linear(24, 5))


def decoder():
    return nn.Sequential(nn.ConvTranspose2d(8, 6, 2, 2), nn.Tanh(), nn.ConvTranspose2d(6, 3, 3))


@pytest.mark.filterwarnings("ignore:the group of excite.2")
@pytest.mark.parametrize("dtype", [torch.float32, torch.float64, torch.bfloat16])
@pytest.mark.parametrize(
    ("make", "reader", "shape"),
    [
        (lambda: Gated(False), "down", (8,)),
        (lambda: Gated(True), "down", (8,)),
        (lambda: Inverted(24).to(memory_format=torch.channels_last), "down", (8, 6, 6)),
        (lambda: Inverted(6), "down", (8, 6, 6)),
        (lenet, "4", (8, 6, 6)),
        (decoder, "2", (8, 6, 6)),
    ],
)
def test_the_half_that_is_not_read_goes(make, reader, shape, dtype):
    dense, x = make().to(dtype), torch.randn(400, *shape).to(dtype)
    layer = dense.get_submodule(reader)
    with torch.no_grad():
        inputs = (
            layer.weight if getattr(layer, "transposed", False) else layer.weight.transpose(0, 1)
        )
        inputs[: len(inputs) // 2] = 0
        if hasattr(dense, "excite"):
            dense.excite[0].weight[:, :12] = 0
    model = copy.deepcopy(dense)
    report = shrink(model, 0.5, x)
    kept = report.kept[reader + ".weight"]
    assert kept.tolist() == sorted(kept.tolist())
    assert 2 * model.get_submodule(reader).weight.numel() == layer.weight.numel()
    assert model.training
    assert error(model, dense, x.flip(1)) < (0.02 if dtype == torch.bfloat16 else 1e-3)
    model.train()(x).sum().backward()
    assert all(p.grad is not None and p.dtype == dtype for p in model.parameters())


def test_a_batch_norm_takes_the_intercept_of_a_layer_without_a_bias():
    dense = nn.Sequential(nn.Linear(4, 4), nn.Linear(4, 3, bias=False), nn.BatchNorm1d(3))
    with torch.no_grad():
        dense[0].weight[2:], dense[0].bias[2:] = 0, 5
    model, x = copy.deepcopy(dense), torch.randn(2000, 4)
    shrink(model, 0.5, x)
    assert error(model, dense, x) < 1e-3


class Stubborn(nn.Module):
    def __init__(self, between):
        super().__init__()
        self.first, self.second, self.between = nn.Linear(6, 16), nn.Linear(16, 6), between
        self.rest = mlp(6, 16, 2)

    def forward(self, x):
        return self.rest(self.second(self.between(self.first(x))))


@pytest.mark.parametrize(
    ("between", "reason"),
    [
        (nn.LayerNorm(16), "as after a norm"),
        (lambda x: x.view(-1, 16), "the model fails"),
        (lambda x: x / x.shape[1], "other outputs"),
        (lambda x: x + x.roll(1, 1), "it is one unit|overlap|side by side"),
    ],
)
def test_a_group_that_cannot_be_resized_stays_whole_and_is_named(between, reason):
    model = Stubborn(between)
    with pytest.warns(UserWarning, match=f"second.weight stays whole: .*({reason})"):
        report = shrink(model, 0.5, torch.randn(400, 6))
    assert (model.first.out_features, model.rest[0].out_features) == (16, 8)
    assert "whole: second.weight" in repr(report)


def test_include_exclude_and_progress():
    x, seen = torch.randn(400, 6), []
    for options, sizes in [({"include": "0.*"}, (8, 16)), ({"exclude": "0.*"}, (16, 8))]:
        model = mlp(6, 16, 16, 2)
        shrink(model, 0.5, x, **options)
        assert (model[2].in_features, model[2].out_features) == sizes
    thresh.torch.prune_units(
        mlp(6, 16, 16, 2), 0.5, calibration=x, progress=lambda *a: seen.append(a)
    )
    assert seen == [(0, 2), (1, 2), (2, 2)]


def test_nothing_to_remove():
    model = mlp(6, 16, 2)
    before = state(model)
    assert shrink(model, 0, torch.randn(40, 6)).units == (0, 0)
    assert state(model) == before
    with pytest.warns(UserWarning, match="no unit is removed"):
        shrink(nn.Linear(6, 2), 0.5, torch.randn(40, 6))


@pytest.mark.parametrize(
    ("share", "options", "text"),
    [
        (1.5, {}, "share"),
        (0.5, {"calibration": []}, "no batch"),
        (0.5, {"include": "none"}, "matches no"),
        (0.5, {"calibration": torch.full((9, 6), torch.nan)}, "NaN"),
    ],
)
def test_bad_arguments(share, options, text):
    model = mlp(6, 16, 2)
    before = state(model)
    with pytest.raises(ValueError, match=text):
        thresh.torch.prune_units(model, share, **{"calibration": torch.ones(9, 6), **options})
    assert state(model) == before


def test_an_interruption_in_any_pass_leaves_the_model_as_it_was():
    model, x, left = mlp(6, 16, 16, 2), torch.randn(400, 6), [0]

    def interrupt(*_):
        left[0] -= 1
        if left[0] < 0:
            raise KeyboardInterrupt

    model[2].register_forward_pre_hook(interrupt)
    before = state(model)
    for passes in range(100):
        left[0] = passes
        try:
            shrink(model, 0.5, x, validation=x)
            break
        except KeyboardInterrupt:
            assert state(model) == before
    assert 15 < passes < 99


class Branching(nn.Module):
    """A second head reads the hidden units, in training or on some batches."""

    def __init__(self, when):
        super().__init__()
        self.hidden, self.head, self.other = nn.Linear(6, 16), nn.Linear(16, 2), nn.Linear(16, 2)
        self.when = when

    def forward(self, x):
        return (self.other if self.when(self, x) else self.head)(self.hidden(x).relu())


@pytest.mark.filterwarnings("ignore:the group of", "ignore:no unit")
@pytest.mark.parametrize("when", [lambda m, _: m.training, lambda _, x: x[0, 0] > 0])
def test_a_reader_that_the_first_batch_does_not_call_still_fits(when):
    model, x = Branching(when), torch.randn(400, 6)
    x[0, 0], x[200, 0] = -1, 1
    assert "the model fails" in shrink(model, 0.5, x).whole["head.weight"]
    assert model.train()(x[200:]).shape == (200, 2)


def test_numbers_that_are_sizes_and_those_that_only_equal_one():
    norms = [nn.BatchNorm1d(16), nn.PReLU(16), nn.InstanceNorm1d(16)]
    model = nn.Sequential(nn.Conv1d(16, 16, 1), *norms, nn.Conv1d(16, 16, 1))
    model.attn_window = model.out_features = model.hidden_size = model.inner_dim = 16
    shrink(model, 0.5, torch.randn(100, 16, 9))
    assert [model[1].num_features, model[2].num_parameters, model[3].num_features] == [8, 8, 8]
    assert [model.attn_window, model.out_features, model.hidden_size, model.inner_dim] == [
        16,
        16,
        16,
        8,
    ]


@pytest.mark.filterwarnings("ignore:all units are taken")
def test_a_block_under_two_names_built_for_inference():
    with torch.inference_mode():
        block = Gated(False)
        model = nn.Sequential(block, block)
    shrink(model, 0.5, torch.randn(400, 8))
    assert block.down.in_features == 11


@pytest.mark.filterwarnings("ignore:the group of", "ignore:The PyTorch API of nested")
def test_an_encoder_of_pytorch_with_padding():
    model = nn.TransformerEncoder(nn.TransformerEncoderLayer(8, 2, 32, batch_first=True), 2)
    padding = torch.arange(9) >= torch.randint(3, 10, (64, 1))
    batch = {"src": torch.randn(64, 9, 8), "src_key_padding_mask": padding}
    assert thresh.torch.prune_units(model, 0.5, calibration=batch, progress=False).units == (64, 32)


def test_what_an_object_returns_keeps_its_width():
    class Features(nn.Sequential):
        def forward(self, x):
            features = self[2](self[1](self[0](x)))
            return SimpleNamespace(features=features, logits=self[4](features))

    model = Features(*mlp(6, 16, 16, 2))
    assert list(shrink(model, 0.5, torch.randn(400, 6)).kept) == ["2.weight"]
