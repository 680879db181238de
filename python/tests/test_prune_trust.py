"""Calibration on models that reorder samples, pad them, or change themselves as they run."""

import copy

import pytest

torch = pytest.importorskip("torch")
transformers = pytest.importorskip("transformers")

from torch import nn  # noqa: E402

import thresh.torch  # noqa: E402
from thresh.torch._pruning import targets  # noqa: E402

CROSS_KEYS = ("EncDecAttention.k.weight", "EncDecAttention.v.weight")


@pytest.fixture(autouse=True)
def seeded():
    torch.manual_seed(0)


def pruned(model, batches, zeros=0.5, **options):
    model = copy.deepcopy(model)
    thresh.torch.prune(model, zeros, calibration=batches, progress=False, **options)
    return model


def error(model, dense, *args):
    with torch.no_grad():
        return float((model(*args) - dense(*args)).norm() / dense(*args).norm())


def tiny(family, head="Model", **options):
    sizes = {"hidden_size": 16, "num_attention_heads": 2, "num_hidden_layers": 2}
    sizes |= {
        "Mixtral": {"intermediate_size": 24, "num_key_value_heads": 2},
        "T5": {"d_ff": 24, "d_kv": 8},
        "XLNet": {"d_inner": 24, "d_head": 8},
        "Longformer": {"intermediate_size": 24, "attention_window": 4},
    }.get(family, {"intermediate_size": 24})
    config = getattr(transformers, family + "Config")(vocab_size=60, **sizes, **options)
    return getattr(transformers, family + head)(config).eval()


class Choosing(nn.Module):
    def __init__(self, choose):
        super().__init__()
        self.score, self.f, self.choose = nn.Linear(32, 1), nn.Linear(32, 32), choose

    def forward(self, x):
        return self.f(x[self.choose(self.score(x)[:, 0])])


@pytest.mark.filterwarnings("ignore:calibration may change")  # either way the rows are others
@pytest.mark.parametrize(
    "choose",
    [
        lambda scores: scores.topk(64).indices,
        lambda scores: scores.argsort(),
        lambda scores: sorted(range(len(scores)), key=scores.tolist().__getitem__),
        lambda scores: scores > scores.median(),
    ],
    ids=["top", "sort", "sort in Python", "as many in each"],
)
def test_no_row_is_fitted_to_another_samples_output(choose):
    dense, x = Choosing(choose), torch.randn(2048, 32)
    fitted, cut = pruned(dense, x.split(256), 0.3), pruned(dense, None, 0.3)
    assert error(fitted.f, dense.f, x) < 1.03 * error(cut.f, dense.f, x)


def test_a_layer_still_repairs_those_before_a_choice():
    class Gated(nn.Sequential):
        def forward(self, x):
            h = self[0](x)
            return self[1](h + 0 * h.argmax(1, keepdim=True))

    dense, x = Gated(nn.Linear(16, 32), nn.Linear(32, 16)), torch.randn(2000, 16)
    options = {"zeros": 0.4, "zeros_for": {"1.*": 0}}
    plain = nn.Sequential(*copy.deepcopy(dense))
    want = error(pruned(plain, x.split(500), **options), dense, x)
    assert want < 0.5 * error(pruned(dense, None, **options), dense, x)
    assert error(pruned(dense, x.split(500), **options), dense, x) < 1.2 * want + 0.01


def structure(model):
    """Return each module's attributes, with the size of those that are containers."""
    return [
        {name: len(v) if isinstance(v, dict | set | list) else None for name, v in vars(m).items()}
        for m in model.modules()
    ]


def test_no_hook_is_left_behind():
    model, ids = tiny("Bert"), torch.randint(60, (40, 9))
    before = structure(model)
    batches = [{"input_ids": part, "output_hidden_states": True} for part in ids.split(20)]
    thresh.torch.prune(model, 0.5, calibration=batches, progress=False)
    assert structure(model) == before
    assert len(model(ids, output_hidden_states=True).hidden_states) == 3


@pytest.mark.filterwarnings("ignore:calibration may change")
@pytest.mark.parametrize("fails", [False, True])
def test_what_a_pass_does_to_the_model_is_undone(fails):
    class Busy(nn.Linear):
        def forward(self, x):
            self.calls += 1
            self.register_buffer("cache", x[0], persistent=False)
            self.register_forward_pre_hook(lambda *_: None)
            vars(self).pop("fresh", None)
            assert not fails
            return super().forward(x)

    model = Busy(4, 4)
    model.register_buffer("calls", torch.zeros(()))
    model.fresh = True
    before = structure(model)
    with pytest.raises(AssertionError) if fails else torch.no_grad():
        thresh.torch.prune(model, 0.5, calibration=torch.randn(40, 4).split(20), progress=False)
    assert structure(model) == before
    assert model.calls == 0


