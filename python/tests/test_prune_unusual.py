"""thresh.torch.prune on unusual models, and with little memory or few samples."""

import copy

import pytest

torch = pytest.importorskip("torch")

from torch import nn  # noqa: E402

import thresh.torch  # noqa: E402
from thresh.torch._pruning import importance, targets  # noqa: E402


@pytest.fixture(autouse=True)
def seeded():
    torch.manual_seed(0)


def pruned(model, batches, zeros=0.5, **options):
    model = copy.deepcopy(model)
    thresh.torch.prune(model, zeros, calibration=batches, progress=False, **options)
    return model


def test_an_interrupt_while_the_weights_are_written_undoes_them():
    class Interrupt(torch.overrides.TorchFunctionMode):
        armed = True

        def __torch_function__(self, function, types, args=(), kwargs=None):
            if self.armed and any((p == 0).any() for p in model.parameters()):
                self.armed = False
                raise KeyboardInterrupt
            return function(*args, **(kwargs or {}))

    model = nn.Sequential(nn.Linear(4, 4), nn.Linear(4, 4))
    before = copy.deepcopy(model.state_dict())
    with pytest.raises(KeyboardInterrupt), Interrupt():
        thresh.torch.prune(model, 0.5)
    torch.testing.assert_close(model.state_dict(), before, rtol=0, atol=0)


def test_a_random_model_draws_alike_in_both_streams_and_anew_in_each_batch():
    class Noisy(nn.Sequential):
        def forward(self, x):
            x = self[0](x).tanh()
            noise = torch.randn_like(x)
            draws.append(float(noise[0, 0]))
            return self[1](x + noise)

    draws, model = [], Noisy(nn.Linear(8, 8), nn.Linear(8, 8))
    same = pruned(model, torch.randn(200, 8).split(100), zeros=0)
    torch.testing.assert_close(same.state_dict(), model.state_dict(), rtol=0, atol=1e-4)
    assert len(set(draws[-4:])) == 2


def test_an_input_that_is_overwritten_before_the_output_is_used():
    class Reusing(nn.Linear):
        def forward(self, x):
            y = super().forward(x)
            x.zero_()
            return y.tanh()

    model, plain, x = Reusing(8, 8), nn.Linear(8, 8), torch.randn(100, 8).cumsum(1)
    plain.load_state_dict(model.state_dict())
    got, want = (pruned(m, [x], zeros=None, pattern="2:4") for m in (model, plain))
    assert torch.equal(got.weight, want.weight)


def test_a_layer_that_the_first_batch_skips_is_fitted_in_its_place():
    class Skipping(nn.Sequential):
        def forward(self, x, deep):
            return self[1](self[0](x).tanh() if deep else x)

    model, x = Skipping(nn.Linear(8, 8), nn.Linear(8, 8)).double(), torch.randn(200, 8).double()
    batches = [(x[:100], False), (x[100:], True)]
    got, want = (pruned(model, b, zeros=None, pattern="2:4") for b in (batches, batches[::-1]))
    torch.testing.assert_close(got.state_dict(), want.state_dict())


@pytest.mark.filterwarnings("ignore:calibration may change")
def test_a_language_model_keeps_no_cache():
    class Caching(nn.Linear):
        def forward(self, x, use_cache=True):
            asked.add(use_cache)
            return super().forward(x)

    asked = set()
    pruned(Caching(4, 4), [torch.randn(9, 4)])
    assert asked == {False}


def test_a_batch_too_large_to_differentiate_is_halved():
    model = nn.Sequential(nn.Linear(30, 4), nn.Tanh(), nn.Linear(4, 2))
    model[2].weight.data[:, :2] *= 0.01
    # The graph holds 16 bytes for each sample, so 50 of them fit.
    model = pruned(model, [torch.randn(200, 30)], include=["0.*"], memory=1000 / 2**20)
    kept = model[0].weight.count_nonzero(1)
    assert kept[2:].min() > 2 * kept[:2].max()


def test_logits_are_measured_by_their_fisher_information():
    logits = torch.tensor([2.0, 0, -1, 1])
    p, generator = logits.softmax(0), torch.Generator().manual_seed(0)
    directions = importance._fisher_direction(logits.expand(10_000, 4), generator)
    # A product of two entries is under 1, so its mean deviates by less than 1/√10,000.
    torch.testing.assert_close(directions.T.cov(), p.diag() - p.outer(p), rtol=0, atol=0.01)


