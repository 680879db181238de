"""Sparse codes against SciPy and scikit-learn, and sparse signals against dense ones."""

import os
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import decomposition

import thresh
from support import gaussian, run_script
from thresh.sklearn import SparseCoder, SparseCodingClassifier

ATOMS = gaussian(40, 30) / np.linalg.norm(gaussian(40, 30), axis=1, keepdims=True)
SIGNALS = gaussian(25, 30, seed=1) * (gaussian(25, 30, seed=2) > 0.5)
PROPORTIONS = {"non_negative": True, "sum_to_one": True}


def encode(signals, atoms=ATOMS, **options):
    return thresh.sparse_encode(signals, atoms, **options).toarray()


def best_proportions(signals, atoms):
    """Solve on every face of the simplex, and keep the best that is feasible."""
    best, least = np.zeros((len(signals), len(atoms))), np.full(len(signals), np.inf)
    for bits in range(1, 2 ** len(atoms)):
        first, *others = (i for i in range(len(atoms)) if bits >> i & 1)
        x = np.zeros_like(best)
        edges = atoms[others] - atoms[first]
        x[:, others] = np.linalg.lstsq(edges.T, (signals - atoms[first]).T)[0].T
        x[:, first] = 1 - x.sum(axis=1)
        residuals = np.linalg.norm(signals - x @ atoms, axis=1)
        better = (x.min(axis=1) >= 0) & (residuals < least)
        best[better], least[better] = x[better], residuals[better]
    return best


def test_pursuit_is_scikit_learns():
    theirs = decomposition.sparse_encode(SIGNALS, ATOMS, algorithm="omp", n_nonzero_coefs=5)
    assert_allclose(encode(SIGNALS, non_zeros=5), theirs, atol=1e-12)
    for options in ({}, {"transform_algorithm": "omp"}, {"transform_n_nonzero_coefs": 7}):
        theirs = decomposition.SparseCoder(ATOMS, **options).transform(SIGNALS)
        assert_allclose(SparseCoder(ATOMS, **options).transform(SIGNALS), theirs, atol=1e-12)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_proportions_sum_to_exactly_one(dtype):
    signals, atoms = SIGNALS.astype(dtype), ATOMS[:6].astype(dtype)
    codes = encode(signals, atoms, **PROPORTIONS)
    assert codes.dtype == dtype
    assert_array_equal(codes.sum(axis=1), 1)
    assert_allclose(codes, best_proportions(signals, atoms.astype(float)), atol=1e-6)
    coder = SparseCoder(atoms, positive_code=True, sum_to_one=True)
    assert_array_equal(coder.transform(signals), codes)


def test_jasper_ridge():
    path = Path(os.environ.get("THRESH_DATA", ""), "jasper", "jasper.npz")
    if not path.exists():
        pytest.skip("THRESH_DATA has no jasper/jasper.npz")
    with np.load(path) as scene:
        pixels, endmembers = scene["pixels"].astype(float), 5000 * scene["endmembers"].astype(float)
    codes = encode(pixels, endmembers, **PROPORTIONS)
    assert_array_equal(codes.sum(axis=1), 1)
    assert_allclose(codes, best_proportions(pixels, endmembers), atol=1e-10)


@pytest.mark.parametrize("options", [{"alpha": 0.3, "ridge": 2}, {"non_zeros": 3}, PROPORTIONS])
def test_residuals(options):
    codes, norms = thresh.sparse_encode(SIGNALS, ATOMS, return_residuals=True, **options)
    assert_allclose(norms, np.linalg.norm(SIGNALS - codes @ ATOMS, axis=1), rtol=1e-9)


@pytest.mark.parametrize("non_negative", [False, True])
def test_alpha_max_is_where_codes_vanish(non_negative):
    signals = SIGNALS - 9 * ATOMS[0]
    alpha = thresh.alpha_max(signals, ATOMS, non_negative=non_negative)
    assert not encode(signals, alpha=alpha, non_negative=non_negative).any()
    assert encode(signals, alpha=alpha * (1 - 1e-9), non_negative=non_negative).any()


