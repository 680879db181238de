"""thresh.torch.project_each, and its gradient."""

import pytest
import torch
from torch.testing import assert_close

import thresh
from support import gaussian, run_script
from thresh.torch import project_each


def tensor(*shape, seed=0):
    return torch.from_numpy(gaussian(*shape, seed=seed))


def gradient(x, upstream, **options):
    x = x.detach().requires_grad_()
    return torch.autograd.grad(project_each(x, 0.7, **options), x, upstream)[0]


@pytest.mark.parametrize("dim", [0, 1, -1])
@pytest.mark.parametrize("options", [{}, {"norm": 2}, {"at_least": True}, {"non_negative": True}])
@pytest.mark.parametrize("sparsity", [0.1, 0.7])
def test_values_and_gradcheck(dim, options, sparsity):
    x = (tensor(4, 5, 6) + 1.5).requires_grad_()

    def project(x):
        return project_each(x, sparsity, dim=dim, **options)

    want = thresh.project_each(x.detach().numpy(), sparsity, axis=dim, **options)
    assert_close(project(x), torch.from_numpy(want))
    assert torch.autograd.gradcheck(project, x, fast_mode=dim != 1)


@pytest.mark.parametrize("dtype", [torch.float32, torch.float16, torch.bfloat16])
def test_lower_precision_in_channels_last(dtype):
    x = tensor(2, 9, 3, 4).to(dtype, memory_format=torch.channels_last)
    upstream = tensor(2, 9, 3, 4, seed=1).to(dtype)
    assert_close(project_each(x, 0.7, dim=1), project_each(x.double(), 0.7, dim=1).to(dtype))
    want = gradient(x.double(), upstream.double(), dim=1).to(dtype)
    assert_close(gradient(x, upstream, dim=1), want, atol=1e-2, rtol=1e-2)


def test_channels_last_stays_so():
    x = tensor(2, 9, 3, 4).to(memory_format=torch.channels_last)
    assert project_each(x, 0.7, dim=1).is_contiguous(memory_format=torch.channels_last)


@pytest.mark.parametrize("shape", [(2, 4), (3, 1), (0, 4), (3, 0)])
def test_gradient_passes_through_vectors_without_a_sparsity(shape):
    upstream = tensor(*shape)
    assert_close(gradient(torch.zeros_like(upstream), upstream), upstream)


def test_result_may_be_changed_in_place():
    x = tensor(3, 8).requires_grad_()
    project_each(x, 0.7).mul_(2).sum().backward()
    assert_close(x.grad, gradient(x, torch.full_like(x, 2)))


def test_overflowed_gradient_reaches_the_loss_scaler():
    x, upstream = tensor(3, 8), tensor(3, 8, seed=1)
    want = gradient(x, upstream)
    upstream[1, 2] = torch.inf
    want[1] = torch.nan
    assert_close(gradient(x, upstream), want, equal_nan=True)


def test_gradient_too_large_for_its_type_is_not_an_error():
    x = 1e-3 * tensor(30).float()
    assert not gradient(x, 1e38 * tensor(30, seed=1).sign().float(), norm=1).isfinite().all()


def test_function_transforms():
    def project(x):
        return project_each(x, 0.7, dim=0)

    x = tensor(7, 3)
    assert_close(torch.vmap(project, in_dims=1, out_dims=1)(x), project(x))
    assert_close(torch.func.jacrev(project)(x), torch.autograd.functional.jacobian(project, x))
    each = torch.vmap(torch.func.grad(lambda v: project(v).sum()))(x.T)
    assert_close(each, gradient(x.T, torch.ones_like(x.T)))


def test_second_derivative_is_refused():
    x = tensor(5).requires_grad_()
    (first,) = torch.autograd.grad(project_each(x, 0.5).square().sum(), x, create_graph=True)
    with pytest.raises(RuntimeError, match="no second derivative"):
        first.sum().backward()


@pytest.mark.filterwarnings("ignore:The .grad attribute")  # the compiler's, at any break
def test_inside_a_compiled_function():
    def loss(x):
        return (project_each(2 * x, 0.7) * x).sum()

    x = tensor(3, 8).requires_grad_()
    compiled = torch.compile(loss, backend="aot_eager")
    assert_close(torch.autograd.grad(compiled(x), x), torch.autograd.grad(loss(x), x))


@pytest.mark.parametrize(
    ("x", "text"),
    [
        ([1.0, 2.0], "must be a tensor"),
        (torch.arange(3), "int64"),
        (torch.eye(2).to_sparse(), "dense"),
        (torch.empty(3, device="meta"), "meta"),
        (torch.tensor(1.0), "single number"),
        (torch.tensor([[1, 2], [3, torch.nan]]), r"x\[1, 1\] is NaN"),
        (torch.tensor([65e3, 64e3, 63e3, 62e3]).half(), "overflows torch.float16"),
    ],
)
def test_bad_tensor(x, text):
    with pytest.raises(ValueError, match=text):
        project_each(x, 0.5)


def test_data_loader_with_forked_workers(tmp_path):
    script = """
        import torch
        import thresh.torch

        def epoch(**options):
            data = torch.arange(1.0, 33).reshape(8, 4)
            loader = torch.utils.data.DataLoader(
                data, 2, num_workers=1, multiprocessing_context="fork", **options
            )
            return sum(len(thresh.torch.project_each(batch, 0.5)) for batch in loader)

        print(epoch(), epoch())
        try:
            epoch(collate_fn=lambda rows: thresh.torch.project_each(torch.stack(rows), 0.5))
        except RuntimeError as error:
            print("spawn" in str(error))
    """
    assert run_script(tmp_path, script) == "8 8\nTrue\n"
