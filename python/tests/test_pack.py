"""Packed layers: their outputs, and their life as modules."""

import copy
import gc
import io
import itertools
import pickle
import random
import sys
import weakref
from concurrent.futures import ThreadPoolExecutor

import pytest

torch = pytest.importorskip("torch")

from torch import nn  # noqa: E402

import thresh.torch  # noqa: E402
from support import ROOT, run_script  # noqa: E402

DIGITS = {torch.float64: 1e-12, torch.float32: 2e-5, torch.float16: 2e-3, torch.bfloat16: 2e-2}


@pytest.fixture(autouse=True)
def seed():
    torch.manual_seed(0)


def pruned(model, zeros=0.9):
    with torch.no_grad():
        for weight in model.parameters():
            if weight.ndim > 1:
                weight.mul_(torch.rand(weight.shape) >= zeros)
    return model


def packed(model, **options):
    twin = copy.deepcopy(model)
    assert thresh.torch.pack(twin, **options).packed
    return twin


def network():
    layers = [nn.Linear(200, 300), nn.ReLU(), nn.Linear(300, 150, bias=False), nn.Linear(150, 3)]
    return pruned(nn.Sequential(*layers))


def assert_agree(ours, dense, x):
    with torch.no_grad():
        got, want = ours(x), copy.deepcopy(dense).double()(x.double())
    assert (got.shape, got.dtype) == (want.shape, x.dtype)
    scale = float(want.abs().max()) if want.numel() else 1
    torch.testing.assert_close(got.double(), want, rtol=0, atol=DIGITS[x.dtype] * scale)
    return got


@pytest.mark.parametrize("dtype", DIGITS)
def test_linear_layers_agree_for_any_batch(dtype):
    dense = pruned(nn.Linear(301, 530), 0.6).to(dtype)
    ours = packed(dense)
    for batch in [(), (0,), (1,), (2,), (3, 0), (7,), (2, 3, 11), (200,)]:
        assert_agree(ours, dense, torch.randn(*batch, 301).to(dtype))
    assert_agree(ours, dense, torch.randn(301, 40).to(dtype).T[::2])
    assert_agree(ours, dense, torch.randn(1).to(dtype).expand(5, 301))


def test_half_precision_is_stored_as_it_is_and_summed_in_float32():
    dense = nn.Linear(4096, 64, bias=False).bfloat16()
    with torch.no_grad():
        dense.weight.zero_()[:, ::4] = 1
    report = thresh.torch.pack(dense)
    assert report.bytes[1] < 3.2 * 64 * 1024
    assert (dense(torch.ones(3, 4096, dtype=torch.bfloat16)) == 1024).all()


@pytest.mark.filterwarnings("ignore:Using padding='same'")
@pytest.mark.parametrize("seed", range(60))
def test_convolutions_agree(seed):
    draw = random.Random(seed)
    dims = 1 if seed % 4 == 0 else 2

    def each(*choices):
        return tuple(draw.choice(choices) for _ in range(dims))

    taps, stride, dilation = each(1, 2, 3, 3, 5), each(1, 1, 2, 3), each(1, 1, 1, 2, 4)
    padding, mode = each(0, 1, 1, 2, 7), draw.choice(["zeros"] * 4 + ["replicate"])
    if seed % 5 == 0:
        stride, padding = 1, draw.choice(["same", "valid"])
    groups, dtype = draw.choice([1, 1, 2]), draw.choice([*DIGITS, torch.float32])
    kind, outputs = (nn.Conv1d, nn.Conv2d)[dims - 1], draw.choice([70, 300])
    layer = kind(134, outputs, taps, stride, padding, dilation, groups, seed % 3 > 0, mode)
    dense = pruned(layer, draw.choice([0.8, 0.97])).to(dtype)
    ours = packed(dense)
    least = [(k - 1) * d + 1 for k, d in zip(taps, dilation, strict=True)]
    for batch, more in [((2,), each(0, 3, 9)), ((), each(1, 30) if dims == 2 else [700])]:
        x = torch.randn(*batch, 134, *map(sum, zip(least, more, strict=True))).to(dtype)
        y = assert_agree(ours, dense, x)
        assert y.is_contiguous()
        if x.ndim == 4 and x[0, 0].numel() > 1:
            last = ours(x.contiguous(memory_format=torch.channels_last))
            assert last.equal(y)
            assert last.is_contiguous(memory_format=torch.channels_last)
    assert ours(x.new_zeros(0, *x.shape)).shape == (0, *y.shape)


