"""The projections' values, and their options."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import thresh
from support import TOLERANCE, gaussian, hoyer

# Example 1 of "Grouped sparse projection".
EXAMPLE = np.array(
    [
        [1, 2, 14, 9, -14, 9, -1, 5, -11, 7],
        [8, 2, -6, -13, -24, -13, -6, 1, 4, -11],
        [-3, -2, 3, -1, -6, 3, 18, -2, -2, -19],
    ]
)


def test_example_of_the_paper():
    want = np.zeros((3, 10))
    want[0, [2, 4, 8]] = 14.683508, -14.683508, -2.309792
    want[1, [3, 4, 5, 9]] = -5.166352, -27.365455, -5.166352, -1.130152
    want[2, [6, 9]] = 17.314819, -19.605137
    assert_allclose(thresh.project(EXAMPLE, 0.8), want, atol=1e-6)
    assert thresh.sparsity(EXAMPLE).mean() == pytest.approx(0.330283, abs=1e-6)
    assert_array_equal(thresh.project(EXAMPLE, 0.3), EXAMPLE)


@pytest.mark.parametrize("convert", [np.array, list], ids=["array", "list"])
def test_options(convert):
    relative = thresh.project(convert(EXAMPLE * 1.0), 0.8, relative=True)
    assert_allclose(relative[2, [6, 9]], [17.500645, -19.449323], atol=1e-6)
    assert thresh.project(convert(EXAMPLE * 1.0), 0.8, non_negative=True).min() == 0

    x = convert([3, -1, 2, 0.5])
    assert_allclose(thresh.project_each(x, 0.1), [2.575752, -1.376661, 1.976207, 1.076888], 1e-6)
    assert_array_equal(thresh.project_each(x, 0.1, at_least=True), x)
    positive = thresh.project_each(x, 0.6, non_negative=True)
    assert_allclose(positive, [3.081938, 0, 1.886043, 0.092201], atol=1e-6)
    assert np.linalg.norm(thresh.project_each(x, 0.6, norm=2)) == pytest.approx(2)


@pytest.mark.parametrize("dtype", TOLERANCE)
def test_targets_are_met(dtype):
    x = gaussian(300, 500, dtype=dtype)
    assert abs(hoyer(thresh.project(x, 0.9)).mean() - 0.9) <= TOLERANCE[dtype]
    assert np.abs(hoyer(thresh.project_each(x, 0.9)) - 0.9).max() <= TOLERANCE[dtype]
    assert_allclose(thresh.sparsity(x), hoyer(x), atol=TOLERANCE[dtype])


def test_result_counts_vectors_without_a_sparsity():
    x = [[3, 1, 2, 0.5], [0, 0, 0, 0], [0, 0, 0, 0], [-1, -2, -3, -4]]
    y, result = thresh.project(x, 0.7, non_negative=True, return_result=True)
    assert isinstance(result, thresh.Result)
    assert (result.skipped, result.vanished, result.uncertified) == (2, 1, False)
    assert result.sparsity == pytest.approx(hoyer(y[0]), abs=1e-9)
    assert_array_equal(thresh.project_each(x, 0.7)[1], 0)


def test_uncertified_result_warns():
    with pytest.warns(thresh.OptimalityWarning, match="not certified") as caught:
        y, result = thresh.project([4, 1], 0.9, weights=[2, 1], return_result=True)
    assert_allclose(y, [0.07844, 1.24672], atol=1e-5)
    assert result.uncertified
    assert caught[0].filename == __file__


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("axis", range(3))
def test_each_vector_has_its_own_weights(order, axis):
    x = np.asarray(gaussian(12, 13, 14), order=order)
    weights = np.random.default_rng(1).uniform(0.8, 1.2, x.shape)

    def measure(y):
        norm = np.linalg.norm(weights, axis=axis)
        ratio = (weights * np.abs(y)).sum(axis) / np.linalg.norm(y, axis=axis)
        return (norm - ratio) / (norm - weights.min(axis))

    assert_allclose(thresh.sparsity(x, axis=axis, weights=weights), measure(x))
    y = thresh.project(x, 0.6, axis=axis, weights=weights)
    assert measure(y).mean() == pytest.approx(0.6, abs=1e-9)


def test_simplex_ball_and_top_k_against_sorting():
    x = gaussian(20, 30)

    def simplex(x, total):
        thresholds = (np.cumsum(-np.sort(-x), axis=1) - total) / np.arange(1, 31)
        return np.maximum(x - thresholds.max(axis=1, keepdims=True), 0)

    assert_allclose(thresh.project_simplex(x, 2), simplex(x, 2), atol=1e-12)
    assert_allclose(thresh.project_l1_ball(x, 3), np.sign(x) * simplex(np.abs(x), 3), atol=1e-12)
    kept = np.abs(x) >= np.sort(np.abs(x))[:, [-4]]
    assert_array_equal(thresh.project_top_k(x, 4), x * kept)


def test_threads_do_not_change_the_result():
    x, before = gaussian(1000, 1000, dtype=np.float32), thresh.get_num_threads()
    results = []
    for threads in (1, 3, before):
        thresh.set_num_threads(threads)
        assert thresh.get_num_threads() == threads
        results.append(thresh.project(x, 0.9))
    assert_array_equal(results[0], results[1])
