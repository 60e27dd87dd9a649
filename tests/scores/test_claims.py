"""Claims, their GOSPA matching, and the probability of resolution."""

import numpy as np
import pyarrow as pa
import pytest
from scenarios import plug_in, trials
from scipy.optimize import linear_sum_assignment

import toepexp
from toepexp.scores import SCORES
from toepexp.scores.claims import Detection, claimed_peaks
from toepexp.signals import Noise


def row_for(monkeypatch, claims, lines, powers=None, **params):
    """The row of a method that returns the lines `claims`, for these true `lines`."""

    @toepexp.estimator()
    def fixed(data):
        return toepexp.Estimate.from_lines(claims, powers or [1] * len(claims), 0.1, data)

    signal = {"frequencies": lines, "complex": True}
    return trials({"mine": plug_in(monkeypatch, fixed)}, signal, n=10, **params).table([9]).to_pylist()[0]


@pytest.mark.parametrize("lowest", [0, -0.5], ids=["real", "circle"])
def test_the_matching_is_scipys(rng, lowest):
    for _ in range(600):
        claims, lines = (rng.uniform(lowest, 0.5, rng.integers(0, 9)) for _ in range(2))
        cutoff = rng.choice([0.01, 0.05, 0.2, 0.5])
        distances = np.abs((claims[:, None] - lines + 0.5) % 1 - 0.5)
        paired = distances[linear_sum_assignment(np.minimum(distances, cutoff) ** 2)]
        errors = paired[paired < cutoff]
        false, missed = len(claims) - len(errors), len(lines) - len(errors)
        found = Detection.of(claims, lines, cutoff)
        assert (found.matched, found.false, found.missed) == (len(errors), false, missed)
        assert found.gospa**2 == pytest.approx((errors**2).sum() + cutoff**2 / 2 * (false + missed))
        assert found.matched_error**2 * found.matched == pytest.approx((errors**2).sum())


def test_a_row_worked_by_hand(monkeypatch):
    # The cut-off is 0.05. -0.49 meets 0.48 round the circle, 0.11 meets 0.1, and 0.3 is missed.
    row = row_for(monkeypatch, [0.11, -0.49, 0.36, 0.0], [0.1, 0.3, 0.48], powers=[4, 3, 2, 0])
    assert row["claimed_frequencies"] == [0.11, -0.49, 0.36, 0.0]
    assert (row["false_lines"], row["missed_lines"], row["exact"], row["right_order"]) == (2, 1, False, False)
    assert row["matched_error"] == pytest.approx(np.sqrt((0.01**2 + 0.03**2) / 2))
    assert row["gospa"] == pytest.approx(np.sqrt(0.01**2 + 0.03**2 + 3 * 0.05**2 / 2))
    assert row["detected_share"] == pytest.approx(2 / 3)


def test_the_cutoff_follows_the_record_unless_it_is_set(monkeypatch):
    for params, exact in [({}, True), ({"record_length": 20}, False), ({"scoring": {"cutoff": 0.02}}, False)]:
        row = row_for(monkeypatch, [0.13], [0.1], **params)
        assert (row["exact"], row["right_order"], row["matched_error"] is None) == (exact, True, not exact)
    with pytest.raises(toepexp.InputError, match=r"scoring\.cutoff=0"):
        trials(scoring={"cutoff": 0})


@pytest.mark.parametrize(
    ("claims", "lines", "separated"),
    [
        ([0.109, 0.111], [0.1, 0.12], True),
        ([0.089, 0.12], [0.1, 0.12], False),
        ([0.11], [0.1, 0.12], False),
        ([], [-0.25, 0.25], False),
        ([0.3, 0.1, 0.12], [0.1, 0.12], False),  # Only the two strongest count.
        ([0.1, 0.12, 0.38], [0.1, 0.12, 0.3], True),  # Each line has its own distance to the next.
        ([0.47, -0.49], [0.49, -0.49], False),  # They are 0.02 apart round the circle.
        ([0.1], [0.1], None),
    ],
)
def test_lines_are_separated_when_each_is_within_half_its_distance_to_the_next(
    monkeypatch, claims, lines, separated
):
    assert row_for(monkeypatch, claims, lines, [3, 2, 1][: len(claims)])["separated"] is separated


@pytest.mark.parametrize(
    ("power", "variance", "is_complex", "claimed"),
    [
        (0.0051, 0, True, True),  # 1% of the weaker line
        (0.0049, 0, True, False),
        (0.31, 1, True, True),  # 3 times the noise in a width of 0.1
        (0.29, 1, True, False),
        (0.61, 1, False, True),  # A real signal has as much noise again at negative frequencies.
        (0.59, 1, False, False),
    ],
)
def test_a_peak_is_a_claim_above_both_thresholds(power, variance, is_complex, claimed):
    noise, table = Noise(variance), np.array([[0.4, power, 0.35, 0.45]])
    shape = noise.gain, noise.poles, noise.zeros
    found = claimed_peaks(table, np.array([2, 0.5]), shape, (0.1, 0.01, 3.0, 0.05), is_complex)
    assert found.tolist() == [0.4] * claimed


def test_a_zero_estimate_misses_every_line(monkeypatch):
    (row,) = trials({"mine": plug_in(monkeypatch, lambda x: np.zeros((11, 11)))}).table([0]).to_pylist()
    assert (row["status"], row["claimed_frequencies"], row["missed_lines"]) == ("degenerate", [], 1)


def test_a_failure_is_charged_as_silence_and_in_pure_noise_as_a_false_line():
    rows = {
        "status": ["ok", "error", "undefined", "ok"],
        "true_frequencies": [[0.1], [0.1, 0.2], [], [0.1]],
        "cutoff": [0.05] * 4,
        "gospa": [0.01, None, None, None],
    }
    charged = SCORES["gospa"].values(pa.table(rows), charge_failures=True)
    np.testing.assert_allclose(charged, [0.01, 0.05, 0.05 / np.sqrt(2), np.nan])
    assert np.isnan(SCORES["gospa"].values(pa.table(rows))[1:]).all()
