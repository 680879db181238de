"""thresh.torch's simplex, ball and top k, and their derivatives."""

from functools import partial

import pytest
import torch
from torch.testing import assert_close

import thresh
from support import gaussian
from thresh.torch import project_l1_ball, project_simplex, project_top_k

SETS = {
    "simplex": partial(project_simplex, sum=2),
    "capped": partial(project_simplex, sum=2, limit=0.7),
    "sparse": partial(project_simplex, sum=4, k=3),
    "ball": partial(project_l1_ball, radius=3.5),  # some vectors are inside
    "top_k": partial(project_top_k, k=2),
}
every_set = pytest.mark.parametrize("project", SETS.values(), ids=SETS)
# PyTorch's forward mode loads modules of its own that warn.
pytestmark = pytest.mark.filterwarnings("ignore:.*torch.jit.script")


def tensor(*shape, seed=0):
    return torch.from_numpy(gaussian(*shape, seed=seed))


def gradient(project, x, upstream, **options):
    x = x.detach().requires_grad_()
    return torch.autograd.grad(project(x, **options), x, upstream)[0]


@every_set
@pytest.mark.parametrize("dim", [0, 1, -1])
def test_values_and_gradcheck(project, dim):
    x = tensor(4, 5, 6).requires_grad_()
    in_numpy = getattr(thresh, project.func.__name__)
    want = in_numpy(x.detach().numpy(), axis=dim, **project.keywords)
    along = partial(project, dim=dim)
    assert_close(along(x), torch.from_numpy(want))
    assert torch.autograd.gradcheck(along, x, check_forward_ad=True, fast_mode=dim != 1)
    assert torch.autograd.gradgradcheck(along, x, check_fwd_over_rev=True, fast_mode=True)


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
@pytest.mark.parametrize("length", [3, 10, 128, 1000, 40000])
@pytest.mark.parametrize("dim", [0, -1])
def test_sparsemax_agrees_with_entmax(dtype, length, dim):
    entmax = pytest.importorskip("entmax")
    x, upstream = (tensor(9, length, seed=seed).to(dtype) for seed in (0, 1))
    x[::2, 1] = -torch.inf
    x, upstream = x.movedim(-1, dim).contiguous(), upstream.movedim(-1, dim)
    assert_close(project_simplex(x, dim=dim), entmax.sparsemax(x, dim=dim))
    want = gradient(entmax.sparsemax, x, upstream, dim=dim)
    assert_close(gradient(project_simplex, x, upstream, dim=dim), want)


@every_set
@pytest.mark.parametrize("dtype", [torch.float16, torch.bfloat16])
def test_half_precision_is_float32_rounded_once(project, dtype):
    # Rounded, a result would leave the ball's surface and the cap, and change the gradient.
    x, upstream = tensor(50, 9).to(dtype), tensor(50, 9, seed=1).to(dtype)
    assert_close(project(x), project(x.float()).to(dtype), rtol=0, atol=0)
    want = gradient(project, x.float(), upstream.float()).to(dtype)
    assert_close(gradient(project, x, upstream), want, rtol=0, atol=0)


def test_sum_too_large_for_half_precision():
    x = torch.zeros(2, dtype=torch.float16)
    assert project_simplex(x, 2**16).tolist() == [2**15, 2**15]
    with pytest.raises(ValueError, match=r"overflows torch\.float16"):
        project_simplex(x, 2**18)


LAYOUTS = [
    lambda t: t,
    lambda t: t.permute(2, 0, 1).contiguous().permute(1, 2, 0),
    lambda t: t.repeat_interleave(2, -1)[..., ::2],
    lambda t: t[:1].expand_as(t),
]


@every_set
@pytest.mark.parametrize("dim", range(3))
def test_layouts_of_input_and_gradient(project, dim):
    for x in (arrange(tensor(4, 5, 6)) for arrange in LAYOUTS):
        for upstream in (arrange(tensor(4, 5, 6, seed=1)) for arrange in LAYOUTS):
            before = upstream.clone()
            rows = (t.movedim(dim, -1).contiguous() for t in (x, upstream))
            want = gradient(project, *rows).movedim(-1, dim)
            assert_close(gradient(project, x, upstream, dim=dim), want)
            assert_close(upstream, before)


@pytest.mark.parametrize("shape", [(900, 5, 40), (2, 5, 30000)], ids=["panels", "blocks"])
def test_gradient_along_the_middle_of_a_large_tensor(shape):
    x, upstream = tensor(*shape), tensor(*shape, seed=1)
    want = gradient(project_simplex, x.mT.contiguous(), upstream.mT).mT
    assert_close(gradient(project_simplex, x, upstream, dim=1), want)


def test_channels_last_stays_so():
    x = tensor(2, 9, 3, 4).to(memory_format=torch.channels_last)
    assert project_simplex(x, dim=1).is_contiguous(memory_format=torch.channels_last)