def test_any_number_of_threads_gives_the_same_bits():
    layers = [nn.Conv2d(32, 300, 3, padding=1), nn.Flatten(2), nn.Linear(900, 700)]
    model, x = packed(pruned(nn.Sequential(*layers))), torch.randn(1, 32, 30, 30)
    before, outputs = (torch.get_num_threads(), thresh.get_num_threads()), []
    try:
        for ours, theirs in itertools.product([1, 3], [1, 2, 4]):
            thresh.set_num_threads(ours)
            torch.set_num_threads(theirs)
            with ThreadPoolExecutor(3) as pool:
                outputs += pool.map(model, [x] * 3)
    finally:
        torch.set_num_threads(before[0])
        thresh.set_num_threads(before[1])
    assert all(y.equal(outputs[0]) for y in outputs)


def test_the_work_runs_on_the_threads_of_pytorch(tmp_path, monkeypatch):
    if "backend: OpenMP" not in torch.__config__.parallel_info() or sys.platform != "linux":
        pytest.skip("it needs Linux, and a PyTorch with OpenMP")
    monkeypatch.setenv("OMP_WAIT_POLICY", "passive")  # a thread then wakes only for work
    source = """
        import os, torch, thresh.torch
        torch.set_num_threads(2)
        def threads():
            return set(os.listdir("/proc/self/task"))
        def sleeps(thread):
            status = open(f"/proc/self/task/{thread}/status").read()
            return int(status.split("voluntary_ctxt_switches:")[1].split()[0])
        before = threads()
        torch.ones(1 << 20).sum()
        (helper,) = threads() - before
        thresh.set_num_threads(2)
        layer = torch.nn.Linear(1000, 1000)
        layer.weight.data[:, 100:] = 0
        thresh.torch.pack(layer)
        x = torch.ones(64, 1000)
        start = sleeps(helper)
        for _ in range(20):
            layer(x)
        print(sleeps(helper) - start)
    """
    assert int(run_script(tmp_path, source)) >= 10


def test_the_report_says_which_and_why_not():
    class Own(nn.Linear):
        def forward(self, x):
            return super().forward(x) + self.weight.sum()

    class Called(nn.Linear):
        def __call__(self, x):
            return 2 * super().__call__(x)

    model = nn.ModuleDict(
        {
            "good": nn.Linear(200, 200),
            "left": nn.Linear(200, 200),
            "small": nn.Linear(10, 10),
            "depthwise": nn.Conv2d(512, 512, 3, groups=512),
            "volume": nn.Conv3d(32, 32, 3),
            "own": Own(200, 200),
            "called": Called(200, 200),
            "attention": nn.MultiheadAttention(200, 2),
            "table": nn.Embedding(200, 200),
            "head": nn.Linear(200, 200),
            "normed": nn.utils.parametrizations.weight_norm(nn.Linear(200, 200)),
        }
    )
    model.head.weight = model.table.weight
    pruned(model)["full"] = nn.Linear(200, 200)
    report = thresh.torch.pack(model, exclude="left*")
    assert report.packed == ["good.weight"]
    assert report.bytes[0] == 160_000 > 6 * report.bytes[1]
    words = {"left": "chosen", "small": "small", "depthwise": "small", "volume": "kernels"}
    words |= {"own": "own", "attention": "directly", "head": "tied to table.weight"}
    words |= {"normed": "computed", "full": "under half", "called": "own"}
    assert {name.split(".")[0] for name in report.dense} == set(words)
    for name, reason in report.dense.items():
        assert words[name.split(".")[0]] in reason
        assert name in str(report)
    assert thresh.torch.pack(model).packed == ["good.weight", "left.weight"]
    with pytest.raises(ValueError, match="matches no"):
        thresh.torch.pack(model, include="nothing")
    with pytest.warns(UserWarning, match="no layer was packed"):
        thresh.torch.pack(nn.Linear(300, 300))


def test_packing_frees_the_weights_and_unpacking_restores_them():
    model = network()
    model[2].weight.requires_grad_(False)
    calls = []
    model[0].register_forward_hook(lambda *_: calls.append(1))
    state, attributes = copy.deepcopy(model.state_dict()), [set(vars(m)) for m in model.modules()]
    weight = weakref.ref(model[0].weight)
    gc.disable()
    try:
        thresh.torch.pack(model)
        assert weight() is None
    finally:
        gc.enable()
    model(torch.randn(200))
    assert calls == [1]
    torch.testing.assert_close(model.state_dict(), state, rtol=0, atol=0)
    thresh.torch.unpack(model)
    torch.testing.assert_close(dict(model.named_parameters()), dict(state), rtol=0, atol=0)
    assert [name for name, _ in model.named_parameters()] == list(state)
    assert [set(vars(m)) for m in model.modules()] == attributes
    assert type(model[0]) is nn.Linear
    assert not model[2].weight.requires_grad
    model(torch.randn(200)).sum().backward()
    assert model[0].weight.grad is not None


