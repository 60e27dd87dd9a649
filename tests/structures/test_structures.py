import numpy as np
import pytest
import scipy.linalg
import scipy.signal
from covariances import STRUCTURES

from toepexp import InputError, state_structure, toeplitz_structure
from toepexp.structures.structure import configured_length, configured_structure


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("inputs", [1, 2, 5])
def test_the_basis_spans_exactly_the_solutions_of_the_state_equation(rng, inputs, is_complex):
    A, B = (
        rng.normal(size=(5, k)) + (1j * rng.normal(size=(5, k)) if is_complex else 0) for k in (5, inputs)
    )
    A *= 0.9 / np.abs(np.linalg.eigvals(A)).max()
    structure = state_structure(A, B)
    across = scipy.linalg.null_space(B.conj().T)
    free = 5 - inputs
    assert len(structure.basis) == (25 - free**2 if is_complex else 15 - free * (free + 1) // 2)
    for matrix in structure.basis:
        np.testing.assert_allclose(
            across.conj().T @ (matrix - A @ matrix @ A.conj().T) @ across, 0, atol=1e-10
        )
    gram = [structure.coordinates(matrix) for matrix in structure.basis]
    np.testing.assert_allclose(gram, np.eye(len(gram)), atol=1e-12)
    np.testing.assert_allclose(
        structure.white, scipy.linalg.solve_discrete_lyapunov(A, B @ B.conj().T), atol=1e-9
    )


@pytest.mark.parametrize("is_complex", [False, True])
def test_a_shift_gives_toeplitz(rng, is_complex):
    matrix = rng.normal(size=(6, 6)) + (1j * rng.normal(size=(6, 6)) if is_complex else 0)
    shift = state_structure(np.eye(6, k=-1, dtype=matrix.dtype), np.eye(6)[0])
    np.testing.assert_allclose(
        shift.project(matrix), toeplitz_structure(6, is_complex).project(matrix), atol=1e-12
    )


@pytest.mark.parametrize(
    ("A", "B", "cause"),
    [
        ([[1.0]], [1], "unstable"),
        ([[0, -1.1], [1, 0]], [1, 0], "unstable"),
        (np.diag([0.5, 0.5]), [1, 1], "unreachable"),
        (np.diag([0.5, 0.2]), [1, 0], "unreachable"),
        (np.diag([0.5, 0.2]), [0, 0], "unreachable"),
        (np.ones((2, 3)), [1, 0], "square"),
        (np.diag([0.5, 0.2]), [1, 1, 1], "one row"),
        ([[np.nan]], [1], "finite"),
    ],
)
def test_a_bad_pair_is_refused_by_name(A, B, cause):
    with pytest.raises(InputError, match=cause):
        state_structure(A, B)


def test_a_jordan_bank_is_the_jordan_block_in_normalised_coordinates():
    pole = 0.88 * np.exp(1.325j)
    block = state_structure(pole * np.eye(5) + np.eye(5, k=1), np.eye(5)[-1])
    bank = configured_structure({"kind": "jordan", "radius": 0.88, "frequency": 1.325 / (2 * np.pi)}, 5, True)
    np.testing.assert_allclose(bank.A @ bank.A.conj().T + bank.B @ bank.B.conj().T, np.eye(5), atol=1e-12)
    # Equal Gram matrices of the responses mean that the states differ by a rotation.
    frequencies = np.linspace(0.1, 0.3, 7)
    ours, theirs = bank.response(frequencies)[..., 0], block.response(frequencies)[..., 0] @ block.whitener.T
    np.testing.assert_allclose(ours @ ours.conj().T, theirs @ theirs.conj().T, atol=1e-7)


def test_a_real_bank_mirrors_its_poles():
    bank = configured_structure({"kind": "poles", "radii": [0.5, 0.9], "frequencies": [0, 0.25]}, 3, False)
    assert not bank.is_complex
    np.testing.assert_allclose(np.poly(bank.A), np.poly([0.5, 0.9j, -0.9j]), atol=1e-12)


def test_explicit_matrices_take_complex_entries_as_text():
    settings = {"kind": "matrices", "A": [["0.5+0.1j", 1], [0, 0.2]], "B": [0, 1], "normalise": False}
    np.testing.assert_array_equal(configured_structure(settings, 2, True).A, [[0.5 + 0.1j, 1], [0, 0.2]])
    with pytest.raises(InputError, match=r"signal\.complex"):
        configured_structure(settings, 2, False)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"kind": "jordon"}, "Did you mean 'jordan'"),
        ({"kind": "jordan", "radius": 1.0, "frequency": 0.1}, "unstable"),
        ({"kind": "jordan", "radiu": 0.5, "frequency": 0.1}, "Did you mean 'structure.radius'"),
        ({"kind": "toeplitz", "radius": 0.5}, "structure.radius"),
        ({"kind": "poles", "radii": [0.5], "frequencies": [0.1]}, "Set n=2"),
        ({"kind": "matrices", "A": None}, "structure.A"),
    ],
)
def test_a_bad_bank_names_its_key(settings, cause):
    with pytest.raises(InputError, match=cause):
        configured_structure(settings, 4, False)


