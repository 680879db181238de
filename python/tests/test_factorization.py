"""NMF on sparse arrays, its starts and its names, and the zeros of StructuredSparsePCA."""

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import ConvergenceWarning

from thresh.sklearn import NMF, StructuredSparsePCA

pytestmark = pytest.mark.filterwarnings("ignore:the fit did not converge")

COUNTS = np.random.default_rng(0).poisson(0.4, (40, 30))


def nmf(rank=3, **arguments):
    return NMF(rank, max_iter=15, random_state=0, **arguments)


@pytest.mark.parametrize("kind", ["csr_array", "csc_matrix", "coo_array", "lil_array", "dok_array"])
@pytest.mark.parametrize("arguments", [{}, {"sparsity": 0.8, "log1p": True}])
def test_sparse_and_dense_give_the_same(kind, arguments):
    sparse, dense = nmf(**arguments), nmf(**arguments)
    X = getattr(scipy.sparse, kind)(COUNTS)
    codes = sparse.fit_transform(X)
    assert_allclose(codes, dense.fit_transform(COUNTS), atol=1e-8)
    assert_allclose(sparse.components_, dense.components_, atol=1e-8)
    assert_allclose(sparse.transform(X), codes, atol=1e-8)
    factored = np.log1p(COUNTS) if arguments else COUNTS
    error = np.linalg.norm(factored - sparse.inverse_transform(codes))
    assert sparse.reconstruction_err_ == pytest.approx(error)
    assert dense.reconstruction_err_ == pytest.approx(error)


def test_sparse_float32_stays_float32():
    X = scipy.sparse.csr_array(COUNTS.astype(np.float32))
    assert nmf().fit(X).components_.dtype == np.float32
    assert nmf().fit(COUNTS).transform(X).dtype == np.float32


def test_sparse_is_never_dense():
    X = scipy.sparse.coo_array(([3.0, 4.0], ([5, 9], [7, 299_999])), shape=(300_000, 300_000))
    model = nmf(1).fit(X)
    assert model.reconstruction_err_ == pytest.approx(3)
    assert model.transform(X)[9, 0] == pytest.approx(4)


def test_repeated_and_unsorted_entries_are_read_as_scipy_reads_them():
    X = scipy.sparse.csr_array(([5.0, 1, -2, 4], [2, 0, 2, 1], [0, 3, 4]), shape=(2, 3))
    model, dense = nmf(1, log1p=True).fit(X), nmf(1, log1p=True).fit([[1, 0, 3], [0, 4, 0]])
    assert_allclose(model.components_, dense.components_, atol=1e-12)
    assert model.reconstruction_err_ == pytest.approx(dense.reconstruction_err_)
    assert_array_equal(X.data, [5, 1, -2, 4])


@pytest.mark.parametrize("estimator", [nmf(1), StructuredSparsePCA(1, alpha=0)], ids=repr)
@pytest.mark.parametrize(
    ("part", "entries", "message"),
    [
        ("indices", [0, 1, 3], "malformed"),
        ("indices", [0, -1, 2], "malformed"),
        ("indptr", [0, 2, 1, 3], "malformed"),
        ("indptr", [0, 10**6, 0, 0], "malformed"),
        ("data", [1, np.nan, 1], r"X\[1, 1\] is NaN"),
    ],
)
def test_bad_sparse_arrays_are_refused(estimator, part, entries, message):
    X = scipy.sparse.csr_array(np.eye(3))
    getattr(X, part)[:] = entries
    with pytest.raises(ValueError, match=message):
        estimator.fit(X)


def test_negative_sparse_entry_is_named():
    with pytest.raises(ValueError, match=r"X\[2, 1\] is -4"):
        nmf(1).fit(scipy.sparse.csr_array([[1, 2], [0, 0], [0, -4]]))


def test_starts():
    one, many = nmf(5).fit(COUNTS), nmf(5, n_starts=4).fit(COUNTS)
    assert one.agreement_ is None
    assert many.start_errors_[0] == one.start_errors_[0]
    assert len(set(many.start_errors_)) == 4
    least = many.start_errors_.min() * np.linalg.norm(COUNTS)
    assert many.reconstruction_err_ == pytest.approx(least)
    assert many.agreement_.shape == (5,)
    with pytest.raises(ValueError, match="n_starts is 0"):
        nmf(n_starts=0).fit(COUNTS)


def test_top_features_go_by_their_lead():
    names = np.array([f"g{j}" for j in range(30)])
    model = nmf().fit(COUNTS)
    named = nmf().fit(pd.DataFrame(COUNTS, columns=names))
    for k, weights in enumerate(model.components_):
        lead = weights - np.delete(model.components_, k, axis=0).max(axis=0)
        want = np.argsort(-lead)[:4]
        assert_array_equal(model.top_features(4)[k], want)
        assert_array_equal(model.top_features(4, list(names))[k], names[want])
        assert_array_equal(named.top_features(4)[k], names[want])
    with pytest.raises(ValueError, match="n_features = 30"):
        model.top_features(4, ["a"])


def test_zeros():
    X = np.random.default_rng(1).standard_normal((60, 100)).cumsum(axis=1)
    for zeros in (0, 0.3, 0.8):
        model = StructuredSparsePCA(3, zeros=zeros, shape=100, random_state=0).fit(X)
        assert model.zeros_ == pytest.approx(np.mean(model.components_ == 0))
        assert model.zeros_ == pytest.approx(zeros, abs=0.01)
        assert (model.alpha_ > 0) == (zeros > 0)
    halves = [range(50), range(50, 100)]
    with pytest.warns(ConvergenceWarning, match="nearest share .* is 0.5"):
        StructuredSparsePCA(1, zeros=0.4, groups=halves, random_state=0).fit(X)
    with pytest.raises(ValueError, match="give only one"):
        StructuredSparsePCA(1, zeros=0.4, alpha=1).fit(X)
