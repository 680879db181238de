"""Estimators for scikit-learn."""

try:
    from sklearn.utils.validation import validate_data as _  # noqa: F401
except ImportError as error:
    raise ImportError(
        "thresh.sklearn needs scikit-learn 1.6 or later: pip install -U scikit-learn"
    ) from error

from thresh.sklearn._classifier import SparseCodingClassifier
from thresh.sklearn._coder import SparseCoder
from thresh.sklearn._dictionary import DictionaryLearning
from thresh.sklearn._nmf import NMF
from thresh.sklearn._sspca import StructuredSparsePCA

__all__ = [
    "NMF",
    "DictionaryLearning",
    "SparseCoder",
    "SparseCodingClassifier",
    "StructuredSparsePCA",
]

# A pickle names its class's module, so that must be this one, which will not move.
for _name in __all__:
    globals()[_name].__module__ = __name__
