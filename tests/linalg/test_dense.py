"""The small dense kernels against NumPy, on both sides of each size at which they hand over to LAPACK."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from toepexp.linalg import dense
from toepexp.linalg.eigen import eigen

SIZES = [1, 2, 5, 6, 7, 8, 9, 17, 127, 128, 129, 200]


@pytest.mark.parametrize("n", SIZES)
def test_products_match_numpy(rng, n):
    A, B, C = (
        rng.standard_normal((n, n + 3)),
        rng.standard_normal((n + 3, 2 * n)),
        rng.standard_normal((n, 2)),
    )
    assert_allclose(dense.product(A, B), A @ B, atol=1e-11)
    assert_allclose(dense.transposed_product(A, C), A.T @ C, atol=1e-11)
    assert_allclose(np.triu(dense.gram(B)), np.triu(B.T @ B), atol=1e-11)
    assert_allclose(dense.symmetric_product(A, dense.transpose(A)), A @ A.T, atol=1e-11)
    assert_allclose(dense.symmetrise(A[:, :n].copy()), (A[:, :n] + A[:, :n].T) / 2)


@pytest.mark.parametrize("n", SIZES)
def test_cholesky_and_its_solves_match_numpy(rng, n):
    B = rng.standard_normal((n, 2 * n + 1))
    A, R = B @ B.T, np.triu(B @ B.T)
    assert dense.cholesky(R) == n
    assert_allclose(R, np.linalg.cholesky(A).T, atol=1e-11)
    assert_allclose(dense.forward_solve(R, B), np.linalg.solve(R.T, B), atol=1e-11)
    assert_allclose(dense.cholesky_solve(R, B[:, 0].copy()), np.linalg.solve(A, B[:, 0]), atol=1e-11)


@pytest.mark.parametrize("n", [4, 150])
@pytest.mark.parametrize("bad", [0.0, -1.0, np.nan])
def test_cholesky_counts_the_leading_rows_that_are_positive_definite(n, bad):
    A = np.eye(n)
    A[2, 2] = bad
    assert dense.cholesky(A) <= 2 if np.isnan(bad) else dense.cholesky(A) == 2


def test_regularised_cholesky_factors_a_singular_matrix():
    R = dense.regularised_cholesky(np.ones((5, 5)))
    assert R.diagonal().min() > 0
    assert_allclose(R.T @ R, 1, rtol=1e-13)


@pytest.mark.parametrize("n", SIZES)
@pytest.mark.parametrize("spectrum", ["random", "repeated", "graded", "zero"])
def test_eigen_recovers_a_known_spectrum(rng, n, spectrum):
    values = {
        "random": rng.standard_normal(n),
        "repeated": rng.integers(-1, 2, n),
        "graded": np.logspace(-18, 0, n),
        "zero": np.zeros(n),
    }[spectrum]
    Q = np.linalg.qr(rng.standard_normal((n, n)))[0]
    A = dense.symmetrise((Q * values) @ Q.T)
    found, vectors = eigen(A.copy())
    assert_allclose(np.sort(found), np.sort(values), atol=1e-13)
    assert_allclose(vectors @ vectors.T, np.eye(n), atol=1e-13)
    assert_allclose(vectors @ A @ vectors.T, np.diag(found), atol=1e-13)
