"""Calibration on tiny random instances of real architectures."""

import copy
import warnings

import pytest

torch = pytest.importorskip("torch")
pytest.importorskip("timm")
pytest.importorskip("transformers")

import architectures  # noqa: E402
import thresh.torch  # noqa: E402

QUICK = ["deberta-v2", "roberta", "falcon", "mixtral", "t5", "llava", "gemma3", "timm test_resnet"]


def structure(model):
    return [(type(m), sorted(vars(m)), len(m._forward_hooks)) for m in model.modules()]


@pytest.mark.parametrize("name", architectures.chosen(*QUICK))
def test_it_runs_keeps_its_structure_reaches_its_share_and_beats_magnitude_or_warns(name):
    model, batch = architectures.build(name)
    cut, before, held_out = copy.deepcopy(model), structure(model), batch()
    with warnings.catch_warnings(action="ignore"):
        thresh.torch.prune(cut, 0.5)
    with warnings.catch_warnings(action="always", record=True) as caught:
        masks = thresh.torch.prune(model, 0.5, calibration=[batch(), batch()], progress=False)
    assert structure(model) == before
    for layer, mask in masks.items():
        kept = max(mask.numel() / 2, len(mask) * (mask[0].numel() == 1))
        assert model.get_parameter(layer).count_nonzero() == pytest.approx(kept, abs=1)
    dense, _ = architectures.build(name)
    ours, theirs = (architectures.error(m, dense, held_out) for m in (model, cut))
    doubts = [w for w in caught if str(w.message).startswith(("too few", "calibration may"))]
    assert ours <= theirs or (doubts and name not in QUICK)


def test_a_faint_class_token_is_not_given_up():
    model, batch = architectures.build("timm vit")
    dense = copy.deepcopy(model)
    with warnings.catch_warnings(action="ignore"):
        thresh.torch.prune(model, 0.5, calibration=[batch(), batch()], progress=False)
    assert architectures.error(model, dense, batch()) < 0.22  # 0.27 with all tokens alike