def test_few_samples_raise_the_damping():
    model, x = nn.Linear(8, 8), torch.randn(80, 8).cumsum(1)
    got, want = (pruned(model, x.split(20), damping=d) for d in (None, 8 / 80 / 2))
    assert torch.equal(got.weight, want.weight)


def test_a_refitted_weight_does_not_round_to_zero_in_half_precision():
    model = nn.Linear(3, 1).half()
    (target,) = targets.choose_targets(model, None, None)
    weight = target.as_weight(torch.tensor([1e-9, 0, -1e-9]).numpy())
    assert weight.sign().tolist() == [[1, 0, -1]]


def test_masks_of_a_base_model_fit_it_under_a_head(tmp_path):
    model, path = nn.Module(), tmp_path / "masks.safetensors"
    model.body, model.base_model_prefix = nn.Linear(4, 4), "body"
    thresh.torch.prune(model.body, 0.5).save(path)
    assert torch.equal(thresh.torch.Masks.load(model, path)["body.weight"], model.body.weight != 0)


def test_masks_of_a_later_version_are_refused(tmp_path):
    model, path = nn.Linear(4, 4), tmp_path / "masks.safetensors"
    thresh.torch.prune(model, 0.5).save(path)
    path.write_bytes(path.read_bytes().replace(b'"thresh.version": "1"', b'"thresh.version": "2"'))
    with pytest.raises(ValueError, match="needs a newer thresh"):
        thresh.torch.Masks.load(model, path)


class Three(nn.Module):
    def __init__(self, forward):
        super().__init__()
        self.a, self.b, self.c = (nn.Linear(16, 16) for _ in range(3))
        self.skips, self.run = [], forward

    def forward(self, x, attention_mask=None):
        return self.run(self, x)


def three(forward):
    torch.manual_seed(0)
    return Three(forward)


def local_skip(s, x):
    skip = s.a(x)
    return s.c(s.b(skip).relu()) + skip


def skip_on_self(s, x):
    s.skip = s.a(x)
    return s.c(s.b(s.skip).relu()) + s.skip


def skip_in_a_list(s, x):
    s.skips.append(s.a(x))
    return s.c(s.b(s.skips[-1]).relu()) + s.skips.pop()


@pytest.mark.parametrize("forward", [skip_on_self, skip_in_a_list])
def test_each_pass_has_its_own_attributes(forward):
    batches = torch.randn(500, 16).split(128)
    got, want = pruned(three(forward), batches), pruned(three(local_skip), batches)
    torch.testing.assert_close(got.state_dict(), want.state_dict(), rtol=0, atol=0)
    assert got.skips == []
    assert not hasattr(got, "skip")


def test_an_output_with_two_uses_does_not_repair_a_shortcut():
    def forward(s, x):
        h, g = 10 * s.a(x), s.b(x)
        return s.c(x) * 0, torch.cat([g + h, 10 * g], 1)

    dense, x = three(forward), torch.randn(1000, 16)
    errors = [(pruned(dense, b)(x)[1] - dense(x)[1]).norm() for b in (x.split(100), None)]
    assert errors[0] < 1.05 * errors[1]


def test_padding_is_known_by_position_and_in_floats():
    x, real = torch.randn(40, 10, 16), torch.arange(10).expand(40, 10) < 6
    x[~real] *= 100
    want = pruned(three(local_skip), [{"x": x, "attention_mask": real}])
    got = pruned(three(local_skip), [(x, real.float())])
    torch.testing.assert_close(got.state_dict(), want.state_dict(), rtol=0, atol=0)


def test_autocast_inside_the_model():
    def forward(s, x):
        with torch.autocast("cpu", dtype=torch.bfloat16):
            return local_skip(s, x.bfloat16()).float()

    dense, x = three(forward), torch.randn(500, 16)
    assert (pruned(dense, x.split(100))(x) - dense(x)).norm() < 0.5 * dense(x).norm()


def test_a_weight_that_gets_no_gradient():
    class Ignore(torch.autograd.Function):
        @staticmethod
        def forward(context, x, weight):
            return x.clone()

        @staticmethod
        def backward(context, gradient):
            return gradient, None

    model, x = nn.Linear(4, 4), torch.ones(4, requires_grad=True)
    thresh.torch.prune(model, 0.5).keep(torch.optim.SGD(model.parameters()))
    Ignore.apply(x, model.weight).sum().backward()
    assert model.weight.grad is None
