"""What `fit_covariance` does for every method: its checks, the rank rule, scale and determinism."""

import subprocess
import sys
from importlib.resources import files

import numpy as np
import pytest
import yaml
from covariances import STRUCTURES, gaussian, lines_in_noise, wishart
from numpy.testing import assert_allclose, assert_array_equal

from toepexp.errors import InputError
from toepexp.solvers import METHODS, fit_covariance, numerical_rank
from toepexp.structures import state_structure, toeplitz_structure

COMPILED = pytest.mark.parametrize("method", ["transport", "ml"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"S": np.ones((2, 3))}, "square"),
        ({"S": np.ones((0, 0))}, "square"),
        ({"S": [1.0, 2.0]}, "square"),
        ({"S": "text"}, "numbers"),
        ({"S": np.array([[1, np.nan], [np.nan, 1]])}, r"nan at index \[0, 1\]"),
        ({"S": np.diag([1, np.inf])}, r"inf at index \[1, 1\]"),
        ({"S": np.diag([1, np.nan])}, r"nan at index \[1, 1\]"),
        ({"S": [[2, 1], [0, 2]]}, "not Hermitian"),
        ({"S": [[2, 1j], [1j, 2]]}, "not Hermitian"),
        ({"S": np.diag([1, 1 + 1j])}, "not Hermitian"),
        ({"S": [[1, 2], [2, 1]]}, "not positive semidefinite"),
        ({"S": [[0, 1], [1, 0]]}, "not positive semidefinite"),
        ({"S": np.diag([1, -1e-6])}, "not positive semidefinite"),
        ({"S": -np.eye(2)}, "not positive semidefinite"),
        ({"S": np.full((2, 2), 1e308)}, "Rescale"),
        ({"S": np.full((2, 2), 1e-320)}, "Rescale"),
        ({"method": "transprot"}, "Did you mean 'transport'"),
        ({"solver": "scs"}, "auto, cvxpy"),
        ({"method": "ml", "solver": "cvxpy"}, "not convex"),
        ({"structure": "toeplitz"}, "state_structure"),
        ({"structure": toeplitz_structure(3)}, "3 × 3"),
        ({"loading": 0.1}, "transport setting 'loading'"),
        ({"max_iteration": 3}, "Did you mean 'max_iterations'"),
        ({"max_iterations": 0}, "max_iterations=0"),
        ({"tolerance": 0}, "tolerance=0"),
        ({"method": "ml", "loading": -1}, "loading=-1"),
    ],
)
def test_bad_input_is_refused_by_name(arguments, message):
    with pytest.raises(InputError, match=message):
        fit_covariance(**{"S": np.eye(2), **arguments})


@pytest.mark.parametrize("method", METHODS)
def test_each_row_of_the_table_agrees_with_its_shipped_settings(method):
    shipped = yaml.safe_load((files("toepexp.conf") / "estimator" / f"{method}.yaml").read_text())
    assert METHODS[method].settings.items() <= shipped.items()
    assert METHODS[method](np.eye(2), toeplitz_structure(2)).matrix == pytest.approx(np.eye(2), abs=1e-6)


@COMPILED
def test_any_layout_or_type_of_array_gives_the_same_fit_and_is_left_alone(method):
    S = np.array([[5.0, 2, 1], [2, 3, 1], [1, 1, 4]])
    frozen = S.copy()
    frozen.flags.writeable = False
    expected = fit_covariance(S, method).matrix
    for same in (S.tolist(), S.astype(int), S.astype(">f8"), S.astype("f4"), np.asfortranarray(S), frozen):
        assert_array_equal(fit_covariance(same, method).matrix, expected)
    assert_array_equal(S, frozen)


def test_a_covariance_rounded_to_ten_digits_is_accepted(rng):
    S = wishart(rng, 8, 2)
    assert np.linalg.eigvalsh(S.round(10))[0] < -1e-12
    assert fit_covariance(S.round(10)).objective == pytest.approx(fit_covariance(S).objective, abs=1e-4)


def test_a_zero_covariance_says_so():
    transport, ml = (fit_covariance(np.zeros((3, 3)), method) for method in ("transport", "ml"))
    assert (transport.status, transport.matrix.any(), ml.status) == ("degenerate", False, "undefined")


