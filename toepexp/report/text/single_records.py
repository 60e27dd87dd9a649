"""Tables of peaks. A run with one trial per scenario has no statistics, so its report lists the peaks."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from toepexp.arrays import Array
from toepexp.report.results import Results
from toepexp.report.statistics.grid import evenly_spaced
from toepexp.report.text import wording
from toepexp.report.text.formats import Column, Table
from toepexp.report.text.tables import identity_columns, number_column

MAX_RECORDS = 6

_IDENTITY = ["scenario", "estimator", "told"]
_COLUMNS = [*_IDENTITY, "status", "significant_peaks", "frequency", "power", "significant"]


def shown_records(results: Results) -> list[str]:
    """The scenarios to show peak by peak: none, unless one trial was planned for each."""
    if results.summary.empty or results.summary["planned"].max() > 1:
        return []
    return evenly_spaced(results.grid.table.index.tolist(), MAX_RECORDS)


def list_peaks(results: Results) -> pd.DataFrame:
    """A row for each peak of the records shown, strongest first. An estimate without peaks has one row."""
    rows = [row for scenario in shown_records(results) for row in _peak_rows(results, scenario)]
    return results.with_settings(pd.DataFrame(rows, columns=_COLUMNS))


def _peak_rows(results: Results, scenario: str) -> Iterator[tuple[Any, ...]]:
    for row in results.samples(scenario):
        name = row["estimator"]
        for peak in peaks_of(row) or [(np.nan, np.nan, False)]:
            yield scenario, name, results.told[name], row["status"], row["significant_peaks"], *peak


def positions(results: Results, scenario: str, frequencies: ArrayLike) -> Array:
    """`frequencies` as the report shows them: unchanged, or for sources as angles in degrees.

    A frequency that no angle gives, which happens when sensors are under half a wavelength apart, is NaN.
    """
    if results.grid.noun != "source":
        return np.asarray(frequencies, float)
    cell = next(cell for cell in results.cells.values() if cell.scenario == scenario)
    with np.errstate(invalid="ignore"):
        return np.degrees(np.arcsin(np.divide(frequencies, cell.params["signal"].get("spacing", 0.5))))


def position_unit(results: Results) -> str:
    """The unit of `positions`."""
    return "degrees" if results.grid.noun == "source" else "cycles per sample"


def peaks_of(row: dict[str, Any]) -> list[tuple[float, float, bool]]:
    """The frequency, power and significance of each peak of a stored row."""
    frequencies = row["peak_frequencies"] or []
    significant = row["peak_significant"] or [False] * len(frequencies)
    return list(zip(frequencies, row["peak_powers"] or [], significant, strict=True))


def true_lines(results: Results, scenario: str) -> list[tuple[float, float]]:
    """The frequency, or angle, and the power of each true line of a record."""
    row = next((row for row in results.samples(scenario) if row["true_frequencies"]), None)
    if row is None:
        return []
    return list(zip(positions(results, scenario, row["true_frequencies"]), row["true_powers"], strict=True))


def shown_peaks(results: Results, scenario: str, row: dict[str, Any]) -> list[tuple[float, float, bool]]:
    """As `peaks_of`, with `positions` in place of the frequencies."""
    return [(float(positions(results, scenario, peak[0])), *peak[1:]) for peak in peaks_of(row)]


def peak_table(results: Results) -> Table:
    """A row for each record and estimator, with its significant peaks, or else its strongest."""
    scenarios = shown_records(results)
    samples = [(scenario, row) for scenario in scenarios for row in results.samples(scenario)]
    keys = [(scenario, row["estimator"], results.told[row["estimator"]]) for scenario, row in samples]
    rows = results.with_settings(pd.DataFrame(keys, columns=_IDENTITY))
    across = "Angle" if results.grid.noun == "source" else "Frequency"
    counts = pd.Series([row["significant_peaks"] for _, row in samples], dtype=float)
    columns = [
        *identity_columns(results, rows),
        Column("Status", [row["status"] for _, row in samples]),
        number_column("Significant peaks", counts),
        Column(f"{across} (power)", [_peak_list(shown_peaks(results, *sample)) for sample in samples]),
    ]
    notes = [*_truth_notes(results, scenarios), f"{across} is in {position_unit(results)}."]
    notes += ["Where no peak is significant, the strongest is listed."] if not (counts > 0).all() else []
    notes += wording.shows(len(scenarios), len(results.grid.table), "scenarios")
    return Table("peaks", "Peaks", columns, [*notes, *wording.told_notes(rows["told"], results.grid.noun)])


def _truth_notes(results: Results, scenarios: list[str]) -> list[str]:
    truths = {name: ", ".join(_peak_text(*line) for line in true_lines(results, name)) for name in scenarios}
    if len(set(truths.values())) == 1:
        return [f"The truth is {truth}." for truth in set(truths.values()) if truth]
    return [f"At {results.grid.describe(name)} the truth is {text}." for name, text in truths.items() if text]


def _peak_list(peaks: list[tuple[float, float, bool]]) -> str:
    shown = [peak for peak in peaks if peak[2]] or peaks[:1]
    return ", ".join(_peak_text(frequency, power) for frequency, power, _ in shown) or wording.ABSENT


def _peak_text(frequency: float, power: float) -> str:
    return f"{frequency:.5f} ({wording.number(power, 4)})"