def test_states_follow_the_recursion_and_a_shift_settles_when_it_is_full(rng):
    bank = state_structure([[0.5, 0.3], [-0.4, 0.6]], rng.normal(size=(2, 2)))
    inputs = rng.normal(size=(2, 30))
    expected = scipy.signal.dlsim((bank.A, bank.B, bank.A, bank.B, 1), inputs.T)[1]
    np.testing.assert_allclose(bank.snapshots(inputs)[-20:], expected[-20:])
    assert len(state_structure(np.eye(6, k=-1), np.eye(6)[0]).snapshots(inputs[:1])) == 25
    with pytest.raises(InputError, match="does not settle"):
        state_structure([[0.99]], [1]).snapshots(inputs[:1])


@pytest.mark.parametrize("units", [np.ones(7), np.logspace(-3, 0, 7)], ids=["jordan", "mixed units"])
def test_an_ill_conditioned_pair_keeps_its_lines_in_the_structure(rng, units):
    A = 0.93 * np.eye(7) + np.eye(7, k=1) if units[0] == 1 else 0.25 * rng.normal(size=(7, 7))
    bank = state_structure(units[:, None] * A / units, units * np.eye(7)[-1])
    assert np.linalg.cond(bank.white) > 1e8
    for frequency in (0.01, 0.2, 0.45):
        response = np.linalg.solve(np.eye(7) - np.exp(-2j * np.pi * frequency) * bank.A, bank.B)
        line = (response @ response.conj().T).real
        np.testing.assert_allclose(bank.project(line), line, atol=1e-10 * np.abs(line).max())


def test_a_bank_needs_a_record_length_and_toeplitz_does_not():
    assert configured_length({"kind": "toeplitz"}, 7, None) == 7
    with pytest.raises(InputError, match="Set record_length"):
        configured_length({"kind": "poles"}, 7, None)


@pytest.mark.parametrize("name", STRUCTURES)
def test_what_a_structure_offers_is_consistent(rng, name):
    structure = STRUCTURES[name]
    assert structure.dimension == len(structure.basis) == structure.atoms.dimension
    atoms = np.array([structure.atoms.matrix(unit) for unit in np.eye(structure.dimension)])
    assert np.linalg.matrix_rank([structure.coordinates(atom) for atom in atoms]) == structure.dimension
    np.testing.assert_allclose([structure.project(atom) for atom in atoms], atoms, atol=1e-9)
    assert structure.power(3 * structure.white) == pytest.approx(3)


@pytest.mark.parametrize("name", STRUCTURES)
def test_the_noise_covariance_is_the_sum_of_lines_under_the_filter_s_spectrum(name):
    structure, numerator, denominator = STRUCTURES[name], np.array([1, 0.4]), np.array([1, -0.9, 0.5])
    frequencies, gains = scipy.signal.freqz(numerator, denominator, 2048, whole=True, fs=1)
    expected = structure.line_covariance(frequencies, np.abs(gains) ** 2 / 2048)
    np.testing.assert_allclose(structure.noise_covariance(numerator, denominator), expected, atol=1e-7)
