"""thresh.torch.prune by magnitude, the choice of layers, and the masks."""

import copy

import pytest

torch = pytest.importorskip("torch")

from torch import nn  # noqa: E402

from thresh.torch import Masks, prune  # noqa: E402


@pytest.fixture(autouse=True)
def seeded():
    torch.manual_seed(0)


def network():
    return nn.Sequential(nn.Conv2d(3, 8, 3), nn.Conv2d(8, 4, 3), nn.Flatten(), nn.Linear(16, 10))


def language_model(tied=True):
    model = nn.Sequential()
    model.embedding, model.body = nn.Embedding(20, 8), nn.Linear(8, 8)
    model.lm_head = nn.Linear(8, 20)
    if tied:
        model.lm_head.weight = model.embedding.weight
    return model


def zeros_of(weight):
    return int((weight == 0).sum())


def test_each_layer_loses_its_smallest():
    model = network()
    before, parameters = copy.deepcopy(model.state_dict()), list(model.parameters())
    masks = prune(model, 0.6)
    assert list(masks) == ["0.weight", "1.weight", "3.weight"]
    assert list(model.state_dict()) == list(before)
    assert all(a is b for a, b in zip(model.parameters(), parameters, strict=True))
    for name, after in model.state_dict().items():
        old = before[name]
        assert torch.equal(after, old * masks.get(name, 1))
        if name in masks:
            assert zeros_of(after) == round(0.6 * after.numel())
            assert old[~masks[name]].abs().max() <= old[masks[name]].abs().min()


def test_global_cut_and_own_shares():
    model = network()
    old = torch.cat([model[0].weight.flatten(), model[1].weight.flatten()]).abs()
    masks = prune(model, 0.5, global_=True, zeros_for={"3.*": 0.9, "3.weight": 0.25})
    kept = torch.cat([masks["0.weight"].flatten(), masks["1.weight"].flatten()])
    assert kept.sum() == len(kept) // 2
    assert old[~kept].max() <= old[kept].min()
    assert zeros_of(model[3].weight) == 40


def test_a_pattern_runs_along_the_inputs():
    model = network()
    with pytest.warns(UserWarning, match=r"multiple of 4: 0\.weight$"):
        masks = prune(model, pattern="2:4")
    assert zeros_of(model[0].weight) == 0
    assert (masks["1.weight"].view(4, 2, 4, 9).sum(2) == 2).all()
    assert (masks["3.weight"].view(10, 4, 4).sum(2) == 2).all()


@pytest.mark.parametrize("tied", [False, True])
def test_embeddings_and_heads_are_spared_unless_included(tied):
    assert list(prune(language_model(tied), 0.5)) == ["body.weight"]
    assert list(prune(language_model(tied), 0.5, include=["embedding.*"])) == ["embedding.weight"]
    assert len(prune(language_model(tied), 0.5, include=["*"])) == (2 if tied else 3)
    assert len(prune(language_model(tied), 0.5, include=["*"], exclude=["emb*"])) == 2 - tied


def train(model, optimizer, x):
    def loss():
        optimizer.zero_grad()
        value = (model(x) - 1).square().mean()
        value.backward()
        return value

    for _ in range(3):
        optimizer.step(loss)


@pytest.mark.parametrize("name", ["SGD", "AdamW", "RMSprop", "LBFGS"])
def test_masks_hold_through_an_optimizer_that_has_momentum(name):
    model, x = network(), torch.randn(5, 3, 6, 6)
    options = {"momentum": 0.9} if name in ("SGD", "RMSprop") else {}
    optimizer = getattr(torch.optim, name)(model.parameters(), lr=0.01, **options)
    train(model, optimizer, x)
    masks = prune(model, 0.7)
    hold, before = masks.keep(optimizer), model[3].weight.clone()
    train(model, optimizer, x)
    assert not torch.equal(model[3].weight, before)
    for name, mask in masks.items():
        assert torch.equal(model.get_parameter(name) != 0, mask)
        assert not model.get_parameter(name).grad[~mask].any()
    hold.remove()
    train(model, optimizer, x)
    assert zeros_of(model[3].weight) == 0


@pytest.mark.parametrize("stored_as", ["lm_head.weight", "embedding.weight"])
def test_a_tied_head_keeps_its_zeros(stored_as, tmp_path):
    safetensors = pytest.importorskip("safetensors.torch")
    mask = prune(language_model(), 0.5, include=["lm_head.weight"])["lm_head.weight"]
    safetensors.save_file({stored_as: mask}, tmp_path / "masks.safetensors")
    model = language_model()
    optimizer = torch.optim.Adam(model.parameters())
    Masks.load(model, tmp_path / "masks.safetensors").keep(optimizer)
    train(model, optimizer, torch.arange(20))
    assert model.lm_head.weight is model.embedding.weight
    assert torch.equal(model.lm_head.weight != 0, mask)


def test_a_layer_of_zeros_can_still_learn():
    model = nn.Linear(4, 4)
    nn.init.zeros_(model.weight)
    optimizer = torch.optim.SGD(model.parameters(), lr=0.1)
    prune(model, 0.5).keep(optimizer)
    train(model, optimizer, torch.randn(8, 4))
    assert model.weight.any(1).all()


def test_an_optimizer_of_another_model_warns():
    model = network()
    masks, other = prune(model, 0.5), copy.deepcopy(model)
    with pytest.warns(UserWarning, match="no parameter of the pruned model"):
        masks.keep(torch.optim.SGD(other.parameters()))
    Masks(other, masks).keep(torch.optim.SGD(other.parameters()))


