"""Riemannian metrics: their definitions, Proposition 1, and the distances that they are the limits of."""

import numpy as np
import pytest
import scipy.integrate
import scipy.linalg
import scipy.stats
from covariances import gaussian, wishart

from toepexp.errors import InputError
from toepexp.geometry import distance, metric

KINDS = ["rao", "petz", "kubo_mori", "bures"]
inv = np.linalg.inv


@pytest.fixture(params=[False, True], ids=["real", "complex"])
def point(request, rng):
    """A covariance and a perturbation of it."""
    noise = gaussian(rng, (4, 4), request.param)
    return wishart(rng, 4, 12, request.param), (noise + noise.conj().T) / 4


def test_every_metric_equals_its_definition(point):
    T, delta = point

    def integrand(s):
        resolvent = inv(T + s * np.eye(4))
        return np.trace(delta @ resolvent @ delta @ resolvent).real

    expected = {
        "rao": np.trace(inv(T) @ delta @ inv(T) @ delta).real,
        "petz": np.trace(delta @ inv(T) @ delta).real,
        "kubo_mori": scipy.integrate.quad(integrand, 0, np.inf)[0],
        "bures": np.trace(delta @ scipy.linalg.solve_continuous_lyapunov(T, 2 * delta)).real,
    }
    assert {kind: metric(T, delta, kind) for kind in KINDS} == pytest.approx(expected, rel=1e-9)
    assert expected["petz"] > expected["kubo_mori"] > expected["bures"]


def test_the_papers_two_bures_metrics_differ_by_a_factor_of_four(rng):
    W, noise = rng.standard_normal((2, 3, 3))
    delta = noise + noise.T
    images = np.array([(Y @ W.T + W @ Y.T).ravel() for Y in np.eye(9).reshape(9, 3, 3)])
    shortest = np.linalg.lstsq(images.T, delta.ravel())[0]
    assert metric(W @ W.T, delta, "bures") == pytest.approx(4 * shortest @ shortest)


@pytest.mark.parametrize(("kind", "cubic"), [("kl", -1 / 3), ("likelihood", -1 / 6)])
def test_kl_is_a_quarter_of_rao_with_a_cubic_error(point, kind, cubic):
    """The first half of Proposition 1, with the coefficient that the series of Appendix A give."""
    T, delta = point
    step = 1e-5
    error = distance(T, T + step * delta, kind) - metric(T, step * delta, "rao") / 4
    third_power = np.trace(np.linalg.matrix_power(inv(T) @ delta, 3)).real
    assert error / step**3 == pytest.approx(cubic * third_power, rel=1e-3)


def test_rao_is_twice_fisher_with_a_quartic_error():
    """The second half of Proposition 1, with ∫ (p_ε − p)²/p by quadrature."""
    T, delta = np.array([[2.0, 0.5], [0.5, 1.0]]), np.array([[0.3, -0.7], [-0.7, 0.9]])
    axis, spacing = np.linspace(-16, 16, 161, retstep=True)
    grid = np.stack(np.meshgrid(axis, axis), axis=-1)

    def error(step):
        p, perturbed = (scipy.stats.multivariate_normal(cov=C).pdf(grid) for C in (T, T + step * delta))
        return 2 * np.sum((perturbed - p) ** 2 / p) * spacing**2 - metric(T, step * delta, "rao")

    assert error(0.02) / error(0.01) == pytest.approx(2**4, rel=0.01)


@pytest.mark.parametrize(("kind", "of", "factor"), [("rao", "log_deviation", 1), ("bures", "transport", 4)])
def test_a_metric_is_the_limit_of_its_squared_distance(point, kind, of, factor):
    T, delta = point
    slope = distance(T, T + 1e-8 * delta, of) / 1e-8
    assert metric(T, delta, kind) == pytest.approx(factor * slope**2, rel=1e-6)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_rao_ignores_any_congruence_and_the_others_a_unitary_one(rng, point, kind, scale):
    M = gaussian(rng, (4, 4), True)
    M = M if kind == "rao" else np.linalg.qr(M)[0]
    moved = metric(*(scale * M @ matrix @ M.conj().T for matrix in point), kind)
    assert moved / (1 if kind == "rao" else scale) == pytest.approx(metric(*point, kind), rel=1e-9)


@pytest.mark.parametrize("kind", ["petz", "kubo_mori", "bures"])
def test_stochastic_maps_contract_the_quantum_metrics(rng, point, kind):
    for _ in range(10):
        kraus = np.linalg.qr(gaussian(rng, (8, 4), True))[0].reshape(2, 4, 4)
        mapped = (sum(K @ matrix @ K.conj().T for K in kraus) for matrix in point)
        assert metric(*mapped, kind) < metric(*point, kind)


def test_kubo_mori_is_accurate_for_nearly_equal_eigenvalues():
    assert metric(np.diag([3, 3 + 1e-13]), [[0, 1], [1, 0]], "kubo_mori") == pytest.approx(2 / 3, rel=1e-12)


def test_at_a_singular_point_only_bures_lets_the_range_turn():
    Q = np.array([[0.6, 0.8], [-0.8, 0.6]])
    T = Q @ np.diag([4, 0]) @ Q.T

    def lengths(delta):
        return [metric(T, Q @ delta @ Q.T, kind) for kind in KINDS]

    assert lengths([[2, 0], [0, 0]]) == pytest.approx([0.25, 1, 1, 1])
    assert lengths([[0, 1], [1, 0]]) == pytest.approx([np.inf, np.inf, np.inf, 1])
    assert lengths([[0, 0], [0, 1]]) == [np.inf] * 4
    assert [metric([[0]], [[step]], kind) for step in (0, 1) for kind in KINDS] == [0] * 4 + [np.inf] * 4


@pytest.mark.parametrize(
    ("delta", "kind", "message"),
    [
        (np.eye(3), "rao", "delta must be 2 × 2"),
        ([[0, 1], [0, 0]], "rao", "delta is not Hermitian"),
        (np.eye(2), "kubo-mori", "Did you mean 'kubo_mori'"),
    ],
)
def test_bad_arguments_are_named(delta, kind, message):
    with pytest.raises(InputError, match=message):
        metric(np.eye(2), delta, kind)
