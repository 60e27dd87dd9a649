"""What was run, and what a reader must know about the runs before trusting a number."""

from collections import Counter
from collections.abc import Iterator

from toepexp.report.results import Results
from toepexp.report.statistics.grid import format_setting
from toepexp.report.text.regions import describe_region
from toepexp.report.text.wording import count_range, counted, listed

# The description leaves out values that mean "off" or "as usual", and settings that it gives in words.
_OFF = ("null", "[]", "{}", "false", "0", "auto", "fixed", "strongest")
_NOT_OFF_AT_ZERO = ("snr_db", "centre", "centre_deg")
_IN_WORDS = ("_target_", "kind", "complex", "count")
_MAX_VALUES = 13
_MODELS = {"Arma": "ARMA process", "RandomArma": "random ARMA process"}
# A setting that starts so places the lines, and the default `frequencies` or `angles_deg` then goes unused.
_PLACEMENTS = ("centre", "frequency_range", "angle_range")


def describe_setting(results: Results) -> dict[str, str]:
    """The signal, the data, the trials and the settings that vary, each under a heading."""
    if results.summary.empty:
        return {}
    size = count_range(results.summary["trials"].tolist(), "trial")
    if results.axes:
        size += f" in each of {len(results.grid.table):,} scenarios"
    if "seed" in results.grid.shared:
        size += f", seed {results.grid.shared['seed']}"
    grid = results.grid
    varying = {key: _values(grid.short_name(key), grid.values(key)) for key in grid.table}
    following = [key for key in varying if key not in grid.axes and not grid.table[key].isin(_OFF).all()]
    swept = [varying[axis] for axis in grid.axes]
    for key, values in results.estimator_axes.items():
        swept.append(_values(key.removeprefix("estimator."), list(values.values())))
    described = {
        "Signal": _signal(results),
        "Data": ", ".join(_data(results)),
        "Size": size,
        "Swept": "; ".join(swept),
        "Also varying": "; ".join(varying[key] for key in following),
    }
    return {heading: text for heading, text in described.items() if text}


def _signal(results: Results) -> str:
    shared, noun = results.grid.shared, results.grid.noun
    cells = results.cells.values()
    counts = [cell.lines for cell in cells]
    field = {"true": "complex ", "false": "real "}.get(shared.get("signal.complex", ""), "")
    if any(counts):
        kind = count_range(counts, field + noun)
        if shared.get("signal.snr_db") == "null":
            kind += " without noise"
    elif all(cell.is_pure_noise for cell in cells):
        return ", ".join([f"{field}noise alone", *_shared_settings(results, "signal.noise.")])
    else:
        model = shared.get("signal._target_", "several models").rpartition(".")[2]
        kind = f"{field}{_MODELS.get(model, model)} with no lines"
    given = {key for cell in cells for key, it in cell.params.get("signal", {}).items() if it is not None}
    unused = ("frequencies =", "angles_deg =") if any(key.startswith(_PLACEMENTS) for key in given) else ()
    settings = [it for it in _shared_settings(results, "signal.") if not it.startswith(unused)]
    return ", ".join([kind, *settings])


def _data(results: Results) -> Iterator[str]:
    shared = results.grid.shared
    if "n" in shared:
        yield counted(int(shared["n"]), "sensor") if results.grid.noun == "source" else f"n = {shared['n']}"
    if shared.get("record_length", "null") != "null":
        yield f"records of {shared['record_length']} samples"
    if "snapshots" in shared:
        yield counted(int(shared["snapshots"]), "snapshot")
    if "structure.kind" in shared:
        yield f"structure = {shared['structure.kind']}"
    yield from _shared_settings(results, "structure.")
    if shared.get("scoring.cutoff", "null") != "null":
        yield f"GOSPA cut-off = {shared['scoring.cutoff']}"


def _shared_settings(results: Results, group: str) -> Iterator[str]:
    for key, value in results.grid.shared.items():
        name = key.removeprefix(group)
        is_off = value in _OFF and not (value == "0" and name in _NOT_OFF_AT_ZERO)
        if key.startswith(group) and name not in _IN_WORDS and not is_off:
            yield f"{name} = {value}"


def _values(name: str, values: list[object]) -> str:
    texts = list(dict.fromkeys(map(format_setting, values)))
    if len(texts) > _MAX_VALUES:
        return f"{name} = {texts[0]}, {texts[1]}, ..., {texts[-1]} ({len(texts):,} values)"
    return f"{name} = {', '.join(texts)}"


def cautions(results: Results) -> list[str]:
    """Sentences on rows that are missing, mixed or old, and on bounds that do not exist."""
    kinds = (_missing_rows, _mixed_rows, _old_format, _failed_scores, _missing_bounds)
    return [note for kind in kinds for note in kind(results)]


def _missing_rows(results: Results) -> Iterator[str]:
    if results.summary.empty:
        yield "No trials are stored yet."
    if missing := results.missing_trials():
        stored = sum(it.bit_count() for run in results.runs for it in run.done.values()) - results.copies
        advice = "`toepexp status` prints the command that fills the gaps."
        yield f"Incomplete: {stored:,} of {stored + missing:,} planned rows are stored. {advice}"
    if problems := [problem for run in results.runs for problem in run.problems]:
        yield f"{counted(len(problems), 'file')} could not be read: {listed(problems, 3)}"


def _mixed_rows(results: Results) -> Iterator[str]:
    if results.copies:
        yield f"Rows that several runs hold are counted once: {results.copies:,} copies were left out."
    records = [record for run in results.runs for record in run.history.records]
    versions = Counter(name for name, _ in {item for record in records for item in record["code"].items()})
    if changed := sorted(name for name, count in versions.items() if count > 1):
        yield f"The rows come from more than one version of {listed(changed)}; see the provenance."
    if any(record["stop"] for record in records):
        yield "Trials stopped adaptively; the intervals treat their number as fixed in advance."
    if apart := sorted({cell.estimator for cell in results.cells.values() if cell.origin}):
        yield f"Kept apart, since their settings or scores differ from an earlier run's: {listed(apart)}."


def _old_format(results: Results) -> Iterator[str]:
    if count := sum(run.old_rows for run in results.runs):
        note = (
            f"Stored in format 1: {counted(count, 'row')}. Their GOSPA and other newer scores are derived"
            " from the stored peaks where those suffice, and are otherwise null."
        )
        rows = results.summary[results.summary["peak_rmse_n"] > results.summary["gospa_n"]]
        if lacking := listed(rows["estimator"].unique().tolist()):
            note += f" GOSPA is null in some or all trials of {lacking}."
        yield note


def _failed_scores(results: Results) -> Iterator[str]:
    if cells := [cell for cell in results.cells.values() if cell.score_failures]:
        rows = counted(sum(cell.score_failures for cell in cells), "row")
        yield f"A score is null in {rows}. For {cells[0].estimator}: {cells[0].score_message[:300]}"


def _missing_bounds(results: Results) -> Iterator[str]:
    """Where scenarios have no Cramér-Rao bound, and the reason that their rows give."""
    reasons: dict[str, dict[str, None]] = {}
    for cell in results.cells.values():
        if cell.bound_note and not cell.is_pure_noise:
            reasons.setdefault(cell.bound_note, {})[cell.scenario] = None
    for reason, scenarios in list(reasons.items())[:3]:
        where = describe_region(results.grid, scenarios, results.grid.table.index)
        rows = results.summary[results.summary["scenario"].isin(scenarios)]
        has_some = (rows["peak_bound_n"] + rows["covariance_bound_n"]).any()
        extent = "null in some trials" if has_some else "null"
        yield f"The Cramér-Rao bound is {extent} {where}".rstrip() + f". {reason}"