def real_tokens(samples, length):
    return torch.arange(length) < torch.randint(3, length + 1, (samples, 1))


def padded_batches(case, fill):
    """Return a model and a batch, with ``fill`` under the padding."""
    torch.manual_seed(1)
    samples = {"square": 8, "Mixtral": 96}.get(case, 48)
    real, target = real_tokens(samples, 8), real_tokens(samples, 8)
    ids, decoder_ids = torch.randint(5, 50, (2, samples, 8))
    batch = {"input_ids": ids.where(real, fill), "attention_mask": real.long()}
    if case in ("batch first", "tokens first", "square"):
        first = case == "batch first"
        x = torch.randn(samples, 8, 8).where(real[..., None], fill)
        model = nn.TransformerEncoderLayer(8, 2, 12, batch_first=first).eval()
        batch = {"src": x if first else x.transpose(0, 1), "src_key_padding_mask": ~real}
        return model, batch
    if case == "T5":
        batch["decoder_input_ids"] = decoder_ids.where(target, fill)
        batch["decoder_attention_mask"] = target.long()
    if case == "Mixtral":  # a token's rounding depends on how many others its expert gets
        return tiny(case, experts_implementation="eager").double(), batch
    if case == "choices":
        batch = {name: value.view(-1, 3, 8) for name, value in batch.items()}
        return tiny("Bert", "ForMultipleChoice"), batch
    heads = {"Llama": "ForCausalLM", "T5": "ForConditionalGeneration"}
    return tiny(case, heads.get(case, "Model")), batch


@pytest.mark.filterwarnings("ignore:cut by magnitude", "ignore:left dense")
@pytest.mark.parametrize(
    "case",
    [
        "batch first",
        "tokens first",
        "square",
        "Bert",
        "Llama",
        "XLNet",
        "Longformer",
        "T5",
        "Mixtral",
        "choices",
    ],
)
def test_what_lies_under_the_padding_changes_no_weight(case):
    results = [pruned(*padded_batches(case, fill)).state_dict() for fill in (3, 57)]
    torch.testing.assert_close(*results)


def speech(norm, fill):
    torch.manual_seed(1)
    convolutions = {"conv_dim": (8, 8), "conv_kernel": (6, 3), "conv_stride": (3, 2)}
    options = {"num_conv_pos_embeddings": 3, "num_conv_pos_embedding_groups": 1, **convolutions}
    real = torch.arange(200) < torch.randint(80, 200, (16, 1))
    batch = {"input_values": torch.randn(16, 200).where(real, fill), "attention_mask": real.long()}
    return tiny("Wav2Vec2", feat_extract_norm=norm, **options), batch


@pytest.mark.filterwarnings("ignore:.*is computed from other tensors")
def test_padded_speech_changes_no_weight_or_warns():
    results = [pruned(*speech("layer", fill)).state_dict() for fill in (0, 3)]
    torch.testing.assert_close(*results)
    with pytest.warns(UserWarning, match="mixes padding with real tokens"):
        pruned(*speech("group", 0))


def test_a_calibration_that_loses_to_magnitude_warns():
    model, shifted = nn.Linear(16, 16), torch.randn(400, 16) * (torch.arange(16) < 8)
    with pytest.warns(UserWarning, match=r"on validation by .*, and pruning by magnitude"):
        pruned(model, shifted, validation=torch.randn(50, 16))
    # On uncorrelated inputs magnitude is best, and a refit only learns the samples' noise.
    dense, x = nn.Linear(64, 64), torch.randn(20_000, 64)
    with pytest.warns(UserWarning, match="may change the output on other data"):
        fitted = pruned(dense, x[:200])
    assert error(fitted, dense, x) > 1.05 * error(pruned(dense, None), dense, x)
    pruned(dense, x)


def test_batches_that_are_alike_run_only_in_the_streams():
    calls = []
    model = nn.Sequential(nn.Linear(8, 8), nn.ReLU(), nn.Linear(8, 2))
    model.register_forward_pre_hook(lambda _, args: calls.append(len(args[0])))
    pruned(model, [torch.randn(n, 8) for n in (20, 20, 20, 20, 20, 30)], None, pattern="2:4")
    assert calls.count(20) == 1 + 2 * 5 + 3  # surveyed, streamed, and compared with magnitude
    assert calls.count(30) == 1 + 2


