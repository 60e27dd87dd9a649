"""Distances and divergences: closed forms, Proposition 2, Appendix B, axioms and invariances."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.linalg
from covariances import gaussian, wishart

from toepexp.errors import InputError
from toepexp.geometry import distance, optimal_coupling, optimal_rotation

BURES = ["transport", "hellinger"]
RATIOS = ["kl", "likelihood", "log_deviation"]
both_fields = pytest.mark.parametrize("is_complex", [False, True])
inv = np.linalg.inv


def root(matrix):
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.sqrt(values)) @ vectors.conj().T


def congruent(M, T):
    return M @ T @ M.conj().T


def unitary(rng, n, is_complex):
    return np.linalg.qr(gaussian(rng, (n, n), is_complex))[0]


@both_fields
def test_every_kind_equals_the_papers_formula(rng, is_complex):
    T, S = wishart(rng, 5, 9, is_complex), wishart(rng, 5, 9, is_complex)
    bures = np.sqrt(np.trace(T + S - 2 * root(root(S) @ T @ root(S))).real)
    log_ratio = np.linalg.slogdet(S)[1] - np.linalg.slogdet(T)[1]
    expected = {
        "transport": bures,
        "hellinger": bures,
        "kl": (log_ratio + np.trace(T @ inv(S)).real - 5) / 2,
        "likelihood": (-log_ratio + np.trace(S @ inv(T)).real - 5) / 2,
        "log_deviation": np.linalg.norm(np.log(scipy.linalg.eigvalsh(T, S))),
    }
    assert {kind: distance(T, S, kind) for kind in expected} == pytest.approx(expected, rel=1e-10)


@both_fields
@pytest.mark.parametrize("ranks", [(4, 4), (2, 4), (3, 1)])
def test_hellinger_distance_is_the_least_cost_of_any_coupling(rng, is_complex, ranks):
    """Proposition 2, against the transport problem itself: E xy* = XKY* for any contraction K."""
    X, Y = (gaussian(rng, (4, rank), is_complex) for rank in ranks)
    T, S = X @ X.conj().T, Y @ Y.conj().T
    K = cp.Variable(ranks, complex=True)
    cost = cp.real(cp.trace(T + S - 2 * X @ K @ Y.conj().T))
    least = cp.Problem(cp.Minimize(cost), [cp.sigma_max(K) <= 1]).solve(cp.SCS, eps=1e-9)
    assert [distance(T, S, kind) ** 2 for kind in BURES] == pytest.approx([least, least], rel=1e-6)


@both_fields
def test_coupling_and_rotation_are_those_of_appendix_b(rng, is_complex):
    T, S = wishart(rng, 4, 9, is_complex), wishart(rng, 4, 9, is_complex)
    middle = root(root(S) @ T @ root(S))
    coupling = optimal_coupling(T, S)
    assert coupling == pytest.approx(inv(root(S)) @ middle @ root(S), abs=1e-10)
    assert optimal_rotation(T, S) == pytest.approx(inv(root(T)) @ inv(root(S)) @ middle, abs=1e-10)
    assert coupling.conj().T @ inv(T) @ coupling == pytest.approx(S, abs=1e-10)


@both_fields
@pytest.mark.parametrize("ranks", [(1, 1), (2, 5), (5, 3)])
def test_coupling_and_rotation_attain_the_distance_between_singular_matrices(rng, is_complex, ranks):
    root_T, root_S = (wishart(rng, 5, rank, is_complex) for rank in ranks)
    T, S = root_T @ root_T, root_S @ root_S
    coupling, U = optimal_coupling(T, S), optimal_rotation(T, S)
    assert np.linalg.eigvalsh(np.block([[T, coupling], [coupling.conj().T, S]]))[0] > -1e-12
    assert np.trace(T + S - 2 * coupling) == pytest.approx(distance(T, S) ** 2, rel=1e-12)
    np.testing.assert_allclose(U @ U.conj().T, np.eye(5), atol=1e-12)
    assert np.linalg.norm(root_T @ U - root_S) == pytest.approx(distance(T, S), rel=1e-10)


@both_fields
@pytest.mark.parametrize("kind", [*BURES, "log_deviation"])
def test_metric_axioms_hold(rng, is_complex, kind):
    for _ in range(30):
        n = rng.integers(1, 6)
        least = 1 if kind in BURES else n + 1
        A, B, C = (wishart(rng, n, rng.integers(least, 9), is_complex) for _ in range(3))
        assert distance(A, A, kind) == 0
        assert distance(A, B, kind) == pytest.approx(distance(B, A, kind), rel=1e-10)
        assert 0 < distance(A, C, kind) <= (distance(A, B, kind) + distance(B, C, kind)) * (1 + 1e-12)


def test_kl_is_not_symmetric_and_breaks_the_triangle_inequality():
    assert distance([[4]], [[1]], "kl") == pytest.approx((3 - np.log(4)) / 2)
    assert distance([[1]], [[4]], "kl") == pytest.approx((np.log(4) - 0.75) / 2)
    assert distance([[4]], [[1]], "kl") > distance([[4]], [[2]], "kl") + distance([[2]], [[1]], "kl")


@both_fields
@pytest.mark.parametrize("scale", [1e-200, 1.0, 1e200])
@pytest.mark.parametrize("kind", BURES + RATIOS)
def test_ratios_ignore_any_congruence_and_transport_a_unitary_one(rng, is_complex, scale, kind):
    T, S = wishart(rng, 4, 7, is_complex), wishart(rng, 4, 7, is_complex)
    M = unitary(rng, 4, is_complex) if kind in BURES else gaussian(rng, (4, 4), is_complex)
    moved = distance(scale * congruent(M, T), scale * congruent(M, S), kind)
    assert moved / (np.sqrt(scale) if kind in BURES else 1) == pytest.approx(distance(T, S, kind), rel=1e-9)


@pytest.mark.parametrize("rank", [1, 3, 6])
@pytest.mark.parametrize("step", [2.0**-20, 2.0**-40])
def test_nearly_equal_matrices_keep_their_relative_accuracy(rng, rank, step):
    # Small whole numbers make S = (1 + step) T exact, so the closed forms hold to the last digit.
    X = rng.integers(-3, 4, (6, rank)) + 1j * rng.integers(-3, 4, (6, rank))
    T = X @ X.conj().T
    bures = np.sqrt(T.trace().real) * step / (1 + np.sqrt(1 + step))
    expected = {
        "transport": bures,
        "hellinger": bures,
        "kl": rank * (step**2 / 4 - step**3 / 6),
        "log_deviation": np.sqrt(rank) * np.log1p(step),
    }
    found = {kind: distance((1 + step) * T, T, kind) for kind in expected}
    assert found == pytest.approx(expected, rel=1e-9, abs=0)


@pytest.mark.parametrize("kind", BURES)
@pytest.mark.parametrize("angle", [1.0, 1e-5, 1e-10])
def test_turning_a_rank_one_matrix_moves_it_by_the_chord(rng, kind, angle):
    x, across = unitary(rng, 7, False)[:2]
    y = np.cos(angle) * x + np.sin(angle) * across
    assert distance(np.outer(x, x), np.outer(y, y), kind) == pytest.approx(2 * np.sin(angle / 2), abs=1e-15)


def test_opposite_ill_conditioning_keeps_the_small_ratios(rng):
    variances, Q = np.array([1, 1e-5, 1e-10]), unitary(rng, 3, False)
    T, S = congruent(Q, np.diag(variances)), congruent(Q, np.diag(variances[::-1]))
    assert distance(T, S, "log_deviation") == pytest.approx(np.sqrt(2) * np.log(1e10), rel=1e-6)


@pytest.mark.parametrize("kind", RATIOS)
def test_divergences_are_infinite_unless_the_ranges_agree(rng, kind):
    full, singular, other, zero = wishart(rng, 4, 9), wishart(rng, 4, 2), wishart(rng, 4, 2), np.zeros((4, 4))
    for T, S in [(full, singular), (singular, other), (zero, full), (zero, singular)]:
        assert distance(T, S, kind) == distance(S, T, kind) == np.inf
    assert distance(zero, zero, kind) == 0
    assert distance(3 * singular, singular, kind) == pytest.approx(distance(3 * np.eye(2), np.eye(2), kind))


@pytest.mark.parametrize("kind", BURES)
def test_the_distance_from_zero_is_the_root_of_the_trace(kind):
    assert distance(np.zeros((2, 2)), [[5, 2j], [-2j, 4]], kind) == pytest.approx(3)
    assert distance([[0]], [[0]], kind) == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((np.eye(2), np.eye(3)), "first is 2 × 2 and second is 3 × 3"),
        ((np.eye(2), [[1, 2], [2, 1]]), "second is not positive semidefinite"),
        ((np.eye(2), np.eye(2), "helinger"), "Did you mean 'hellinger'"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        distance(*arguments)
