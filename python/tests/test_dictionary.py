"""DictionaryLearning."""

import pickle

import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning

import thresh
from thresh.sklearn import DictionaryLearning


def planted(count=3000):
    rng = np.random.default_rng(0)
    atoms = rng.standard_normal((12, 20))
    atoms /= np.linalg.norm(atoms, axis=1, keepdims=True)
    return atoms, rng.standard_normal((count, 12)) * (rng.random((count, 12)) < 0.15) @ atoms


def recovered(atoms, model):
    return np.abs(atoms @ model.components_.T).max(axis=1).min() > 0.99


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_it_recovers_planted_atoms_and_codes_with_its_own_alpha(dtype):
    atoms, X = planted()
    X = X.astype(dtype)
    model = DictionaryLearning(12, alpha=0.1, transform_algorithm="lasso_lars", random_state=0)
    codes = model.fit_transform(X)
    assert recovered(atoms, model)
    assert codes.dtype == model.components_.dtype == dtype
    assert np.array_equal(codes, thresh.sparse_encode(X, model.components_, alpha=0.1).toarray())


def test_partial_fit_goes_on_after_a_pickle():
    atoms, X = planted(9000)
    straight, pickled = (DictionaryLearning(12, alpha=0.1, random_state=0) for _ in range(2))
    for batch in np.split(X, 90) * 2:
        straight.partial_fit(batch)
        pickled = pickle.loads(pickle.dumps(pickled.partial_fit(batch)))
    assert recovered(atoms, straight)
    assert np.array_equal(straight.components_, pickled.components_)
    assert straight.n_samples_seen_ == 18_000


def test_constraints_and_a_start():
    atoms, X = planted(500)
    model = DictionaryLearning(dict_init=atoms, non_zeros=4, tol=0.1).fit(X)
    assert np.abs(np.diag(atoms @ model.components_.T)).min() > 0.99
    assert np.count_nonzero(model.transform(X), axis=1).max() == 4
    model.set_params(sparsity=0.8, positive_dict=True, positive_code=True).fit(X)
    assert thresh.sparsity(model.components_).mean() >= 0.8 - 1e-9
    assert min(model.components_.min(), model.transform(X).min()) >= 0


def test_what_goes_wrong_is_said():
    X = planted(500)[1]
    with pytest.warns(ConvergenceWarning, match="max_iter = 1"):
        DictionaryLearning(12, alpha=0.1, max_iter=1).fit(X)
    with pytest.warns(ConvergenceWarning, match="12 of the atoms are unused"):
        DictionaryLearning(12, alpha=100).fit(X)
    with pytest.raises(ValueError, match="give only one"):
        DictionaryLearning(alpha=1, non_zeros=2).fit(X)
    with pytest.raises(MemoryError):
        DictionaryLearning(10**8).fit(X)