def test_float32_codes_on_coherent_atoms():
    atoms = np.array([[0.1, 0.5, 0.3, 1000], [0.4, 0.2, 0.6, 1000]], np.float32)
    signal = (np.array([0.3, 0.7]) @ atoms).astype(np.float32)
    assert_allclose(encode(signal, atoms, non_negative=True), [[0.3, 0.7]], atol=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sum_to_one": True}, "needs non_negative"),
        ({**PROPORTIONS, "alpha": 1}, "alpha has no effect"),
        ({**PROPORTIONS, "non_zeros": 1}, "cannot be combined"),
        ({"non_zeros": 1, "alpha": 1}, "the place of alpha"),
        ({"non_zeros": 0}, "non_zeros is 0"),
        ({"non_zeros": 1.5}, "must be an integer"),
    ],
)
def test_combinations_that_are_not_offered(options, message):
    with pytest.raises(ValueError, match=message):
        encode(SIGNALS, **options)
    with pytest.raises(ValueError, match=message):
        SparseCodingClassifier(**options).fit(ATOMS, np.arange(40) % 2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sum_to_one": True}, "needs positive_code"),
        ({"transform_algorithm": "omp", "transform_alpha": 1}, "takes neither"),
        ({"transform_algorithm": "lasso_cd", "transform_n_nonzero_coefs": 1}, "'omp' does"),
        ({"transform_algorithm": "threshold"}, "transform_algorithm is"),
    ],
)
def test_sparse_coder_refuses(options, message):
    with pytest.raises(ValueError, match=message):
        SparseCoder(ATOMS, **options).transform(SIGNALS)


@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "bsr", "lil", "dok"])
@pytest.mark.parametrize("kind", [scipy.sparse.csr_array, scipy.sparse.csr_matrix])
def test_sparse_input_gives_the_same(kind, layout):
    signals, atoms = kind(SIGNALS).asformat(layout), kind(ATOMS).asformat(layout)
    want = encode(SIGNALS, alpha=0.2)
    assert_allclose(encode(signals, atoms, alpha=0.2), want, atol=1e-12)
    assert_allclose(
        SparseCoder(transform_alpha=0.2).fit(atoms).transform(signals), want, atol=1e-12
    )
    labels = np.arange(40) % 3
    want = SparseCodingClassifier(non_zeros=3).fit(ATOMS, labels).predict(SIGNALS)
    got = SparseCodingClassifier(non_zeros=3).fit(atoms, labels).predict(signals)
    assert_array_equal(got, want)


def test_sparse_types_and_repeated_entries():
    signals = scipy.sparse.csr_array(([1, 2, 4], [1, 0, 1], [0, 3, 3]), shape=(2, 2))
    assert_array_equal(encode(signals, np.eye(2)), [[2, 5], [0, 0]])
    assert_array_equal(signals.indices, [1, 0, 1])
    single = np.eye(2, dtype=np.float32)
    assert encode(signals, single).dtype == np.float64
    assert encode(signals.astype(np.float32), single).dtype == np.float32
    assert_array_equal(encode(scipy.sparse.coo_array([0, 3]), single), [[0, 3]])
    assert encode(scipy.sparse.csr_array((0, 2)), single).shape == (0, 2)


def test_sparse_signals_stay_sparse():
    signals, atoms = scipy.sparse.eye_array(2000, 100_000, format="csr"), np.eye(2, 100_000)
    tracemalloc.start()
    codes = SparseCoder(atoms, transform_alpha=0.5).fit_transform(signals)
    labels = SparseCodingClassifier().fit(atoms, [5, 6]).predict(signals)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_array_equal(codes, np.eye(2000, 2) / 2)
    assert labels[:2].tolist() == [5, 6]
    assert peak < 2e7


