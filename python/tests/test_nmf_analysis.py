"""NMF with holes, ranks to choose among, scaled rows and a start."""

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal

from thresh.sklearn import NMF

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")

rng = np.random.default_rng(0)
H = rng.random((4, 50)) * (rng.random((4, 50)) < 0.5)
X = rng.random((200, 4)) ** 2 @ H
each_form = pytest.mark.parametrize("form", [np.asarray, np.float32, scipy.sparse.csr_array])


@each_form
def test_holes_are_estimated_and_counted(form):
    holed = np.where(np.random.default_rng(1).random(X.shape) < 0.2, np.nan, X)
    holed[0] = np.nan
    model = NMF(4, missing=True, random_state=0)
    with pytest.warns(UserWarning, match="1 rows and 0 columns"):
        estimate = model.inverse_transform(model.fit_transform(form(holed)))
    assert_allclose(estimate[1:], X[1:], atol=0.02)
    misfit = np.sqrt(np.nansum((holed - estimate) ** 2))
    assert_allclose(model.reconstruction_err_, misfit, atol=1e-2)
    with pytest.raises(ValueError, match="NaN"):
        NMF(4).fit(form(holed))
    holed[5, 5] = -1
    with pytest.raises(ValueError, match=r"Negative.*\[5, 5\]"):
        model.fit(form(holed))


@each_form
def test_a_range_is_scored(form):
    noisy = np.maximum(X + 0.03 * np.random.default_rng(2).standard_normal(X.shape), 0)
    model = NMF(range(2, 9), random_state=0).fit(form(noisy))
    assert (model.n_components_, len(model.validation_errors_)) == (4, 7)
    assert 4 in model.alike_ranks_
    assert model.set_params(n_components=2).fit(noisy).validation_errors_ is None


@each_form
def test_row_sum_takes_the_depth_out(form):
    even = np.log1p(100 * X / X.sum(1, keepdims=True))
    model = NMF(3, row_sum=100, log1p=True, random_state=0).fit(form(X))
    codes = model.transform(form(X * np.arange(1, 201)[:, None]))
    misfit = np.linalg.norm(even - model.inverse_transform(codes))
    assert_allclose(model.reconstruction_err_, misfit, rtol=1e-4)


def test_a_custom_start_and_a_repeatable_one():
    model = NMF(init="custom", max_iter=1).fit(X, W=np.ones((200, 4)), H=H)
    assert_allclose(model.components_, H / np.linalg.norm(H, axis=1, keepdims=True), atol=1e-6)
    frame, start = (pd.DataFrame(a).add_prefix("gene") for a in (X, H))
    assert_allclose(model.components_, model.fit(frame, H=start.iloc[:, ::-1]).components_)
    assert_array_equal(*(NMF(6, init="nndsvd", max_iter=5).fit(X).components_ for _ in range(2)))
    for wrong, given in (({"init": "custom"}, {}), ({}, {"H": H}), ({"row_sum": 0}, {})):
        with pytest.raises(ValueError, match=r"H|row_sum"):
            NMF(4, **wrong).fit(X, **given)


def test_too_many_components_are_a_memory_error():
    with pytest.raises(MemoryError):
        NMF().fit(scipy.sparse.eye_array(300000))
