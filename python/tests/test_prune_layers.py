"""What thresh.torch.prune takes as layers, and what it says of doubtful choices."""

import copy

import pytest

torch = pytest.importorskip("torch")

from torch import nn  # noqa: E402

from thresh.torch import Masks, project_, prune  # noqa: E402

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")


@pytest.fixture(autouse=True)
def seeded():
    torch.manual_seed(0)


def holder(kind="Holder", **members):
    """Return a module with these members, of which a tuple is the shape of a parameter."""
    module = type(kind, (nn.Module,), {})()
    for name, member in members.items():
        is_shape = isinstance(member, tuple)
        setattr(module, name, nn.Parameter(torch.randn(member)) if is_shape else member)
    return module


def is_two_of_four(weight, dim):
    return bool(((weight != 0).movedim(dim, -1).unflatten(-1, (-1, 4)).sum(-1) == 2).all())


def mixture(family):
    transformers = pytest.importorskip("transformers")
    sizes = {"hidden_size": 16, "intermediate_size": 16, "moe_intermediate_size": 8}
    heads = {"num_attention_heads": 2, "num_key_value_heads": 2, "head_dim": 8}
    experts = {"num_local_experts": 4, "num_experts": 4, "num_experts_per_tok": 2}
    config = transformers.AutoConfig.for_model(
        family, num_hidden_layers=2, vocab_size=20, **sizes, **heads, **experts
    )
    return transformers.AutoModelForCausalLM.from_config(config)


@pytest.mark.parametrize(
    ("family", "inputs"), [("mixtral", 2), ("qwen3_moe", 2), ("gpt_oss", 1), ("llama4_text", 1)]
)
def test_a_pattern_runs_along_the_inputs_of_fused_experts(family, inputs):
    model = mixture(family)
    masks = prune(model, pattern="2:4")
    stacks = {name: p for name, p in model.named_parameters() if p.ndim == 3}
    assert len(stacks) == 4
    assert all(name in masks and is_two_of_four(p, inputs) for name, p in stacks.items())
    assert set(Masks.of(model)) == set(masks)


def test_experts_that_are_gathered_for_each_token_are_cut_by_magnitude():
    model, batches = mixture("mixtral"), [torch.randint(20, (8, 32))]
    model.set_experts_implementation("batched_mm")
    with pytest.warns(UserWarning, match=r"by magnitude.*experts\.gate_up_proj"):
        masks = prune(model, 0.5, calibration=batches)
    assert model.model.layers[1].mlp.experts.down_proj.count_nonzero() == 4 * 16 * 16 / 2
    assert "not pruned: model.layers.0.mlp.gate.weight" in str(masks)


@pytest.mark.parametrize(
    ("members", "inputs"),
    [
        ({"kind": "Experts", "w": (3, 8, 8), "is_transposed": True}, {"w": 1}),
        ({"kind": "Experts", "weight": (3, 8, 12), "input_size": 12}, {"weight": 2}),
        ({"weight": (3, 8, 12), "bias": (3, 12)}, {"weight": 1}),
        ({"w1": (3, 8, 12), "b1": (3, 1, 8)}, {"w1": 2}),
        ({"num_experts": 3, "a": (3, 8, 8), "b": (3, 4, 8)}, {"a": 1, "b": 1}),
        ({"kind": "SparseMoE", "a": (3, 8, 12), "b": (3, 24, 8)}, {"a": 2, "b": 2}),
        ({"pick": nn.Linear(8, 3), "w1": (3, 8, 12), "w2": (3, 12, 8)}, {"w1": 1, "w2": 1}),
    ],
)
def test_the_layout_of_experts_is_read_from_what_is_around_them(members, inputs):
    model = holder(**copy.deepcopy(members))
    prune(model, pattern="2:4")
    assert all(is_two_of_four(model.get_parameter(name), dim) for name, dim in inputs.items())


def test_experts_whose_rows_follow_one_another():
    model = holder("ExpertGLU", num_experts=3, hidden_size=8, w1=(36, 8), w2=(36, 8), norm=(3, 8))
    model.router = nn.Parameter(torch.randn(12, 3))
    assert list(prune(model, pattern="2:4")) == ["w1", "w2"]
    assert is_two_of_four(model.w1, 1)
    assert is_two_of_four(model.w2, 0)


@pytest.mark.parametrize("transposed", [False, True])
def test_no_output_of_an_expert_is_emptied(transposed):
    model = holder("Experts", w=(3, 8, 12), is_transposed=transposed).bfloat16()
    model.w.data[1] *= 1e-3
    assert (prune(model, 1)["w"].sum(1 if transposed else 2) == 1).all()


def test_an_unknown_layout_is_called_a_guess():
    model = holder(experts=holder(w=(3, 8, 8)))
    with pytest.warns(UserWarning, match=r"is a guess.*: experts\.w$"):
        prune(model, pattern="2:4")
    assert is_two_of_four(model.experts.w, 2)