@pytest.mark.parametrize("layout", ["csr", "csc", "coo"])
@pytest.mark.parametrize("index", [-1, 40, 2**32])
def test_malformed_sparse_input_is_an_error(layout, index):
    bad = scipy.sparse.csr_array(SIGNALS).asformat(layout)
    if layout == "coo":
        bad.coords = (np.append(bad.row[1:], index), bad.col)
    else:
        bad.indices = np.append(bad.indices[1:], index)
    for signals, atoms in ((bad, ATOMS), (SIGNALS, bad)):
        with pytest.raises(ValueError, match=r"malformed|32 bits"):
            encode(signals, atoms)


def test_a_stored_nan_is_named():
    signals = scipy.sparse.csr_array(([1, np.nan], ([0, 2], [0, 7])), shape=(3, 30))
    with pytest.raises(ValueError, match=r"X\[2, 7\] is NaN"):
        SparseCoder(ATOMS).transform(signals)
    with pytest.raises(ValueError, match="entry 7 of signal 2 is NaN"):
        encode(signals)


def test_pursuit_stops_at_a_residual_with_the_codes_of_scikit_learn():
    linear_model = pytest.importorskip("sklearn.linear_model")
    atoms, signals = gaussian(256, 64), gaussian(30, 64, seed=1)
    atoms /= np.linalg.norm(atoms, axis=1, keepdims=True)
    codes, residuals = thresh.sparse_encode(signals, atoms, max_residual=3, return_residuals=True)
    want = linear_model.orthogonal_mp(atoms.T, signals.T, tol=9).T
    np.testing.assert_allclose(codes.toarray(), want, atol=1e-10)
    assert residuals.max() <= 3
    assert thresh.sparse_encode([3, 2, 1], np.eye(3), max_residual=1).nnz == 2
    assert thresh.sparse_encode([3, 2, 0], np.eye(3), max_residual=0).nnz == 2
    with pytest.raises(ValueError, match="max_residual stops"):
        thresh.sparse_encode([[3, 2, 1]], np.eye(3), non_zeros=3, tol=1.5)
    with pytest.raises(ValueError, match="max_residual takes the place of alpha"):
        thresh.sparse_encode([[3, 2, 1]], np.eye(3), max_residual=1, alpha=1)


def test_frames_of_atoms_and_signals_are_matched_by_name():
    pandas = pytest.importorskip("pandas")
    atoms = pandas.DataFrame([[9, 1, 0], [0, 2, 8]], columns=["g1", "g2", "g3"])
    signals = pandas.DataFrame({"g3": [1.6], "g2": [1.2], "g1": [7.2]})
    for given in (signals, signals.iloc[0]):
        codes = thresh.sparse_encode(given, atoms, non_negative=True, sum_to_one=True)
        np.testing.assert_allclose(codes.toarray(), [[0.8, 0.2]])
    assert thresh.alpha_max(signals, atoms) == pytest.approx(66)
    coder = SparseCoder(atoms, positive_code=True, sum_to_one=True)
    np.testing.assert_allclose(coder.fit_transform(signals), [[0.8, 0.2]])
    with pytest.raises(ValueError, match="different names"):
        thresh.sparse_encode(signals.rename(columns={"g3": "g4"}), atoms)


@pytest.mark.parametrize("split_sign", [False, True])
def test_sparse_codes_can_be_transformed_back(split_sign):
    from scipy.sparse import coo_array

    coder = SparseCoder(gaussian(9, 20), split_sign=split_sign)
    codes = coder.transform(gaussian(4, 20, seed=1))
    np.testing.assert_allclose(
        coder.inverse_transform(coo_array(codes)), coder.inverse_transform(codes)
    )