def test_tied_layers_stay_tied():
    model = pruned(nn.Sequential(nn.Linear(200, 200), nn.Linear(200, 200)))
    model[1].weight = model[0].weight
    ours = packed(model)
    assert thresh.torch.pack(ours).packed == ["0.weight"]
    assert_agree(ours, model, torch.randn(3, 200))
    thresh.torch.unpack(ours.double())
    assert ours[0].weight is ours[1].weight


def test_copies_of_a_packed_layer_are_not_tied(tmp_path):
    layer = packed(pruned(nn.Linear(200, 200)))
    model = nn.Sequential(layer, copy.deepcopy(layer))
    assert thresh.torch.pack(model).packed == ["0.weight", "1.weight"]
    thresh.torch.save(model, tmp_path / "file")
    thresh.torch.load(nn.Sequential(nn.Linear(200, 200), nn.Linear(200, 200)), tmp_path / "file")
    thresh.torch.unpack(model)
    assert model[0].weight is not model[1].weight


@pytest.mark.parametrize("taps", [1, 3])
def test_outputs_have_the_memory_format_of_the_dense_ones(taps):
    dense, x = pruned(nn.Conv2d(96, 96, taps)), torch.randn(2, 96, 8, 8)
    ours, last = packed(dense), x.to(memory_format=torch.channels_last)
    for layout in [torch.channels_last, torch.contiguous_format, torch.channels_last]:
        ours.to(memory_format=layout), dense.to(memory_format=layout)
        for images in [x, last, last[:, :, 1:6], x.transpose(2, 3), last.transpose(2, 3)]:
            assert assert_agree(ours, dense, images).stride() == dense(images).stride()
    thresh.torch.unpack(ours)
    assert ours.weight.stride() == dense.weight.stride()


def test_jagged_and_sparse_inputs():
    dense, x = pruned(nn.Linear(200, 200)), torch.randn(5, 200)
    ours, jagged = packed(dense), torch.nested.nested_tensor([x[:2], x[2:]], layout=torch.jagged)
    torch.testing.assert_close((jagged + ours(jagged)).values(), x + dense(x))
    assert ours(x.to_sparse()).equal(ours(x))


@pytest.mark.parametrize("dtype", DIGITS)
def test_subnormals_are_kept_though_the_thread_flushes_them(dtype):
    dense = pruned(nn.Linear(200, 200)).to(dtype)
    dense.weight.data[:, 0] = torch.finfo(dtype).tiny / 4
    torch.set_flush_denormal(True)
    try:
        ours = packed(dense)
    finally:
        torch.set_flush_denormal(False)
    assert ours.state_dict()["weight"].equal(dense.weight)


def test_copies_and_pickles_are_packed_and_independent():
    model, x, file = packed(network()), torch.randn(9, 200), io.BytesIO()
    want = model(x)
    torch.save(model, file)
    assert file.tell() < 4 * 105_000 / 5
    file.seek(0)
    twins = copy.deepcopy(model), pickle.loads(pickle.dumps(model))
    for twin in [*twins, torch.load(file, weights_only=False)]:
        assert twin(x).equal(want)
        assert twin.double() is twin
        thresh.torch.unpack(twin)
    assert model(x).equal(want)


def test_a_released_pickle_opens():
    model = pickle.loads((ROOT / "testdata/released/packed-model.pickle").read_bytes())
    want = (torch.arange(128 * 128).view(128, 128) % 31 == 0) * torch.arange(128.0)
    assert model(torch.eye(128)).equal(want.T)