def test_other_parameters_of_three_dimensions_are_no_experts():
    packed = nn.Parameter(torch.ones(3, 4, 4, dtype=torch.uint8), requires_grad=False)
    model = holder(
        "VisionMoE",
        fc=nn.Linear(32, 32),
        positions=(1, 5, 8),
        experts=holder(blocks=packed, factors=(3, 2, 2)),
        shared_expert=nn.ConvTranspose1d(4, 8, 3),
    )
    assert list(prune(model, 0.5)) == ["fc.weight", "shared_expert.weight"]


def test_a_model_that_is_mostly_no_known_layer_warns():
    model = holder(fc=nn.Linear(8, 8), mix=nn.Bilinear(8, 8, 8))
    with pytest.warns(UserWarning, match=r"left dense.*: mix\.weight$"):
        prune(model, 0.5)
    prune(model, 0.5, exclude=["mix.*"])


@pytest.mark.filterwarnings("ignore:LSTM with projections")
@pytest.mark.parametrize(
    ("kind", "options"),
    [
        (nn.RNN, {}),
        (nn.GRU, {"num_layers": 2, "bias": False}),
        (nn.LSTM, {"num_layers": 2, "bidirectional": True, "proj_size": 4}),
        (nn.RNNCell, {}),
        (nn.GRUCell, {}),
        (nn.LSTMCell, {}),
    ],
)
def test_recurrent_layers(kind, options):
    model, fresh, x = kind(8, 12, **options), kind(8, 12, **options), torch.randn(5, 8)
    masks = prune(model, pattern="2:4")
    assert list(masks) == [name for name, p in model.named_parameters() if p.ndim == 2]
    assert all(is_two_of_four(model.get_parameter(name), 1) for name in masks)
    fresh.load_state_dict(model.state_dict())
    assert torch.equal(model(x)[0], fresh(x)[0])


def test_calibration_cuts_a_recurrent_layer_by_magnitude():
    class Tagger(nn.Module):
        def __init__(self):
            super().__init__()
            self.lstm, self.fc = nn.LSTM(8, 12), nn.Linear(12, 4)

        def forward(self, x):
            return self.fc(self.lstm(x)[0])

    with pytest.warns(UserWarning, match=r"by magnitude.*: lstm\.weight_ih_l0, lstm\.weight_hh"):
        masks = prune(Tagger(), 0.5, calibration=[torch.randn(20, 30, 8)], progress=False)
    assert list(masks.errors) == ["fc.weight"]
    assert all(mask.float().mean() == 0.5 for mask in masks.values())


def test_the_projection_leaves_experts_and_recurrent_layers():
    model = holder(rnn=nn.GRU(8, 8), experts=holder(w=(3, 8, 8)), fc=nn.Linear(8, 8))
    assert list(project_(model, 0.8)) == ["fc.weight"]


def test_a_glob_that_sweeps_up_embeddings_names_them():
    transformers = pytest.importorskip("transformers")
    sizes = {"vocab_size": 20, "d_model": 16, "d_kv": 8, "d_ff": 32}
    config = transformers.T5Config(num_layers=1, num_heads=2, **sizes)
    model = transformers.T5ForConditionalGeneration(config)
    names = r"shared\.weight.*lm_head\.weight.*relative_attention_bias\.weight"
    with pytest.warns(UserWarning, match=names):
        assert "lm_head.weight" in prune(model, 0.5, include=iter(["encoder.*"]))
    prune(model, 0.5, include=["encoder.*"], exclude=["shared.*", "*_bias.weight"])
    prune(model, 0.5, include=["encoder.*", "shared.*", "*_bias.weight"])


@pytest.mark.parametrize("inputs", [8, 200])
def test_a_global_cut_names_the_layer_that_it_starves(inputs):
    model = nn.Sequential(*(nn.Linear(inputs, 16) for _ in range(4)))
    prune(copy.deepcopy(model), 0.5, global_=True)
    model[2].weight.data *= 0.01
    prune(copy.deepcopy(model), 0.5, global_=True, zeros_for={"2.*": 0.99})
    with pytest.warns(UserWarning, match=r"global_ gives.*: 2\.weight$"):
        prune(model, 0.5, global_=True)


@pytest.mark.parametrize(("a", "b", "frozen"), [("lora_A", "lora_B", False), ("u", "v", True)])
def test_an_adapter_of_low_rank_gets_a_note(a, b, frozen):
    base = nn.Linear(8, 12).requires_grad_(not frozen)
    adapted = holder(base=base, **{a: nn.Linear(8, 2), b: nn.Linear(2, 12)})
    model = holder(query=adapted, fc=nn.Linear(12, 4))
    with pytest.warns(UserWarning, match="B·A.*merge.*: query$"):
        assert len(prune(model, 0.5)) == 4
    prune(model, 0.5, include=["fc.*"])


@pytest.mark.parametrize("all_frozen", [False, True])
def test_a_frozen_filter_gets_a_note(all_frozen):
    model = holder(conv=nn.Conv2d(3, 4, 3), blur=nn.Conv2d(4, 4, 3, groups=4))
    taps = torch.tensor([1.0, 2, 1]) / 4
    model.blur.weight.data[:] = taps.outer(taps)
    (model if all_frozen else model.blur).requires_grad_(False)
    with pytest.warns(UserWarning, match=r"frozen convolutions.*: blur\.weight$"):
        prune(model, 0.5)
    prune(model, 0.5, exclude=["blur.*"])