@pytest.mark.parametrize("is_complex", [False, True])
def test_rank_is_the_number_of_snapshots_up_to_n(rng, is_complex):
    for n in (1, 2, 11, 40):
        for snapshots in {1, 2, n // 2 + 1, n, 3 * n}:
            for snr_db, scale in [(0, 1e-18), (60, 1e18)]:
                S = scale * lines_in_noise(rng, toeplitz_structure(n, is_complex), snapshots, snr_db)
                assert numerical_rank(S) == min(n, snapshots)


def test_rank_tells_noise_at_120_db_from_none(rng):
    ranks = [numerical_rank(lines_in_noise(rng, toeplitz_structure(11), 500, snr)) for snr in (120, np.inf)]
    assert ranks == [11, 2]


def test_rank_does_not_depend_on_the_units_of_a_variable(rng):
    X = np.logspace(-8, 0, 6)[:, None] * gaussian(rng, (6, 20), False)
    assert numerical_rank(X @ X.T) == 6


@COMPILED
@pytest.mark.parametrize("name", STRUCTURES)
@pytest.mark.parametrize("snapshots", [1, 3, 20])
def test_the_fit_scales_with_the_data(rng, method, name, snapshots):
    S = lines_in_noise(rng, STRUCTURES[name], snapshots, 20)
    T = fit_covariance(S, method, STRUCTURES[name]).matrix
    for scale in (1e-290, 1e-18, 1e18, 1e290):
        fit = fit_covariance(scale * S, method, STRUCTURES[name])
        assert fit.status == "ok"
        assert_allclose(fit.matrix / scale, T, atol=1e-6 * np.abs(T).max())


@COMPILED
@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("snapshots", [1, 3, 20])
def test_a_shift_gives_the_toeplitz_fit(rng, method, is_complex, snapshots):
    S = lines_in_noise(rng, toeplitz_structure(6, is_complex), snapshots, 30)
    shift = fit_covariance(S, method, state_structure(np.eye(6, k=-1), np.eye(6)[0]))
    assert_allclose(shift.matrix, fit_covariance(S, method).matrix, atol=1e-5)


@COMPILED
@pytest.mark.parametrize("name", STRUCTURES)
def test_an_admissible_covariance_is_its_own_fit(rng, method, name):
    structure = STRUCTURES[name]
    S = structure.white + 0.3 * np.linalg.eigvalsh(structure.white)[0] * structure.basis[1]
    assert_allclose(fit_covariance(S, method, structure).matrix, S, atol=1e-7 * np.abs(S).max())


@COMPILED
def test_an_input_that_adds_nothing_does_not_change_the_fit(rng, method):
    A, b, S = np.diag([0.5, -0.3, 0.1]), np.ones(3), wishart(rng, 3, 9)
    fits = [fit_covariance(S, method, state_structure(A, B)) for B in (b, np.c_[b, 2 * b, 0 * b])]
    assert_allclose(fits[0].matrix, fits[1].matrix, atol=1e-5)


@COMPILED
@pytest.mark.parametrize("settings", [{"max_iterations": 2}, {"tolerance": 1e-30, "max_iterations": 40}])
@pytest.mark.parametrize("snapshots", [3, 30])
def test_a_solver_that_did_not_converge_says_so(rng, method, settings, snapshots):
    fit = fit_covariance(lines_in_noise(rng, toeplitz_structure(11), snapshots, 17), method, **settings)
    assert fit.status == "not_converged"
    assert fit.iterations <= settings["max_iterations"]
    assert f"after {fit.iterations} iterations" in fit.message
    assert np.linalg.eigvalsh(fit.matrix)[0] > -1e-14


FINGERPRINT = """
import hashlib, sys
import numpy as np
from toepexp.solvers import fit_covariance
from toepexp.structures import state_structure

digest, rng, clutter = hashlib.sha256(), np.random.default_rng(0), []
bank = state_structure(np.diag([0.8, -0.5, 0.3, 0.1]), np.ones(4))
for n, structure in [(11, None), (21, None), (4, bank)]:
    for m in (1, 3, 40):
        for X in rng.standard_normal((n, m)), rng.standard_normal((n, m, 2)) @ [1, 1j]:
            for method in ("transport", "ml"):
                clutter += [np.empty(int(sys.argv[1]) * size) for size in range(1, 40)]
                digest.update(fit_covariance(X @ X.conj().T, method, structure).matrix.tobytes())
print(digest.hexdigest())
"""


def test_fits_are_bit_identical_across_processes_with_different_memory_layouts():
    digests = {subprocess.check_output([sys.executable, "-c", FINGERPRINT, clutter]) for clutter in "03"}
    assert len(digests) == 1
