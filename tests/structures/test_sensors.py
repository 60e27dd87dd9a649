"""Sensor arrays: positions, what a record gives them, and the completion of missing lags."""

import pickle

import cvxpy as cp
import numpy as np
import pytest
import scipy.linalg

from toepexp.errors import InputError
from toepexp.structures import sensor_structure, toeplitz_structure
from toepexp.structures.structure import configured_length, configured_sizes, configured_structure


@pytest.mark.parametrize(
    ("name", "positions"),
    [
        ("uniform", [0, 1, 2, 3]),
        ("nested", [0, 1, 2, 3, 7, 11]),
        ("nested", [0, 1, 2, 5, 8]),
        ("coprime", [0, 2, 3, 4, 6, 9]),
        ("coprime", [0, 3, 5, 6, 9, 10, 12, 15, 20, 25]),
        ("minimum_redundancy", [0, 1, 4, 6]),
    ],
)
def test_named_arrays_have_their_textbook_positions(name, positions):
    assert sensor_structure(name, n=len(positions)).positions.tolist() == positions


def test_minimum_redundancy_arrays_have_every_lag_up_to_the_longest_known_aperture():
    for n, aperture in enumerate([1, 3, 6, 9, 13, 17, 23, 29, 36, 43, 50, 58, 68, 79, 90, 101], 2):
        positions = sensor_structure("minimum_redundancy", n=n).positions
        assert len(positions) == n
        assert set(np.abs(np.subtract.outer(positions, positions)).flat) == set(range(aperture + 1))


def test_random_positions_keep_both_ends_and_grow_by_adding_samples():
    few, more, other = (
        sensor_structure("random", n=n, span=40, seed=seed).positions for n, seed in [(8, 0), (20, 0), (8, 1)]
    )
    assert (len(few), few[0], few[-1]) == (8, 0, 39)
    assert set(few) < set(more)
    assert set(few) != set(other)


def test_the_origin_does_not_matter_and_consecutive_positions_are_toeplitz():
    assert sensor_structure([-3, -2, 1]) is sensor_structure(np.array([10.0, 11.0, 14.0]))
    assert sensor_structure([5, 6, 7], True) is toeplitz_structure(3, True)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"positions": [0, 1, 4, 1]}, "repeats 1"),
        ({"positions": [0, 1, 2.5]}, "2.5, which is not a whole number"),
        ({"positions": [0, np.nan]}, "finite"),
        ({"positions": [3]}, "at least two"),
        ({"positions": [[0, 1], [2, 5]]}, "a list of"),
        ({"positions": [True, False]}, "flatnonzero"),
        ({"positions": [0, 10**9]}, "aperture of 1,000,000,000"),
        ({"positions": [0, 1, 4], "n": 4}, "n=4, but positions lists 3"),
        ({"positions": "nestd", "n": 4}, "Did you mean 'nested'"),
        ({"positions": "nested"}, "number of sensors"),
        ({"positions": "coprime", "n": 4}, "at least 6"),
        ({"positions": "minimum_redundancy", "n": 30}, "up to 17"),
        ({"positions": "random", "n": 4}, "needs span"),
        ({"positions": "random", "n": 9, "span": 8}, "span=8"),
        ({"positions": "nested", "n": 4, "span": 8}, "only for positions=random"),
    ],
)
def test_bad_positions_are_refused_by_name(arguments, cause):
    with pytest.raises(InputError, match=cause):
        sensor_structure(**arguments)


def test_a_list_of_positions_fixes_n_and_the_record_length():
    listed, named = ({"kind": "sensors", "positions": it} for it in ([0, 1, 4, 6], "nested"))
    assert (configured_sizes(listed, 11), configured_length(listed, 4, None)) == ((4, 7), 7)
    assert (configured_sizes(named, 6), configured_length(named, 6, None)) == ((6, 12), 12)
    assert configured_structure(listed, 4, True) is sensor_structure([0, 1, 4, 6], True)
    with pytest.raises(InputError, match="record_length=50, but the sensors cover 7"):
        configured_length(listed, 4, 50)


def test_an_estimator_gets_the_sensors_samples_and_no_others():
    structure, records = sensor_structure([4, 0, 1]), np.arange(10.0).reshape(2, 5)
    assert structure.snapshots(records).tolist() == [[4, 0, 1], [9, 5, 6]]
    assert structure.visible_records(records) is None


def test_a_line_advances_in_phase_with_the_position():
    covariance = sensor_structure([0, 1, 4], True).line_covariance(np.array([0.1]), np.array([2.0]))
    assert covariance[2, 1] == pytest.approx(2 * np.exp(2j * np.pi * 0.1 * 3))


@pytest.mark.parametrize("pole", [0.8, 0.9 * np.exp(0.7j)])
def test_the_completion_of_a_first_order_process_is_the_process(pole):
    """It has the greatest entropy of all processes with its first two lags, so also with any more."""
    structure, whole = (
        sensor_structure([0, 1, 6, 10], pole != 0.8),
        scipy.linalg.toeplitz(pole ** np.arange(11)),
    )
    assert structure.completed(structure.restrict(whole)) == pytest.approx(whole, abs=1e-7)


def test_the_completion_has_the_largest_determinant_that_cvxpy_finds(rng):
    structure = sensor_structure([0, 2, 3, 8])
    T = structure.line_covariance(rng.random(3) / 2, np.ones(3)) + 0.05 * structure.white
    lags = cp.Variable(9)
    whole = sum(lags[k] * scipy.linalg.toeplitz(np.eye(9)[k]) for k in range(9))
    known = [
        lags[abs(p - q)] == T[i, j] for i, p in enumerate([0, 2, 3, 8]) for j, q in enumerate([0, 2, 3, 8])
    ]
    cp.Problem(cp.Maximize(cp.log_det(whole)), known).solve(cp.CLARABEL)
    assert structure.completed(T)[0] == pytest.approx(lags.value, abs=1e-4)


@pytest.mark.parametrize("is_complex", [False, True])
def test_noiseless_lines_are_completed_as_themselves(is_complex):
    structure, lines = (
        sensor_structure([0, 1, 2, 7, 12], is_complex),
        (np.array([0.11, 0.3]), np.array([1, 2])),
    )
    completed = structure.completed(structure.line_covariance(*lines))
    assert completed == pytest.approx(toeplitz_structure(13, is_complex).line_covariance(*lines), abs=1e-5)
    assert np.linalg.eigvalsh(completed)[0] > -1e-11


def test_a_positive_definite_matrix_need_not_be_admissible():
    """A correlation of 0.9 at lag 1 forces one of at least cos(3 arccos 0.9) = 0.216 at lag 3."""
    structure = sensor_structure([0, 1, 4])
    T = np.array([[1, 0.9, 0], [0.9, 1, 0], [0, 0, 1]])
    assert np.linalg.eigvalsh(T)[0] > 0 > np.linalg.eigvalsh(structure.completed(T))[0] + 0.01


def test_a_pickle_leaves_out_the_basis():
    structure = sensor_structure("nested", n=10)
    assert len(pickle.dumps(structure)) < 2000 < structure.basis.nbytes
    assert np.array_equal(pickle.loads(pickle.dumps(structure)).basis, structure.basis)
