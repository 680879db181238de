"""The estimators among scikit-learn's tools, and in pickles."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import decomposition
from sklearn.base import clone
from sklearn.datasets import load_digits
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from thresh.sklearn import NMF, SparseCoder, SparseCodingClassifier, StructuredSparsePCA

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")

X, Y = (part[:300] for part in load_digits(return_X_y=True))
FRAME = pd.DataFrame(X).add_prefix("pixel")
LASSO = {"transform_algorithm": "lasso_lars", "transform_alpha": 30}
TRANSFORMERS = {
    "nmf": NMF(12, sparsity=0.6, max_iter=50, random_state=0),
    "structuredsparsepca": StructuredSparsePCA(12, alpha=1e-8, shape=(8, 8), random_state=0),
    "sparsecoder": SparseCoder(X[:30], **LASSO),
}
every_transformer = pytest.mark.parametrize(("name", "transformer"), TRANSFORMERS.items())


@every_transformer
def test_search_over_a_pipeline_in_two_processes(name, transformer):
    pipeline = make_pipeline(clone(transformer), SparseCodingClassifier())
    pipeline.set_output(transform="pandas")
    grid = {"sparsecodingclassifier__alpha": [0.01, 0.1]}
    searches = [
        GridSearchCV(pipeline, grid, cv=2, n_jobs=jobs, error_score="raise").fit(FRAME, Y)
        for jobs in (1, 2)
    ]
    assert_array_equal(*(search.cv_results_["mean_test_score"] for search in searches))
    assert searches[1].best_score_ > 0.7
    assert searches[1].best_estimator_[-1].feature_names_in_[1] == f"{name}1"


@every_transformer
def test_pickle_names_public_classes_and_carries_a_version(name, transformer):
    fitted = clone(transformer).fit(X)
    stored = pickle.dumps(fitted)
    assert b"thresh.sklearn." not in stored
    assert b"thresh._" not in stored
    assert_array_equal(pickle.loads(stored).transform(X), fitted.transform(X))

    state = fitted.__getstate__()
    state["_thresh_pickle_version"] += 1
    with pytest.raises(ValueError, match="upgrade thresh"):
        clone(transformer).__setstate__(state)


EYE = {"components_": np.eye(2), "n_features_in_": 2}


@pytest.mark.parametrize(
    ("kind", "state", "want"),
    [
        (NMF, EYE, [[3, 1]]),
        (StructuredSparsePCA, {**EYE, "mean_": np.ones(2)}, [[2, 0]]),
        (SparseCoder, {**EYE, **LASSO, "transform_alpha": 0.5}, [[2.5, 0.5]]),
        (SparseCodingClassifier, {**EYE, "classes_": np.array([7, 8]), "_labels": [1, 0]}, [8]),
    ],
)
def test_states_of_version_1_keep_opening(kind, state, want):
    estimator = kind.__new__(kind)
    estimator.__setstate__({**state, "_thresh_pickle_version": 1})
    apply = getattr(estimator, "predict", None) or estimator.transform
    assert_allclose(apply([[3.0, 1.0]]), want, atol=1e-12)


@pytest.mark.parametrize("kind", [NMF, SparseCoder])
def test_every_parameter_of_scikit_learn_is_taken(kind):
    arguments = (3,) if kind is NMF else (X[:3],)
    theirs = getattr(decomposition, kind.__name__)(*arguments)
    assert set(theirs.get_params()) <= set(kind(*arguments).get_params())


def test_nmf_replaces_scikit_learns():
    arguments = {"n_components": 5, "init": "nndsvda", "max_iter": 400, "random_state": 0}
    ours, theirs = NMF(**arguments), decomposition.NMF(**arguments).fit(X)
    error = np.linalg.norm(X - ours.inverse_transform(ours.fit_transform(X)))
    assert ours.reconstruction_err_ == pytest.approx(error)
    assert error < 1.02 * theirs.reconstruction_err_
    assert {name for name in vars(theirs) if name.endswith("_")} <= set(vars(ours))


@pytest.mark.parametrize("options", [{}, {"split_sign": True}, {"positive_code": True}])
def test_sparse_coder_replaces_scikit_learns(options):
    atoms = np.random.default_rng(0).standard_normal((20, 64))
    ours = SparseCoder(atoms, **LASSO, **options).transform(X[:20])
    theirs = decomposition.SparseCoder(atoms, **LASSO, **options).transform(X[:20])
    assert np.count_nonzero(ours) > 20
    assert_allclose(ours, theirs, atol=1e-8)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_released_pickles_open():
    """Commit 4441c80 wrote each estimator, with some rows and what it made of them."""
    stored = Path(__file__).parents[2] / "testdata/released/estimators.pickle"
    rows, estimators = pickle.loads(stored.read_bytes())
    assert len({type(estimator) for estimator, _ in estimators}) == 4
    for estimator, want in estimators:
        apply = getattr(estimator, "predict", None) or estimator.transform
        assert_allclose(apply(rows), want, atol=1e-9)
        clone(estimator).fit(rows, [0, 1] * 6)


def test_an_estimator_need_not_be_hashable():
    class Equal(SparseCoder):
        def __eq__(self, other):
            return isinstance(other, Equal)

    assert Equal(np.eye(3)).transform([[1, 2, 3.0]]).shape == (1, 3)