def test_a_late_batch_that_calls_a_layer_twice_is_fitted_on_both_calls():
    class Twice(nn.Linear):
        def forward(self, x):
            y = super().forward(x)
            return super().forward(x.flip(1)) + y if x[0, 0] > 0 else y

    dense, x = Twice(16, 16), torch.randn(6, 200, 16) * (torch.arange(16) < 4)
    x[:, 0, 0] = torch.tensor([-1, -1, -1, 1, 1, -1])
    assert error(pruned(dense, list(x)), dense, x[3]) < 0.05


def test_an_error_in_a_batch_that_was_not_surveyed_names_it():
    model = nn.Sequential(nn.Embedding(9, 8), nn.Linear(8, 2))
    batches = [torch.randint(9, (20,)) for _ in range(8)]
    for i in (7, 6):  # met by a stream, and by the pass that weighs the units
        batches[i][0] = 9
        with pytest.raises(IndexError, match=f"batch {i} of calibration"):
            pruned(model, batches)


def test_every_real_token_counts(monkeypatch):
    model, batch = padded_batches("T5", 0)
    samples, fit = {}, targets.Target.fit

    def counting(target, h, g, importance, count, damping):
        samples[target.name] = count
        return fit(target, h, g, importance, count, damping)

    monkeypatch.setattr(targets.Target, "fit", counting)
    for masked in (True, False):
        source, wanted = (
            batch[name].sum() for name in ("attention_mask", "decoder_attention_mask")
        )
        if not masked:
            wanted = batch.pop("decoder_attention_mask").numel()
        pruned(model, [batch])
        for name, count in samples.items():
            reads_source = name.startswith("encoder") or name.endswith(CROSS_KEYS)
            assert count == (source if reads_source else wanted), name


@pytest.mark.parametrize("family", ["Bert", "Llama"])
def test_labels_in_the_place_of_a_mask_are_refused(family):
    ids, labels = torch.randint(60, (4, 9)), torch.full((4, 9), -100)
    labels[:, -1] = ids[:, -1]
    with pytest.raises(ValueError, match="attention_mask holds -100, so it looks like labels"):
        pruned(tiny(family), [(ids, labels)])


def test_a_missing_input_of_a_decoder_is_named():
    with pytest.raises(ValueError) as caught:
        pruned(tiny("T5"), [torch.randint(60, (4, 9))])
    assert "also needs decoder_input_ids" in caught.value.__notes__[0]


def test_too_few_samples_warn():
    with pytest.warns(UserWarning, match=r"too few samples: 1 of the layers.*weight saw 8\)"):
        pruned(nn.Linear(16, 4), [torch.randn(8, 16)])


def test_vmap_inside_the_model():
    class Masking(nn.Sequential):
        def forward(self, x):
            places = torch.arange(x.shape[1])
            near = torch.vmap(torch.vmap(lambda i, j: (i - j).abs() < 2, (None, 0)), (0, None))
            return self[1](near(places, places).float() @ self[0](x))

    dense, x = Masking(nn.Linear(8, 8), nn.Linear(8, 8)), torch.randn(100, 5, 8)
    assert error(pruned(dense, x.split(50)), dense, x) < error(pruned(dense, None), dense, x)


def test_a_product_with_the_transposed_weight_is_fitted():
    class Product(nn.Linear):
        def forward(self, x):
            return x @ self.weight.T

    plain = nn.Sequential(nn.Linear(16, 16, False), nn.Tanh(), nn.Linear(16, 16, False))
    written = nn.Sequential(Product(16, 16, False), nn.Tanh(), Product(16, 16, False))
    written.load_state_dict(plain.state_dict())
    batches = torch.randn(300, 16).split(100)
    torch.testing.assert_close(*(pruned(m, batches).state_dict() for m in (written, plain)))


def test_a_model_that_turns_the_callers_autocast_off():
    class Exact(nn.Linear):
        def forward(self, x):
            with torch.autocast("cpu", enabled=False):
                types.add(super().forward(x).dtype)
            types.add(super().forward(x).dtype.itemsize)
            return super().forward(x)

    types = set()
    with torch.autocast("cpu", dtype=torch.bfloat16):
        pruned(Exact(8, 8), torch.randn(100, 8).split(50))
    assert types == {torch.float32, 2}


@pytest.mark.skipif(not hasattr(torch.overrides, "redispatch_function"), reason="old PyTorch")
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("inputs", [2, 3])
def test_cross_attention_is_fitted(inputs):
    class Cross(nn.MultiheadAttention):
        def forward(self, *x):
            return super().forward(x[0], x[1], x[-1])[0]

    # Each input lies in a subspace of its own, to which only its own H fits the units.
    mixings = torch.randn(inputs, 4, 16) / 2
    batches = [tuple(torch.randn(7, 40, 4) @ mixing for mixing in mixings) for _ in range(4)]
    dense = Cross(16, 2)
    assert error(pruned(dense, None), dense, *batches[0]) > 0.2
    assert error(pruned(dense, batches[1:]), dense, *batches[0]) < 0.03


