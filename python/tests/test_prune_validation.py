"""What thresh.torch.prune says that it cost."""

import copy
import math
import pickle
from dataclasses import dataclass

import pytest

torch = pytest.importorskip("torch")

from torch import nn  # noqa: E402

import thresh.torch  # noqa: E402


@pytest.fixture(autouse=True)
def seeded():
    torch.manual_seed(0)


def classifier():
    return nn.Sequential(nn.Linear(12, 20), nn.ReLU(), nn.Dropout(), nn.Linear(20, 5))


def compared(dense, pruned, which=slice(3)):
    """The three figures, for rows of logits."""
    p, q = dense.softmax(-1), pruned.softmax(-1)
    agreement = (p.argmax(-1) == q.argmax(-1)).float().mean()
    figures = (pruned - dense).norm() / dense.norm(), (p * (p / q).log()).sum(-1).mean(), agreement
    return pytest.approx([float(figure.detach()) for figure in figures[which]], rel=1e-3)


@pytest.mark.parametrize("calibrated", [False, True])
def test_the_figures_are_those_of_the_pruned_model(calibrated):
    dense, x = classifier(), torch.randn(150, 12)
    model, unmeasured = copy.deepcopy(dense), copy.deepcopy(dense)
    options = {"calibration": torch.randn(200, 12) if calibrated else None, "progress": False}
    masks = thresh.torch.prune(model, 0.7, validation=iter(x.split(64)), **options)
    assert model.training
    assert list(masks.validation) == compared(dense.eval()(x), model.eval()(x))
    assert 0 < masks.validation.agreement < 1
    assert f"agreement {masks.validation.agreement:.2%}" in repr(masks).splitlines()[-1]
    assert thresh.torch.prune(unmeasured, 0.7, **options).validation is None
    torch.testing.assert_close(model.state_dict(), unmeasured.state_dict(), rtol=0, atol=0)


def test_padding_is_left_out_and_a_tied_head_is_pruned():
    transformers = pytest.importorskip("transformers")
    config = transformers.GPT2Config(vocab_size=50, n_embd=16, n_layer=1, n_head=2)
    dense = transformers.GPT2LMHeadModel(config).eval()
    real = torch.arange(9) < torch.randint(2, 10, (30, 1))
    batch = {"input_ids": torch.randint(50, (30, 9)), "attention_mask": real.long()}
    model = copy.deepcopy(dense)
    masks = thresh.torch.prune(model, 0.5, validation=batch, include="*")
    assert list(masks.validation) == compared(*(m(**batch).logits[real] for m in (dense, model)))


def test_other_outputs_have_only_an_error():
    dense, x = nn.LSTM(6, 6), torch.randn(5, 4, 6)
    model = copy.deepcopy(dense)
    got = thresh.torch.prune(model, 0.5, validation=[x]).validation
    old, new = (torch.cat([y, *state]).detach() for y, state in (dense(x), model(x)))
    assert got == (pytest.approx(float((new - old).norm() / old.norm())), None, None)


def test_outputs_whose_shapes_change_have_no_error():
    class Detector(nn.Linear):
        def forward(self, x):
            y = super().forward(x)
            return y[y > 0.5]

    masks = thresh.torch.prune(Detector(8, 8), 0.8, validation=torch.randn(99, 8))
    assert math.isnan(masks.validation.error)


@pytest.mark.parametrize(
    ("validation", "kind", "text"),
    [
        ([], ValueError, "validation has no batch"),
        (["text"], TypeError, "batch 0 of validation is a str"),
        ([torch.ones(2, 12), torch.ones(2, 3)], RuntimeError, "batch 1 of validation"),
    ],
)
def test_bad_validation_changes_nothing(validation, kind, text):
    model = classifier()
    before = copy.deepcopy(model.state_dict())
    with pytest.raises(kind, match=text):
        thresh.torch.prune(model, 0.5, validation=validation)
    torch.testing.assert_close(model.state_dict(), before, rtol=0, atol=0)


def test_a_wrong_batch_shows_before_the_calibration():
    seen = []
    with pytest.raises(RuntimeError, match="batch 0 of validation"):
        thresh.torch.prune(
            classifier(),
            0.5,
            calibration=torch.randn(99, 12),
            validation=torch.ones(2, 3),
            progress=lambda *done: seen.append(done),
        )
    assert not seen


def test_masks_that_were_pickled_without_the_newer_attributes():
    masks = thresh.torch.prune(classifier(), 0.5)
    del masks.validation, masks._slots
    loaded = pickle.loads(pickle.dumps(masks))
    loaded.apply()
    assert loaded.validation is None
    assert repr(loaded) == repr(masks)


@dataclass
class Output:
    logits: torch.Tensor


class Indirect(nn.Module):
    """It reaches its weight through a list, and returns what ``wrap`` makes of the logits."""

    def __init__(self, wrap):
        super().__init__()
        self.layer, self.wrap = nn.Linear(12, 5), wrap
        self.weights = [self.layer.weight]

    def forward(self, x):
        return self.wrap(x @ self.weights[0].T)


@pytest.mark.parametrize("wrap", [Output, lambda y: y, lambda y: y.softmax(-1)])
def test_however_the_model_is_written(wrap):
    model, x = Indirect(wrap), torch.randn(100, 12)
    dense = x @ model.layer.weight.T
    got = thresh.torch.prune(nn.DataParallel(model), 0.7, validation=x).validation
    assert [got.divergence, got.agreement] == compared(dense, x @ model.layer.weight.T, slice(1, 3))


def test_an_output_without_floats_has_no_error():
    masks = thresh.torch.prune(Indirect(torch.argmax), 0.7, validation=torch.randn(9, 12))
    assert math.isnan(masks.validation.error)
