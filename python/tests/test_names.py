"""Data frames and series are matched by name, under the command's rule."""

import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import thresh
from support import gaussian

X = pd.DataFrame(gaussian(3, 4), index=list("uvw"), columns=list("abcd"))
WEIGHTS = pd.Series([1, 1.1, 1.2, 1.3], index=X.columns)


def test_series_goes_with_the_axis():
    shuffled = WEIGHTS[list("cadb")]
    want = thresh.project(X.to_numpy(), 0.5, weights=WEIGHTS.to_numpy())
    assert_allclose(thresh.project(X, 0.5, weights=shuffled), want, atol=1e-7)
    assert_allclose(thresh.project(X.T, 0.5, weights=shuffled, axis=0), want.T, atol=1e-7)
    want = thresh.sparsity(X.to_numpy(), weights=WEIGHTS.to_numpy())
    assert_allclose(thresh.sparsity(X, weights=shuffled), want)
    assert_allclose(thresh.sparsity(X.loc["v"], weights=shuffled), want[1])


@pytest.mark.parametrize("axis", [0, 1])
def test_frame_goes_with_both_axes(axis):
    weights = X.abs() + 1
    want = thresh.sparsity(X, weights=weights.to_numpy(), axis=axis)
    shuffled = weights.loc[list("wuv"), list("cadb")]
    assert_array_equal(thresh.sparsity(X, weights=shuffled, axis=axis), want)


@pytest.mark.parametrize(
    ("columns", "index", "order"),
    [
        ("abcd", "pqrs", [0, 1, 2, 3]),
        ("abcd", "abcz", [0, 1, 2, 3]),
        ("abab", "bbaa", [2, 0, 3, 1]),
        ([400, 410, 420, 430], ["410.0", " 400", "420", "430"], [1, 0, 2, 3]),
        (range(4), [3, 2, 1, 0], [3, 2, 1, 0]),
        ([1, 2, 3, 4], range(4), [0, 1, 2, 3]),
    ],
)
def test_rule(columns, index, order):
    got = thresh.sparsity(X.set_axis(list(columns), axis=1), weights=WEIGHTS.set_axis(list(index)))
    assert_array_equal(got, thresh.sparsity(X, weights=WEIGHTS.to_numpy()[order]))


def test_names_that_differ_in_part_are_refused():
    with pytest.raises(ValueError, match=r'3 in common, 1 only in x \("d"\), 1 only in weights'):
        thresh.project(X, 0.5, weights=WEIGHTS.set_axis(list("bacz")))
    with pytest.raises(ValueError, match="weights has shape"):
        thresh.project(X, 0.5, weights=WEIGHTS[:3])
