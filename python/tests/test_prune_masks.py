"""Masks from a model's zeros, on wrapped and offloaded models, and under wrapped optimizers."""

import copy
import pickle

import pytest

torch = pytest.importorskip("torch")

from torch import nn  # noqa: E402

from thresh.torch import Masks, prune  # noqa: E402

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")


@pytest.fixture(autouse=True)
def seeded():
    torch.manual_seed(0)


def network():
    return nn.Sequential(nn.Linear(8, 8), nn.Tanh(), nn.Linear(8, 4))


def same(a, b):
    return list(a) == list(b) and all(torch.equal(a[name], b[name]) for name in a)


def holds(model, masks):
    return all(torch.equal(model.get_parameter(name) != 0, masks[name]) for name in masks)


@pytest.mark.parametrize("include", [None, ["*"]])
def test_masks_of_a_model_are_those_that_pruned_it(include):
    model = nn.Sequential()
    model.embedding, model.body = nn.Embedding(20, 8, padding_idx=0), network()
    model.norm, model.lm_head = nn.LayerNorm(4), nn.Linear(8, 20)
    model.lm_head.weight = model.embedding.weight
    masks = prune(model, 0.6, include=include)
    assert same(dict(sorted(Masks.of(model).items())), dict(sorted(masks.items())))


def test_masks_of_any_matrix_with_zeros():
    model = network()
    nn.init.zeros_(model[0].weight)
    model.rates = nn.Parameter(torch.arange(1.0, 5).log().repeat(3, 1))
    with pytest.warns(UserWarning, match="no layer of the model has zeros"):
        assert not Masks.of(model)
    model.router = nn.Parameter(torch.randn(4, 8).relu())
    model[2].weight.data[1] = 0
    assert list(Masks.of(model)) == ["router", "2.weight"]
    with pytest.raises(ValueError, match=r"must be a torch\.nn\.Module"):
        Masks.of(model.state_dict())


@pytest.mark.parametrize("masks_first", [False, True])
def test_offloaded_layers_are_refused_and_no_mask_is_lost(masks_first):
    model, masks = network(), prune(network(), 0.5)
    state, early = copy.deepcopy(model.state_dict()), Masks(model, masks)
    model[2].to("meta")
    ours = early if masks_first else Masks(model, masks)
    optimizer = torch.optim.SGD(model.parameters())
    for use in (ours.apply, lambda: ours.keep(optimizer), lambda: Masks.of(model)):
        with pytest.raises(ValueError, match=r"2\.weight is on the meta device"):
            use()
    assert model[0].weight.all()
    assert same(ours, masks)
    assert str(ours) == str(masks)
    model.load_state_dict(state, assign=True)
    ours.apply()
    assert holds(model, masks)


def compiled_in_parts(model):
    return nn.Sequential(*(torch.compile(part, backend="eager") for part in model))


WRAPPERS = [
    nn.DataParallel,
    compiled_in_parts,
    lambda model: torch.compile(nn.DataParallel(model), backend="eager"),
]


@pytest.mark.parametrize("wrap", WRAPPERS)
@pytest.mark.parametrize("saved_wrapped", [False, True])
def test_wrappers_do_not_change_names(wrap, saved_wrapped, tmp_path):
    source, model = network(), network()
    prune(wrap(source) if saved_wrapped else source, 0.5).save(tmp_path / "masks")
    Masks.load(model if saved_wrapped else wrap(model), tmp_path / "masks").apply()
    assert same(Masks.of(model), Masks.of(source))


def test_a_part_that_is_named_module_keeps_its_own_mask():
    model = nn.Linear(4, 4)
    model.module = nn.Linear(4, 4)
    masks = prune(model, 0.5)
    assert same(Masks(model, masks), masks)
    assert same(pickle.loads(pickle.dumps(masks)), masks)


def test_renamed_weights_point_to_masks_of():
    with pytest.raises(ValueError, match=r"mask for 0\.weight.*Masks\.of\(model\)"):
        Masks(nn.ModuleDict({"fc": nn.Linear(8, 8)}), prune(network(), 0.5))


@pytest.mark.parametrize("kind", ["timm", "scheduled before", "scheduled after"])
def test_no_zero_grows_back_under_a_wrapped_optimizer(kind):
    model = network()
    # A class of its own, since PyTorch patches the class at the first zero_grad() of any object.
    base = pytest.importorskip("timm.optim").Lookahead
    optimizer = type("Fresh", (base,), {"step": base.step})(torch.optim.Adam(model.parameters()))

    def train(check):
        for _ in range(8):
            model.zero_grad()
            model(torch.randn(5, 8)).square().sum().backward()
            optimizer.step()
            assert check()
        optimizer.sync_lookahead()
        assert check()

    if kind == "scheduled before":
        scheduler = torch.optim.lr_scheduler.StepLR(optimizer, 1)
    train(lambda: True)
    masks = prune(model, 0.5)
    hold = masks.keep(optimizer)
    if kind == "scheduled after":
        scheduler = torch.optim.lr_scheduler.StepLR(optimizer, 1)
    train(lambda: holds(model, masks))
    hold.remove()
    train(lambda: model[0].weight.all())
    if kind.startswith("scheduled"):
        scheduler.step()  # It warns if its own wrapper of the step is lost.
    else:
        assert not {"step", "sync_lookahead"} & set(vars(optimizer))


def test_a_wrapper_and_other_methods_of_an_optimizer_are_left_alone():
    class Scheduled:
        def __init__(self, optimizer):
            self.optimizer = optimizer

        def step(self):
            self.optimizer.step()

    class Curious(torch.optim.SGD):
        def look(self):
            pass

    model = network()
    wrapper = Scheduled(Curious(model.parameters()))
    prune(model, 0.5).keep(wrapper)
    loss = model(torch.randn(5, 8)).sum()
    wrapper.optimizer.look()
    loss.backward()  # which fails if the weights were written since
    assert list(vars(wrapper)) == ["optimizer"]