@every_set
@pytest.mark.parametrize("shape", [(0, 4), (2, 0, 4), (3, 0)])
def test_empty(project, shape):
    x = torch.empty(shape)
    if project.func is project_simplex and shape[-1] == 0:
        with pytest.raises(ValueError, match="empty vector"):
            project(x)
    else:
        assert gradient(project, x, x).shape == shape


@every_set
def test_result_changed_in_place_gives_no_wrong_gradient(project):
    def loss(x):
        return project(x).add_(1).square().sum()

    x = tensor(3, 8)
    for differentiate in (partial(gradient, loss, upstream=None), torch.func.grad(loss)):
        with pytest.raises(RuntimeError, match="modified by an inplace operation"):
            differentiate(x)
    # In half precision the result is a copy.
    want = gradient(lambda x: (project(x) + 1).square().sum(), x.half(), None)
    assert_close(gradient(loss, x.half(), None), want)


@every_set
@pytest.mark.parametrize("value", [torch.inf, torch.nan])
@pytest.mark.parametrize("dim", [0, 1, 2])
def test_overflowed_gradient_reaches_the_loss_scaler(project, value, dim):
    x, upstream = tensor(4, 5, 6), tensor(4, 5, 6, seed=1)
    want = gradient(project, x, upstream, dim=dim)
    moving = want.ne(0).any(dim, keepdim=True).expand_as(x)
    overflowed = gradient(project, x, torch.tensor(value).expand_as(x), dim=dim)
    assert overflowed.isnan().equal(moving)
    place = want.nonzero()[len(want.nonzero()) // 2].tolist()
    upstream[*place] = value
    place[dim] = slice(None)
    want[*place] = torch.nan
    assert_close(gradient(project, x, upstream, dim=dim), want, equal_nan=True)


@pytest.mark.parametrize("loss", [torch.sqrt, torch.special.entr])
def test_an_infinite_slope_at_zero_reaches_no_input(loss):
    x = torch.tensor([[1, 0.8, -2], [-3, 0.5, 0]])
    got = gradient(lambda x: loss(project_simplex(x)).sum(), x, None)
    assert_close(got, gradient(lambda x: loss(project_simplex(x) + 1e-30).sum(), x, None))
    assert got.isfinite().all()


def test_a_gradient_that_overflows_spoils_only_its_vector():
    x, upstream = torch.tensor([[1, 0.9, 0.8]] * 3), torch.tensor([[1.0, 2, 3]] * 3)
    upstream[1] = torch.tensor([3e38, -3.4e38, -3.4e38])
    want = torch.tensor([[-1, 0, 1], [torch.nan] * 3, [-1, 0, 1]])
    assert_close(gradient(project_simplex, x, upstream), want, equal_nan=True)


def test_a_radius_that_wants_a_gradient_is_refused():
    with pytest.raises(ValueError, match="only x gets a gradient"):
        project_l1_ball(tensor(3), torch.tensor(1.0, requires_grad=True))


def test_gradient_too_large_for_its_type_is_not_an_error():
    upstream = torch.tensor([3e38, -3e38, -3e38])
    assert not gradient(project_simplex, torch.zeros(3), upstream).isfinite().all()


@every_set
def test_function_transforms(project):
    along = partial(project, dim=0)

    def loss(v):
        return along(v).pow(3).sum()

    x = tensor(7, 3)
    assert_close(torch.vmap(along, in_dims=1, out_dims=1)(x), along(x))
    assert_close(torch.vmap(along)(x.T.half()), along(x.half()).T)
    jacobian = torch.autograd.functional.jacobian(along, x)
    assert_close(torch.func.jacrev(along)(x), jacobian)
    assert_close(torch.func.jacfwd(along)(x), jacobian)
    assert_close(torch.func.hessian(loss)(x), torch.autograd.functional.hessian(loss, x))
    assert_close(torch.vmap(torch.func.grad(loss))(x.T), gradient(loss, x, None).T)


@pytest.mark.filterwarnings("ignore:The .grad attribute")  # the compiler's, at any break
def test_inside_a_compiled_function():
    def loss(x):
        return (project_simplex(2 * x) * x).sum()

    x = tensor(3, 8).requires_grad_()
    compiled = torch.compile(loss, backend="aot_eager")
    assert_close(torch.autograd.grad(compiled(x), x), torch.autograd.grad(loss(x), x))


@pytest.mark.parametrize(
    ("x", "options", "text"),
    [
        ([1.0, 2.0], {}, "must be a tensor"),
        (torch.arange(3), {}, "int64"),
        (torch.tensor(1.0), {}, "single number"),
        (torch.ones(3), {"dim": 1}, "dim is 1"),
        (torch.ones(3), {"sum": "1"}, "sum is '1'"),
        (torch.ones(3), {"limit": 1, "k": 1}, "cannot be combined"),
        (torch.tensor([[1, 2], [3, torch.nan]]), {}, r"x\[1, 1\] is NaN"),
        (torch.tensor([[1, 0], [0, 0]]).log(), {}, r"every entry of x\[1, :\] is -inf"),
    ],
)
def test_bad_argument(x, options, text):
    with pytest.raises(ValueError, match=text):
        project_simplex(x, **options)