def test_missing_entries_give_the_code_of_the_observed_ones():
    atoms, signals = gaussian(30, 12), gaussian(3, 12, seed=1)
    signals[0, ::3], signals[2] = np.nan, np.nan
    seen = ~np.isnan(signals[0])
    want = thresh.sparse_encode(signals[0, seen], atoms[:, seen], alpha=0.1).toarray()
    with pytest.warns(UserWarning, match="1 of 3 signals have nothing observed"):
        codes = thresh.sparse_encode(signals, atoms, alpha=0.1, missing=True).toarray()
    np.testing.assert_allclose(codes[:1], want, atol=1e-12)
    assert not codes[2].any()
    coder = SparseCoder(atoms, transform_alpha=0.1, missing=True).fit(signals)
    np.testing.assert_allclose(coder.transform(signals[:1]), want, atol=1e-12)
    with pytest.raises(ValueError, match="NaN"):
        thresh.sparse_encode(signals, atoms, alpha=0.1)


def test_sparse_atoms_stay_sparse():
    atoms, signal = scipy.sparse.eye_array(200_000, format="csc"), np.zeros((1, 200_000))
    signal[0, 7] = 3
    codes = thresh.sparse_encode(signal, atoms, alpha=1)
    assert (codes.indices.tolist(), codes.data.tolist()) == ([7], [2])
    for coder in (
        SparseCoder(atoms, transform_alpha=1).fit(signal),
        SparseCoder(transform_alpha=1).fit(atoms),
    ):
        assert coder.inverse_transform(coder.transform(signal))[0, 7] == 2
    labels = np.arange(200_000) % 2
    assert SparseCodingClassifier().fit(atoms, labels).predict(signal) == [1]
    small = SparseCoder().fit(scipy.sparse.eye_array(3))
    np.testing.assert_array_equal(small.components_, np.eye(3))


def test_one_signal_gives_what_it_gives_in_a_batch():
    atoms, signals = gaussian(256, 32), gaussian(2, 32, seed=1)
    for options in ({"alpha": 0.1}, {"non_zeros": 5}, {"alpha": 1e9}):
        one, norm = thresh.sparse_encode(signals[0], atoms, return_residuals=True, **options)
        both, norms = thresh.sparse_encode(signals, atoms, return_residuals=True, **options)
        one.check_format()
        assert (one != both[:1]).nnz == 0
        assert (one.shape, one.dtype, norm[0]) == ((1, 256), both.dtype, norms[0])


def test_a_coder_sees_changes_to_its_atoms():
    atoms = np.eye(3)
    coder = SparseCoder(atoms, transform_alpha=0.0)
    assert coder.transform([[1, 2, 3]]).tolist() == [[1, 2, 3]]
    atoms[0, 0] = 2
    assert coder.transform([[1, 2, 3]]).tolist() == [[0.5, 2, 3]]
    assert coder.transform(np.float32([[1, 2, 3]])).dtype == np.float32


def test_max_residual_in_the_estimator():
    coder = SparseCoder(np.eye(3), max_residual=1.5)
    assert coder.transform([[1, -3, 2]]).tolist() == [[0, -3, 2]]
    with pytest.raises(ValueError, match="does not take max_residual"):
        coder.set_params(transform_algorithm="lasso_cd").transform([[1, -3, 2]])


@pytest.mark.skipif(sys.platform != "linux", reason="it sets a limit of Linux's")
def test_a_limit_on_the_address_space_never_aborts(tmp_path):
    source = """
        import resource, numpy as np, scipy.sparse, thresh
        from thresh.sklearn import SparseCodingClassifier
        rng = np.random.default_rng(0)
        thresh.set_num_threads(2)
        thresh.sparse_encode(rng.random((999, 99)), rng.random((99, 99)), alpha=1)
        pages = int(open("/proc/self/statm").read().split()[0])
        limit = pages * resource.getpagesize() + (400 << 20)
        resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
        try:
            thresh.sparse_encode(rng.random((30_000, 8)), rng.random((5000, 8)), ridge=1)
        except MemoryError as error:
            print(error)
        X = rng.random((7900, 4))
        model = SparseCodingClassifier(kernel="rbf").fit(X, X[:, 0] > X[:, 1])
        print(model.score(X[:200], X[:200, 0] > X[:200, 1]) > 0.9)
    """
    error, right = run_script(tmp_path, source).splitlines()
    assert ("would not fit in memory" in error, right) == (True, "True")