@pytest.mark.filterwarnings("ignore:cut by magnitude")
def test_a_later_layer_repairs_a_recurrent_one():
    class Tagger(nn.Module):
        def __init__(self):
            super().__init__()
            self.rnn, self.head = nn.LSTM(8, 32), nn.Linear(32, 4, bias=False)

        def forward(self, x):
            return self.head(self.rnn(x)[0])

    dense, x, options = Tagger(), torch.randn(6, 200, 8), {"zeros_for": {"head.*": 0}}
    fitted, cut = pruned(dense, [x], **options), pruned(dense, None, **options)
    assert error(fitted, dense, x) < 0.7 * error(cut, dense, x)


def test_a_mask_that_moves_no_row_changes_nothing():
    class Rectifier(nn.Module):
        def forward(self, x):
            assert x.mean().item() < 100
            return x * (x > 0)

    plain = nn.Sequential(*[m for _ in range(4) for m in (nn.Linear(16, 16), nn.ReLU())][:-1])
    written = nn.Sequential(*(Rectifier() if isinstance(m, nn.ReLU) else m for m in plain))
    batches = torch.randn(600, 16).split(300)
    torch.testing.assert_close(*(pruned(m, batches, 0.8).state_dict() for m in (written, plain)))


@pytest.mark.parametrize("name", ["padding_mask", "attention_mask"])
def test_masks_of_other_conventions_drop_no_real_token(name):
    class Text(nn.Linear):
        def forward(self, x, **masks):
            return super().forward(x)

    model, x, real = Text(8, 4), torch.randn(40, 8, 8), real_tokens(40, 8)
    # What a padding_mask marks is not known, and an integer mask may be added to the scores.
    mask, used = (real.long(), x) if name == "padding_mask" else (~real * -10000, x[real])
    want = pruned(model, [used])
    torch.testing.assert_close(pruned(model, [{"x": x, name: mask}]).weight, want.weight)


def test_padding_is_known_by_position_under_a_wrapper():
    def weights(fill):
        model, batch = padded_batches("Bert", fill)
        return pruned(nn.DataParallel(model), [tuple(batch.values())]).state_dict()

    torch.testing.assert_close(weights(3), weights(57))


@pytest.mark.parametrize("lazy", [lambda: nn.LazyLinear(6), nn.LazyBatchNorm1d])
def test_a_lazy_module_stays_usable(lazy):
    model, x = nn.Sequential(nn.Linear(6, 6), lazy(), nn.Linear(6, 3)), torch.randn(80, 6)
    model.register_buffer("odd", torch.tensor(torch.nan).expand(3))
    thresh.torch.prune(model, 0.5, calibration=x.split(40), exclude="1.*", progress=False)
    assert model(x).shape == (80, 3)


@pytest.mark.filterwarnings("ignore:all units are taken as equally")
def test_a_sparse_input_is_cut_by_magnitude():
    class Product(nn.Linear):
        def forward(self, x):
            return x.to_sparse() @ self.weight.T

    with pytest.warns(UserWarning, match="cut by magnitude"):
        pruned(Product(6, 4), [torch.randn(30, 6)])


@pytest.mark.filterwarnings("ignore:calibration may change")
@pytest.mark.parametrize("implementation", ["eager", "grouped_mm"])
@pytest.mark.parametrize("family", ["Mixtral", "GptOss"])
def test_fused_experts_are_fitted(family, implementation):
    sizes = {"num_local_experts": 4, "num_experts_per_tok": 2}
    dense = tiny(family, **sizes, **({"num_key_value_heads": 2} if family == "GptOss" else {}))
    dense.set_experts_implementation(implementation)
    with torch.no_grad():  # tokens that lie near a subspace
        dense.embed_tokens.weight[:, 6:] *= 0.05
    ids, experts = torch.randint(60, (160, 10)), ["*experts.*_proj"]
    fitted, cut = (pruned(dense, b, include=experts) for b in (ids[:128].split(32), None))
    ours, theirs, want = (m(ids[128:]).last_hidden_state.detach() for m in (fitted, cut, dense))
    assert (ours - want).norm() < 0.5 * (theirs - want).norm()
    for p, q in zip(fitted.parameters(), cut.parameters(), strict=True):
        assert p.count_nonzero() == q.count_nonzero()
    with pytest.warns(UserWarning, match="experts that need more memory"):
        pruned(dense, ids, include=experts, memory=0.001)