@pytest.mark.filterwarnings("ignore:a packed layer's weight is read")
def test_gradients_devices_and_changes_are_refused_by_name():
    model = packed(pruned(nn.Sequential(nn.LayerNorm(200), *network())))
    x, lone = torch.randn(4, 200), packed(pruned(nn.Linear(200, 200, bias=False)))
    want = model(x)
    for refused in [
        lambda: model(x).sum().backward(),
        lambda: lone(x).sum().backward(),
        lambda: model.to("meta"),
        lambda: model.cuda(),
        lambda: lone.to("meta"),
        lambda: lone(x.to("meta")),
        lambda: lone.weight.zero_(),
        lambda: lone.weight.data.mul_(2),
        lambda: lone.weight.data[0].zero_(),
        lambda: lone.weight.T.split(1)[0].zero_(),
        lambda: lone.weight.__setitem__(0, 1.0),
        lambda: setattr(lone.weight, "data", torch.ones(200, 200)),
        lambda: torch._foreach_mul_([lone.weight], 2.0),
        lambda: torch.add(x[0], torch.ones(200, 200), out=lone.weight),
        lambda: model.load_state_dict({name: t + 1 for name, t in model.state_dict().items()}),
        lambda: setattr(lone, "weight", nn.Parameter(torch.ones(200, 200))),
        lambda: lone.load_state_dict(lone.state_dict()),
        lambda: torch.export.export(model, (x,)),
        lambda: thresh.torch.prune(model, 0.95),
        lambda: thresh.torch.project_(model, 0.95),
        lambda: thresh.torch.prune_units(model, 0.5, calibration=[x]),
        lambda: thresh.torch.Masks.of(model),
    ]:
        with pytest.raises((RuntimeError, ValueError), match=r"thresh\.torch\.unpack"):
            refused()
        assert model(x).equal(want)


def test_a_head_trains_on_a_frozen_packed_body():
    body, head = packed(network()).requires_grad_(False), nn.Linear(3, 1)
    head(body(torch.randn(4, 200))).sum().backward()
    assert head.weight.grad.any()


def test_wrong_inputs_are_errors():
    linear, convolution = packed(network()), packed(pruned(nn.Conv2d(32, 32, 3)))
    for layer, x, words in [
        (linear, torch.ones(2, 100), "takes 200 features"),
        (linear, torch.ones(2, 200).double(), "torch.float64"),
        (convolution, torch.ones(1, 16, 8, 8), "takes 32 channels"),
        (convolution, torch.ones(1, 32, 2, 8), "too small"),
    ]:
        with pytest.raises(RuntimeError, match=words):
            layer(x)


def test_types_follow_the_model_and_autocast():
    dense = network()
    ours, x = packed(dense), torch.randn(5, 200)
    with torch.autocast("cpu"):
        torch.testing.assert_close(ours(x), dense(x), rtol=0, atol=0.01)
    for dtype in [torch.float64, torch.bfloat16, torch.float32]:
        assert_agree(ours.to(dtype), dense.to(dtype), x.to(dtype))
    with torch.inference_mode():
        assert_agree(packed(dense), dense, x)


def test_modules_that_read_a_weight_get_it():
    layer = nn.TransformerEncoderLayer(128, 4, 512, batch_first=True)
    dense = pruned(nn.TransformerEncoder(layer, 2, enable_nested_tensor=False)).eval()
    ours, x = packed(dense), torch.randn(2, 7, 128)
    assert_agree(ours, dense, x)
    weight, want = ours.layers[0].linear1.weight, dense.layers[0].linear1.weight
    assert (weight.shape, weight.dtype, weight.device) == (want.shape, want.dtype, want.device)
    torch.testing.assert_close(nn.functional.linear(x, weight), x @ want.T)
    with pytest.warns(UserWarning, match="read as a dense tensor"):
        torch.testing.assert_close(x @ weight.T, x @ want.T)
    with pytest.warns(UserWarning, match="read as a dense tensor"):
        reads = [weight.tolist(), weight.numpy(), copy.deepcopy(weight), weight[:, :].clone()]
    for read in reads:
        assert torch.as_tensor(read).equal(want)
    with pytest.warns(UserWarning, match="read as a dense tensor"):
        torch.testing.assert_close(nn.functional.linear(x, weight[:5]), x @ want[:5].T)


def test_a_decoder_generates_the_same_tokens():
    transformers = pytest.importorskip("transformers")
    config = transformers.GPT2Config(vocab_size=99, n_embd=128, n_layer=2, n_head=4)
    dense = pruned(transformers.GPT2LMHeadModel(config), 0.7).eval()
    ours, ids = copy.deepcopy(dense), torch.randint(99, (2, 5))
    assert len(thresh.torch.pack(ours).packed) == 8
    options = {"max_new_tokens": 8, "pad_token_id": 0, "attention_mask": torch.ones_like(ids)}
    assert ours.generate(ids, **options).equal(dense.generate(ids, **options))
    torch.testing.assert_close(ours(ids).logits, dense(ids).logits)
