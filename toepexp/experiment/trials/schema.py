"""The columns of a stored row: one estimator on one trial. docs/results.md describes each."""

import pyarrow as pa

STATUSES = ("ok", "not_converged", "undefined", "degenerate", "error")

#: Trials numbered below this also store their spectrum, for the report to draw.
SAMPLE_TRIALS = 4

_FLOATS = pa.list_(pa.float64())

SCHEMA = pa.schema(
    [
        ("scenario", pa.string()),
        ("trial", pa.int64()),
        ("estimator", pa.string()),
        ("told", pa.string()),  # null, "number of lines" or "true covariance"
        ("n", pa.int64()),
        ("snapshots", pa.int64()),
        ("ar_order", pa.int64()),
        ("snr_db", pa.float64()),
        ("rank", pa.int64()),
        ("params", pa.string()),  # JSON: the scenario's settings, and this row's under "estimator"
        ("status", pa.string()),
        ("message", pa.string()),
        ("peak_error", pa.float64()),
        ("peak_bound", pa.float64()),  # root of this trial's Cramér-Rao bound, averaged over the lines
        ("split", pa.bool_()),
        ("resolved", pa.bool_()),
        ("significant_peaks", pa.int64()),  # over the bands of all lines
        ("power_bias", pa.float64()),
        ("line_errors", _FLOATS),
        ("line_power_biases", _FLOATS),
        ("true_frequencies", _FLOATS),
        ("true_powers", _FLOATS),
        ("peak_frequencies", _FLOATS),
        ("peak_powers", _FLOATS),
        ("peak_significant", pa.list_(pa.bool_())),
        ("covariance_error", pa.float64()),
        ("log_spectral_error", pa.float64()),  # root mean square, dB; signals without lines
        ("spectrum_frequencies", _FLOATS),  # ascending: an even grid and the peaks
        ("spectrum_density", _FLOATS),  # power per cycle/sample, one-sided for real signals
        ("runtime_s", pa.float64()),
        ("iterations", pa.int64()),
    ]
)
