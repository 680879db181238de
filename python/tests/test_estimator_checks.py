"""scikit-learn's own checks, none of which is expected to fail."""

import pytest
from sklearn.utils import estimator_checks

from thresh.sklearn import (
    NMF,
    DictionaryLearning,
    SparseCoder,
    SparseCodingClassifier,
    StructuredSparsePCA,
)

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")

TRANSFORMERS = [
    NMF(),
    NMF(2, sparsity=0.5),
    NMF(2, missing=True, row_sum=10),
    StructuredSparsePCA(),
    StructuredSparsePCA(2, alpha=1e-4),
    SparseCoder(),
    DictionaryLearning(),
]
ESTIMATORS = [*TRANSFORMERS, SparseCodingClassifier(), SparseCodingClassifier(kernel="rbf")]


@pytest.mark.filterwarnings("default")
@pytest.mark.parametrize("estimator", ESTIMATORS, ids=repr)
def test_check_estimator(estimator):
    results = estimator_checks.check_estimator(estimator, on_skip=None, on_fail=None)
    problems = {r["check_name"]: r["exception"] for r in results if r["status"] != "passed"}
    problems.pop("check_array_api_input", None)  # skipped, as the estimators take NumPy only
    assert problems == {}
    assert len(results) > 40


@pytest.mark.parametrize("estimator", ESTIMATORS, ids=repr)
def test_names_of_columns(estimator):
    estimator_checks.check_dataframe_column_names_consistency("estimator", estimator)


@pytest.mark.filterwarnings("ignore:X (has|does not have valid) feature names")
@pytest.mark.parametrize("estimator", TRANSFORMERS, ids=repr)
@pytest.mark.parametrize(
    "check",
    [
        "check_get_feature_names_out_error",
        "check_transformer_get_feature_names_out",
        "check_transformer_get_feature_names_out_pandas",
        "check_set_output_transform",
        "check_set_output_transform_pandas",
        "check_global_output_transform_pandas",
    ],
)
def test_feature_names_and_output(estimator, check):
    getattr(estimator_checks, check)(type(estimator).__name__, estimator)