def test_table():
    assert str(prune(network(), 0.5, zeros_for={"3.*": 0.75})).splitlines() == [
        "layer          shape    zeros",
        "3.weight       10×16    75.00%",
        "0.weight       8×3×3×3  50.00%",
        "1.weight       4×8×3×3  50.00%",
        "pruned layers  664      56.02%",
        "whole model    686      54.23%",
    ]


def test_the_table_names_what_stays_dense_and_counts_it():
    assert str(prune(language_model(), 0.5)).splitlines()[-3:] == [
        "pruned layers                 64     50.00%",
        "not pruned: embedding.weight  20×8   0.00%",
        "whole model                   252    12.70%",
    ]


def test_the_table_is_short_and_starts_with_the_worst():
    model = nn.ModuleDict({f"{kind}{i}": nn.Linear(4, 4) for kind in "ab" for i in range(100)})
    model["blocks"] = nn.ModuleList(nn.Linear(4, 4) for _ in range(30))
    masks = prune(model, 0.5, include=["a*"])
    masks.errors.update({f"a{i}.weight": i % 57 / 100 for i in range(99)})
    lines = [line.split("  ")[0] for line in str(masks).splitlines()]
    assert len(lines) == 21
    assert lines[1:3] == ["a56.weight", "a55.weight"]
    assert lines[11:14] == ["89 more", "1 more, by magnitude", "pruned layers"]
    assert lines[14] == "not pruned: blocks.*.weight"
    assert lines[-2:] == ["not pruned: 96 more", "whole model"]


def test_file(tmp_path):
    safetensors = pytest.importorskip("safetensors.torch")
    model, path = network().to(memory_format=torch.channels_last), tmp_path / "masks.safetensors"
    masks = prune(model, 0.5)
    masks.save(path)
    assert list(tmp_path.iterdir()) == [path]
    for read in (safetensors.load_file(path), Masks.load(network(), path)):
        assert set(read) == set(masks)
        assert all(torch.equal(read[name], masks[name]) for name in masks)
    with pytest.raises(ValueError, match=r"mask for 0\.weight, but no such parameter"):
        Masks.load(language_model(), path)
    with pytest.raises(ValueError, match=r"must be torch\.bool of shape \(2, 2\)"):
        Masks.load(nn.Sequential(nn.Linear(2, 2)), path)
    content = path.read_bytes()
    for length in (0, 5, 40, len(content) - 1):
        path.write_bytes(content[:length])
        with pytest.raises(ValueError, match=r"masks\.safetensors"):
            Masks.load(model, path)
    safetensors.save_file({"3.weight": model[3].weight}, path)
    with pytest.raises(ValueError, match="must be BOOL"):
        Masks.load(model, path)


@pytest.mark.parametrize(
    ("options", "text"),
    [
        ({}, "either zeros or pattern"),
        ({"zeros": 0.5, "pattern": "2:4"}, "either zeros or pattern"),
        ({"zeros": 1.5}, "zeros is 1.5"),
        ({"zeros": "2:4"}, "must be a number"),
        ({"pattern": "4:2"}, "N from 1 to M"),
        ({"pattern": "1:7"}, "no layer has a multiple of 7"),
        ({"pattern": "2:4", "global_": True}, "go with zeros"),
        ({"zeros": 0.5, "damping": 0.1}, "needs calibration"),
        ({"zeros": 0.5, "include": ["fc*"]}, "matches no"),
        ({"zeros": 0.5, "exclude": ["*"]}, "no layer is left"),
        ({"zeros": 0.5, "zeros_for": {"fc*": 0.1}}, "matches no layer"),
        ({"zeros": 0.5, "zeros_for": {"3.*": 2}}, "from 0 to 1"),
    ],
)
def test_bad_arguments(options, text):
    model = network()
    with pytest.raises(ValueError, match=text):
        prune(model, **options)
    assert not any(zeros_of(parameter) for parameter in model.parameters())


def test_a_nan_is_named_and_nothing_changes():
    model = network()
    model[3].weight.data[2, 5] = torch.nan
    with pytest.raises(ValueError, match=r"3\.weight\[2, 5\] is NaN"):
        prune(model, 0.5)
    assert zeros_of(model[0].weight) == 0


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("family", ["gpt2", "bert", "llama"])
def test_transformers_save_and_load(family, tmp_path):
    transformers = pytest.importorskip("transformers")
    sizes = {"hidden_size": 16, "num_hidden_layers": 2, "num_attention_heads": 2, "vocab_size": 50}
    config = transformers.AutoConfig.for_model(family, intermediate_size=32, **sizes)
    auto = (
        transformers.AutoModelForMaskedLM if family == "bert" else transformers.AutoModelForCausalLM
    )
    model = auto.from_config(config)
    batches = [{"input_ids": torch.randint(50, (16, 12))} for _ in range(3)]
    masks = prune(model, 0.9, calibration=batches, progress=False)
    assert len(masks.errors) == len(masks) == {"gpt2": 8, "bert": 13, "llama": 14}[family]
    model.save_pretrained(tmp_path)
    loaded = auto.from_pretrained(tmp_path)
    assert zeros_of(loaded.get_output_embeddings().weight[1:]) == 0
    for name, mask in masks.items():
        assert torch.equal(loaded.get_parameter(name) != 0, mask)
        assert mask.any(0 if family == "gpt2" else 1).all()
