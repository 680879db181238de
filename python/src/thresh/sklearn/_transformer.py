"""What SparseCoder and DictionaryLearning share: the codes of samples, and back."""

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import Tags, check_array

from thresh._bridge.declare import Floats, Progress
from thresh._coder import Problem, Rows, encode, entries, to_dense, warn_of
from thresh._csr import CompressedRows, is_sparse
from thresh._parameters import not_negative, one_of, optional_count
from thresh.sklearn._signals import HasAtoms, canonical, check_signals


class CodingTransformer(ClassNamePrefixFeaturesOutMixin, TransformerMixin, HasAtoms):
    transform_algorithm: str
    transform_n_nonzero_coefs: int | None
    transform_alpha: float | None
    transform_max_iter: int | None
    positive_code: bool
    split_sign: bool
    verbose: Progress | int

    def transform(self, X: ArrayLike, y: object = None) -> Floats:
        """Return the code of each row of X, as a dense array."""
        atoms = self._atoms(X)
        rows = check_signals(self, X, reset=False, missing=self._takes_missing())
        self._check_length(rows, atoms)
        problem, label = self._problem(rows.shape[1]), type(self).__name__
        found = encode(
            atoms, rows, problem, label, self.verbose, dtype=entries(rows).dtype, owner=self
        )
        warn_of(found, ConvergenceWarning)
        codes = to_dense(found, atoms.shape[0])
        if self.split_sign:
            return np.hstack([np.maximum(codes, 0), np.maximum(-codes, 0)])
        return codes

    def inverse_transform(self, X: ArrayLike) -> Floats:
        """Return the samples that the codes X stand for, with the dictionary's columns."""
        atoms = self._atoms()
        given = canonical(X) if is_sparse(X) else X
        codes = check_array(given, accept_sparse="csr", dtype=[np.float64, np.float32])
        if codes.shape[1] != self._n_features_out:
            raise ValueError(f"X has {codes.shape[1]} columns; a code has {self._n_features_out}")
        if self.split_sign:
            half = codes.shape[1] // 2
            codes = codes[:, :half] - codes[:, half:]
        product = codes @ (canonical(atoms) if isinstance(atoms, CompressedRows) else atoms)
        samples: Floats = product.toarray() if is_sparse(product) else product
        return samples

    def _atoms(self, samples: object = None) -> Rows:
        """Return the atoms. If both have names, their entries are in the order of the samples'."""
        return self._kept_atoms()

    def _takes_missing(self) -> bool:
        return False

    def _problem(self, features: int) -> Problem:
        raise NotImplementedError

    def _completed(self, own: Problem, usual_alpha: float, usual_non_zeros: int) -> Problem:
        """Add the parameters that have scikit-learn's names to an estimator's own."""
        algorithm, given = self.transform_algorithm, self.transform_alpha
        one_of(algorithm, "transform_algorithm", "auto", "omp", "lasso_lars", "lasso_cd")
        alpha = 0.0 if given is None else not_negative(given, "transform_alpha")
        most = optional_count(self.transform_n_nonzero_coefs, "transform_n_nonzero_coefs")
        limit = optional_count(self.transform_max_iter, "transform_max_iter")
        sign = self.positive_code
        problem = own._replace(alpha=alpha, non_negative=sign, non_zeros=most, max_iter=limit)
        problem.check("transform_alpha", "positive_code", "transform_n_nonzero_coefs")
        if algorithm == "omp" and (alpha or own.sum_to_one):
            raise ValueError("'omp' takes neither transform_alpha nor sum_to_one")
        if algorithm.startswith("lasso") and (most or own.max_residual):
            stop = "transform_n_nonzero_coefs" if most else "max_residual"
            raise ValueError(f"{algorithm!r} does not take {stop}; 'omp' does")
        if most or own.max_residual or own.sum_to_one:
            return problem
        if algorithm == "omp" or (algorithm == "auto" and given is None):
            return problem._replace(non_zeros=usual_non_zeros)
        return problem._replace(alpha=usual_alpha) if given is None else problem

    @staticmethod
    def _check_length(rows: Rows, atoms: Rows) -> None:
        if rows.shape[1] != atoms.shape[1]:
            raise ValueError(
                f"X has {rows.shape[1]} features, but the dictionary has {atoms.shape[1]}"
            )

    @property
    def _n_features_out(self) -> int:
        return int(self._atoms().shape[0]) * (2 if self.split_sign else 1)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags
