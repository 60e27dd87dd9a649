"""Text files as people save them: the samples and rate of a clean one, or a refusal that names the place."""

import datetime

import numpy as np
import pandas as pd
import pytest

from toepexp.errors import InputError
from toepexp.recordings import read_recording

VALUES = np.round(1200 * np.cos(0.7 * np.arange(40)) + 300, 2)
TIMES = np.arange(40) / 4
HOURS = [datetime.datetime(2021, 1, 31) + datetime.timedelta(hours=hour) for hour in range(40)]


def rows(form, times=TIMES, values=VALUES):
    return "".join(
        form.format(t=t, x=x, k=k) + "\n" for k, (t, x) in enumerate(zip(times, values, strict=True))
    )


BODY = rows("{t},{x}")
CLEAN = "time,Höhe\n" + BODY


SAME_AS_CLEAN = {
    "clean": CLEAN,
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp850")
    },
    "shift_jis": ("time,水位\n" + BODY).encode("shift_jis"),
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "no header": BODY,
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "blanks and decimal commas": CLEAN.replace(",", "  ").replace(".", ","),
    "quoted decimal commas": rows('"{t}";"{x}"').replace(".", ",").replace(";", ","),
    "grouped thousands": rows('{t},"{x:,}"'),
    "grouped with points": rows("{t};{x:_}").replace(".", ",").replace("_", "."),
    "tabs": CLEAN.replace(",", "\t"),
    "comma and tab": CLEAN.replace(",", ",\t"),
    "bars": CLEAN.replace(",", " | "),
    "aligned with units": "time (s)   level (m)\n" + rows("{t:8.2f}  {x:9.2f}"),
    "fortran exponents": rows("{t:E} {x:.8E}").replace("E", "D"),
    "unicode minus": CLEAN.replace("-", "\u2212"),
    "title": "Gauge 7, spring 2021\n\n" + CLEAN,
    "title and no header": "Gauge 7\n" + BODY,
    "details above": "Exported,2024-01-31\nRate,4\nRows,40\n\n" + CLEAN,
    "comments": "# made by 1,2,3\n% more\n" + CLEAN + "# end\n",
    "excel's sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "units row": "time,level\ns,m\n" + BODY,
    "dashes for units": "time,level\n-,-\n" + BODY,
    "names with spaces between blanks": "elapsed time  sea level\n" + rows("{t} {x}"),
    "underlined header": "time  level\n----  -----\n" + rows("{t} {x}"),
    "blank rows": CLEAN.replace("\n", "\n\n ,\n"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "index column": ",time,level\n" + rows("{k},{t},{x}"),
    "index and no header": rows("{k},{t},{x}"),
    "r row names": '"time" "level"\n' + rows('"{k}" {t} {x}'),
    "pandas numbered header": ",0,1\n" + rows("{k},{t},{x}"),
    "time last": "level,time\n" + rows("{x},{t}"),
    "a rising counter too": "t,time spent,level\n" + rows("{t},{k}{k},{x}"),
    "text and constant columns": "site,time,level,flag\n" + rows('"Kiel, DE",{t},{x},1'),
    "line break in a name": 'time,"sea\nlevel"\n' + BODY,
    "line break in a remark": "time,level,remark\n" + BODY.replace("\n", ',"checked\n# by\n\n7,8"\n', 1),
    "quotation mark in a comment": '# the "old gauge\n' + CLEAN,
    "totals row": CLEAN + "Total,123.4\n",
    "closing words": CLEAN + "End of export\n",
    "along rows": f"time,{','.join(map(str, TIMES))}\nlevel,{','.join(map(str, VALUES))}\n",
    "newest first": rows("{t},{x}", TIMES[::-1], VALUES[::-1]),
}


@pytest.mark.parametrize("name", SAME_AS_CLEAN)
def test_a_file_as_people_save_it_reads_as_the_clean_one(read, name):
    recording = read(SAME_AS_CLEAN[name])
    np.testing.assert_allclose(recording.samples, VALUES, rtol=1e-12)
    assert (recording.layout, recording.fs) == ("record", 4)


@pytest.mark.parametrize(
    "content",
    [
        rows("{x}"),
        "level\n" + rows("{x}"),
        "level\n" + rows("{x}").replace(".", ","),
        "Gauge 7\nsea level\n" + rows("{x}"),
        ",level\n" + rows("{k},{x}"),
        "label,level\n" + rows("a,{x}") + "Sum,12000\n",
        rows("{x}").replace("\n", ",")[:-1],
        rows("{x}").replace("\n", " "),
    ],
    ids=range(8),
)
def test_samples_without_times_have_rate_one(read, content):
    recording = read(content)
    np.testing.assert_array_equal(recording.samples, VALUES)
    assert (recording.fs, recording.time_unit) == (1, "sample")


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%dT%H:%M:%S",
        "%Y-%m-%d %H:%M:%S.%f",
        "%Y-%m-%dT%H:%M:%SZ",
        "%Y-%m-%d %H:%M UTC",
        "%Y/%m/%d %H:%M",
        "%d/%m/%Y %H:%M",
        "%m/%d/%Y %I:%M %p",
        "%d.%m.%y %H:%M",
        "%y-%m-%d %H:%M",
        "%d %b %Y %H:%M",
        "%d-%b-%Y %H:%M:%S",
        '"%B %d, %Y %H:%M"',
        '"%a, %d %b %Y %H:%M:%S +0000"',
        "%Y-%m-%d,%H:%M",
        "%Y,%m,%d,%H",
    ],
)
def test_dates_in_common_spellings_give_the_rate_in_hertz(read, form):
    header = {"%Y-%m-%d,%H:%M": "date,time", "%Y,%m,%d,%H": "Year,Month,Day,Hour"}.get(form, "when")
    recording = read(f"{header},level\n" + rows("{t},{x}", [hour.strftime(form) for hour in HOURS]))
    np.testing.assert_array_equal(recording.samples, VALUES)
    assert (recording.fs, recording.time_unit) == (pytest.approx(1 / 3600, rel=1e-12), "s")


@pytest.mark.parametrize(
    ("times", "fs", "unit"),
    [
        (pd.date_range("2019-01-01", periods=40, freq="MS").strftime("%Y-%m-%d"), 12, "year"),
        (pd.date_range("2019-01-01", periods=40, freq="MS").strftime("%d/%m/%Y"), 12, "year"),
        (pd.date_range("2019-01-01", periods=40, freq="ME").strftime("%Y-%m-%d"), 12, "year"),
        (pd.date_range("2019-01-01", periods=40, freq="MS").strftime("%Y-%m"), 12, "year"),
        (pd.date_range("2019-01-01", periods=40, freq="MS").strftime("%b %Y"), 12, "year"),
        (pd.period_range("2019", periods=40, freq="Q").astype(str), 4, "year"),
        (pd.date_range("1960", periods=40, freq="YS").strftime("%Y-%m-%d"), 1, "year"),
        (pd.date_range("2019-01-20", periods=40).strftime("%Y%m%d"), 1 / 86400, "s"),
        (pd.date_range("2021-03-27", periods=40, freq="h", tz="Europe/Berlin").astype(str), 1 / 3600, "s"),
        (pd.date_range("1967-01-01", periods=40, freq="MS").strftime("%b-%y"), 12, "year"),
        (pd.date_range("1968-12-20", periods=40).strftime("%d.%m.%y"), 1 / 86400, "s"),
        (pd.date_range("2000-02-10", periods=40).strftime("%y-%m-%d"), 1 / 86400, "s"),
        ([f"01:{second:02}.0" for second in range(40)], 1, "s"),
        ([f"00:00:{t:06.3f}" for t in TIMES], 4, "s"),
        ([f"{t // 1:02.0f}:{t % 1 * 60:04.1f}" for t in TIMES + 1 / 120], 1 / 15, "s"),
        ([f"{44000 + hour / 24:.6f}" for hour in range(40)], 1 / 3600, "s"),
        (1.7e9 + TIMES, 4, "time unit"),
        ([f"{k / 300:.3f}" for k in range(40)], 300, "time unit"),
    ],
)
def test_calendar_steps_clocks_and_rounded_times_are_even(read, times, fs, unit):
    recording = read("date,level\n" + rows("{t},{x}", times))
    np.testing.assert_array_equal(recording.samples, VALUES)
    assert (recording.fs, recording.time_unit) == (pytest.approx(fs, rel=1e-5), unit)


@pytest.mark.parametrize(
    ("name", "unit"),
    [
        ("Time [ms]", "ms"),
        ("t_s", "s"),
        ("day of year", "day"),
        ("Time of day (s)", "s"),
        ("timeOfDay_h", "hour"),
        ("time of day", "time unit"),
        ("time (10 ms)", "time unit"),
        ("days since 1970 (UTC)", "day"),
    ],
)
def test_the_unit_of_time_comes_from_the_columns_name(read, name, unit):
    assert read(f"{name},level\n{BODY}").time_unit == unit


@pytest.mark.parametrize(
    "form",
    [
        "{x.real}{x.imag:+}i",
        "{x.real}{x.imag:+}j",
        " ({x.real:.6e}+{x.imag:.6e}j)",
        "{x.real} {sign} {size}i",
        "{k} {x.real} {sign} {size}i",
        "{k};{x.real}{x.imag:+}*I",
    ],
)
def test_complex_numbers_are_read_with_i_or_j(read, form):
    values = VALUES + 1j * VALUES[::-1]
    lines = [
        form.format(x=x, k=k, sign="+-"[int(x.imag < 0)], size=abs(x.imag)) for k, x in enumerate(values)
    ]
    content = "\n".join(lines).replace(".", "," if ";" in form else ".")
    np.testing.assert_allclose(read(content).samples, values)


@pytest.mark.parametrize(
    ("header", "options"),
    [("re,im", {}), ("I,Q", {}), ("x_real,x_imag", {}), ("a,b", {"column": "A", "imag": 2})],
)
def test_two_columns_make_a_complex_record(read, header, options):
    recording = read(f"{header}\n" + rows("{t},{x}", VALUES[::-1]), **options)
    np.testing.assert_array_equal(recording.samples, VALUES[::-1] + 1j * VALUES)


GAP = "time,level\n" + rows("{t},{x}", np.delete(TIMES, [10, 11]), np.delete(VALUES, [10, 11]))
DAYS = "date,level\n" + rows("{t},{x}", [f"{day:02}/01/2021" for day in range(1, 13)], VALUES[:12])
WHOLE = np.array([987, 1234, 2500, 640, 1100])

# The content, what the refusal must say, the options that it leads to, and the samples that they give.
SETTLED = {
    "gap, before": (GAP, "gap at line 12, column 1 'time'.*--stop 10", {"stop": 10}, VALUES[:10]),
    "gap, after": (GAP, "--start 10", {"start": 10}, VALUES[12:]),
    "gap, joined on request": (GAP, "--time none", {"time": "none"}, np.delete(VALUES, [10, 11])),
    "gap in an index": (
        rows("{t},{x}", np.delete(np.arange(41), 30)),
        "gap at line 31",
        {"stop": 30},
        VALUES[:30],
    ),
    "gap before the last row": (
        rows("{t},{x}", [*range(39), 40]),
        "gap at line 40",
        {"stop": 39},
        VALUES[:39],
    ),
    "repeated time": (BODY.replace("\n0.5,", "\n0.25,"), "repeats at line 3", {"start": 3}, VALUES[3:]),
    "unsorted times": (
        "time,level\n" + rows("{t},{x}", np.arange(40) % 7),
        "turns back at line 9",
        {"time": "none"},
        VALUES,
    ),
    "uneven times": (
        rows("{t},{x}", TIMES + 0.06 * np.cos(TIMES * 9)),
        "uneven at line",
        {"time": "none"},
        VALUES,
    ),
    "unknown dates": (
        "date,level\n" + rows("{k}. März,{x}"),
        "line 2, column 1 'date', holds '0. März'",
        {"time": "none"},
        VALUES,
    ),
    "empty cell": (
        CLEAN.replace(f",{VALUES[5]}", ","),
        "line 7, column 2.*--start 6",
        {"start": 6},
        VALUES[6:],
    ),
    "pandas' lone missing value": ('x\n""\n' + rows("{x}"), "line 2.*--start 1", {"start": 1}, VALUES),
    "word in the first sample": ("x\nabout 1.5\n" + rows("{x}"), "'about 1.5'", {"start": 1}, VALUES),
    "word among samples": (rows("{x}") + "lost\n" + rows("{x}"), "line 41.*'lost'", {"stop": 40}, VALUES),
    "infinity": (rows("{x}") + "inf\n", "line 41.*'inf'", {"stop": 40}, VALUES),
    "several columns": (
        "a,b\n" + rows("{t},{x}", -VALUES),
        "'a', column 2 'b'.*--column",
        {"column": "b"},
        VALUES,
    ),
    "several times": ("t,time,x\n" + rows("{t},{k},{x}"), "--time", {"time": "t"}, VALUES),
    "day or month first": (DAYS, "line 3.*'02/01/2021'.*--date-order", {"date_order": "dmy"}, VALUES[:12]),
    "thousands or decimals": (
        rows("{k};{x:_}", WHOLE, WHOLE).replace("_", "."),
        "'1.234'.*--decimal",
        {"decimal": "comma"},
        WHOLE,
    ),
    "whole numbers with a gap": (
        "Run 7\n" + rows("{t},7", [1, 2, 3, 4, 5, 6, 7, 8, 9, 11], range(10)),
        "--delimiter comma",
        {"delimiter": "comma", "stop": 9},
        [7] * 9,
    ),
    "one column or two": ("1,5\n7,25\n3,5\n", "--decimal comma", {"decimal": "comma"}, [1.5, 7.25, 3.5]),
    "unquoted thousands": (CLEAN + "10.0,1,234.5\n", "line 42 has 3 cell", {"stop": 40}, VALUES),
    "short row between blanks": (rows("{t} {x} 1") + "10.0 1\n", "line 41 has 2 cell", {"stop": 40}, VALUES),
}


@pytest.mark.parametrize("name", SETTLED)
def test_a_refusal_names_the_place_and_the_option_that_settles_it(read, name):
    content, message, options, samples = SETTLED[name]
    with pytest.raises(InputError, match=f"data.csv: .*{message}"):
        read(content)
    np.testing.assert_array_equal(read(content, **options).samples, samples)


@pytest.mark.parametrize("newest_first", [False, True])
def test_interpolation_fills_gaps_and_missing_values_and_counts_them(read, newest_first):
    values = VALUES.copy()
    values[20] = -999
    order = np.delete(np.arange(40), [10, 11])[:: -1 if newest_first else 1]
    recording = read(rows("{t},{x}", TIMES[order], values[order]), interpolate=True, missing=-999)
    expected = pd.Series(VALUES).mask(np.isin(np.arange(40), [10, 11, 20])).interpolate()
    np.testing.assert_allclose(recording.samples, expected)
    assert recording.fs == 4
    assert "3 of 40 samples were interpolated" in recording.notes[-1]


def test_interpolation_puts_uneven_times_on_an_even_grid(read, rng):
    times = np.cumsum(rng.uniform(0.05, 0.15, 400))
    recording = read(rows("{t},{x}", times, np.sin(times)), interpolate=True)
    grid = times[0] + np.arange(len(recording.samples)) / recording.fs
    np.testing.assert_allclose(recording.samples, np.sin(grid), atol=0.004)
    assert grid[-1] == pytest.approx(times[-1])


@pytest.mark.parametrize(
    ("content", "note"),
    [
        (rows("{x}") + "\n" + rows("{x}"), "first after line 40"),
        (rows("{x}") + "-9999\n", "--missing=-9999"),
        (rows("{k}. März;{x}"), "not read as times"),
        (CLEAN.encode("cp1252"), "--encoding"),
        (CLEAN + "Total,1\n", "line 42"),
        (pd.Series(VALUES).to_csv(index=False), "If it is a header"),
        (rows("01:{k:02},{x}"), "read as hours and minutes"),
        (rows("21-01-{t:02},{x}", range(1, 21), VALUES[:20]), "read as dmy"),
        (rows("{k};1,{x:03}", values=np.arange(40) % 7), "read as the decimal mark"),
        ("date,x\n" + rows("{t},{x}", 1990 + TIMES), "read as years"),
    ],
    ids=range(10),
)
def test_whatever_might_hide_a_gap_or_was_assumed_is_noted(read, content, note):
    assert note in " ".join(read(content).notes)


def test_a_loggers_broken_line_does_not_turn_its_two_columns_into_decimals(read):
    counts = np.abs(VALUES).astype(int)
    for header in ("", "millis,adc\n"):
        recording = read(header + rows("{t},{x}", range(0, 400, 10), counts) + "400", uneven=True)
        np.testing.assert_array_equal(recording.samples, counts)
    np.testing.assert_array_equal(read("1,5\n7\n3,25\n8\n2,5\n1,5\n").samples, [1.5, 7, 3.25, 8, 2.5, 1.5])


def test_samples_that_rise_evenly_are_not_taken_for_labels(read):
    np.testing.assert_array_equal(read("t,x\n" + rows("{t},{k}")).samples, np.arange(40))
    np.testing.assert_array_equal(read("3,2,1\n2,3,2\n1,2,3\n").samples, [[3, 2, 1], [2, 3, 2], [1, 2, 3]])


def test_a_title_with_a_comma_is_not_a_header_above_short_units(read):
    assert read("Sea level, Kiel\nt,x\n" + BODY).source == "column 2 'x'"
    assert read("time,level\nms,mm\n" + BODY).source == "column 2 'level (mm)'"


def test_a_whole_number_after_a_year_is_not_its_decimals(read):
    months = pd.date_range("2019-01-01", periods=40, freq="MS").strftime("%b %Y")
    counts = np.abs(VALUES).astype(int)
    np.testing.assert_array_equal(read(rows("{t},{x}", months, counts)).samples, counts)


def test_a_name_in_a_legacy_code_page_can_be_chosen(read):
    content = ("шум,уровень\n" + rows("{t},{x}", -VALUES)).encode("cp1251")
    np.testing.assert_array_equal(read(content, encoding="cp1251", column="уровень").samples, VALUES)


def test_numpys_commented_header_names_the_columns(tmp_path):
    np.savetxt(tmp_path / "a.txt", np.c_[TIMES, VALUES, -VALUES], header="seconds up down")
    recording = read_recording(tmp_path / "a.txt", column="down")
    np.testing.assert_array_equal(recording.samples, -VALUES)
    assert (recording.fs, recording.time_unit) == (4, "s")


@pytest.mark.parametrize(
    "labels", [{}, {"index": False}, {"header": False}, {"index": False, "header": False}]
)
@pytest.mark.parametrize("size", [3, 6])
def test_matrices_written_by_pandas_lose_their_labels(read, rng, labels, size):
    snapshots = rng.normal(size=(9, size))
    covariance = snapshots.T @ snapshots
    recording = read(pd.DataFrame(covariance).to_csv(**labels))
    assert recording.layout == "covariance"
    np.testing.assert_array_equal(recording.samples, covariance)
    content = pd.DataFrame(snapshots).to_csv(**labels)
    np.testing.assert_array_equal(read(content, layout="snapshots").samples, snapshots)
    np.testing.assert_array_equal(read(content, layout="snapshots", transpose=True).samples, snapshots.T)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "empty"),
        ("\n\n", {}, "empty"),
        ("time,level\n", {}, "no numbers"),
        ("time,level\n0,1.5\n", {}, "at least two samples"),
        ("time\n" + rows("{t}"), {}, "no column of samples"),
        (CLEAN, {"column": "depth"}, "--column depth is not among column 1 'time'"),
        (CLEAN + '10,"7\n10.25,8\n', {}, "line 42 is never closed"),
        (CLEAN, {"column": 0}, "count from 1"),
        (BODY, {"column": 1}, "rises evenly"),
        (CLEAN, {"start": 40}, "--start 40 is past the end"),
        (CLEAN, {"encoding": "klingon"}, "--encoding klingon"),
        (CLEAN, {"sheet": "a"}, "--sheet is for xlsx"),
        (CLEAN, {"fs": 0}, "--fs"),
        (CLEAN, {"colum": 1}, "Did you mean 'column'"),
    ],
    ids=range(14),
)
def test_what_cannot_be_a_recording_is_refused_by_name(read, content, options, message):
    with pytest.raises(InputError, match=message):
        read(content, **options)


def test_rows_are_numbered_rightly_far_into_a_long_file(read, rng):
    times, values = np.arange(60_000), rng.normal(size=60_000)
    content = "t,x\n" + rows("{t},{x}", times, values)
    np.testing.assert_array_equal(read(content).samples, values)
    with pytest.raises(InputError, match="gap at line 50002"):
        read(content.replace(f"\n50000,{values[50000]}", ""))
