"""A profile gives the same curve however it was saved, or a message that names the cause."""

import datetime
import math
import zipfile

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from support.profiles import TOTAL_KW, refusal, understood

from koopgrid.scenario.errors import BadInput
from koopgrid.scenario.profiles import sheet, units

CLEAN = "time_s,load\n0,1\n1.5,0.75\n3,1.25\n"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "day.csv"


SAME = {
    "clean": CLEAN,
    "no headings": CLEAN.partition("\n")[2],
    "bom": CLEAN.encode("utf-8-sig"),
    "unicode text": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "cp1252": CLEAN.replace("load", "Last \xd8").encode("cp1252"),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": 't,load\n0,1\n"1,5","0,75"\n"3","1,25"\n',
    "a title and empty rows": "Feeder 7, 3 May\n,\n\n" + CLEAN.replace("\n", "\n\n") + ",\n",
    "a title that starts with a number": "2024,May\n\n" + CLEAN,
    "a title with a rating": "Feeder 7, peak 5 MW\n" + CLEAN,
    "metadata with numbers": "Latitude,39.7,Longitude,-105\nExported,2025-07-15,17:00\n\n" + CLEAN,
    "a separator line": "sep=;\n" + CLEAN.replace(",", ";"),
    "empty columns around": "".join(f",{line},,\n" for line in CLEAN.splitlines()),
    "a row of units": CLEAN.replace("time_s,load\n", "time,load\ns,pu\n"),
    "the time second": "load,Time (s)\n1,0\n0.75,1.5\n1.25,3\n",
    "remarks": "t,note,load\n0,start,1\n1.5,,0.75\n3,end,1.25\n",
    "comments": "# made by hand\n" + CLEAN.replace("1.5", "# 1,9\n1.5") + "#4,1\n",
    "spaces": CLEAN.replace(",", " , "),
    "only spaces": CLEAN.replace(",", "   "),
    "exponents": CLEAN.replace("0.75", "7.5E-01"),
    "an index from pandas": ",time_s,load\n0,0,1\n1,1.5,0.75\n2,3,1.25\n",
    "newest first": "t,load\n3,1.25\n1.5,0.75\n0,1\n",
    "headings again": CLEAN.replace("3,", "time_s,load\n3,"),
    "a row twice": CLEAN + "3,1.25\n",
    "a total": CLEAN + "Total,3\n,3\n3 rows\n",
    "milliseconds": "time (ms),load\n0,1\n1500,0.75\n3000,1.25\n",
    "minutes in a row of units": "time,load\nmin,pu\n0,1\n0.025,0.75\n0.05,1.25\n",
    "beside other quantities": "t,kV,kvar,load\n0,4.1,9,1\n1.5,4.2,9,0.75\n3,4.1,9,1.25\n",
    "the date of the test": "t,load,Date\n0,1,2025-07-14\n1.5,0.75,2025-07-14\n3,1.25,2025-07-14\n",
    "the hour of the test": "Hour,seconds,load\n12,0,1\n12,1.5,0.75\n12,3,1.25\n",
    "a wall clock": "clock,time_s,load\n12:00,0,1\n12:00,1.5,0.75\n12:00,3,1.25\n",
    "time in other words": CLEAN.replace("time_s,load", "time of day,real-time load"),
    "names of stages": "t,name,value\n0,calm,1\n1.5,dip,0.75\n3,calm,1.25\n",
    "a meter's number": "Meter ID,t,load\n77,0,1\n77,1.5,0.75\n77,3,1.25\n",
    "percent in the cells": "t,load\n0,100 %\n1.5,75 %\n3,125 %\n",
    "a unit in the times": "t,load\n0 ms,1\n1500 ms,0.75\n3000 ms,1.25\n",
    "minutes and seconds": "Time,load\n00:00.0,1\n00:01.5,0.75\n00:03.0,1.25\n",
}


@pytest.mark.parametrize("text", SAME.values(), ids=SAME)
def test_every_form_gives_the_same_curve(path, text):
    curve, series, warnings = understood(path, text)
    assert (curve.times_s, curve.values, series.filled, warnings) == ((0, 1.5, 3), (1, 0.75, 1.25), 0, [])


def test_a_column_is_chosen_by_its_heading(path):
    for text in ("t,load,Sun\n0,1,800\n2,1,950\n", "t,load,Sun\ns,pu,W/m2\n0,1,800\n2,1,950\n"):
        assert understood(path, text, column="sun", kind="irradiance")[0].values == (800, 950)
    text = ",North,South\nTime (s),P (MW),P (MW)\n0,1.733,3.466\n"
    assert understood(path, text, column="South")[0].values == approx((1,))


@pytest.mark.parametrize(
    ("heading", "unit"),
    [
        *[
            (name, "MW")
            for name in ("Feeder 12 MW", "F12.MW", "LoadMW", "load_mw", "F12MW", "P/MW", "P (M W)", "12.47 kV head MW")
        ],
        *[(name, "kW") for name in ("P [kW]", "kWTotal", "P_kW_avg", "Demand, kilowatts", "P（ｋＷ）")],  # noqa: RUF001
        *[("kWh delivered", "kWh"), ("Energy (kW·h)", "kWh"), ("I (A)", "A"), ("Amps", "A"), ("Q Mvar", "Mvar")],
        *[
            ("GHI W/m^2", "W/m2"),
            ("GHI (K W/M2)", "kW/m2"),
            ("ghi_w_m2", "W/m2"),
            ("SWD [W m-2]", "W/m2"),
            ("Sun kW/m²", "kW/m2"),
        ],
        *[("% of peak kW", "%"), ("Load (p.u.)", "pu"), ("kW multiplier", "pu")],
        *[(name, None) for name in ("Phase A", "load_w", "BMW plant", "500kW pump", "load +10%", "5 MW feeder")],
    ],
)
def test_the_unit_in_a_heading(heading, unit):
    assert units.named_in(heading) == unit


@pytest.mark.parametrize(
    ("text", "keys", "kw"),
    [
        ("t,P (W)\n0,1733000\n", {}, [1733]),
        ("Unit: MW\nt,Head\n0,1.733\n", {}, [1733]),
        ("t,Head\n0,1.5 MW\n1,1.7 MW\n", {}, [1500, 1700]),
        ("t,Value,Units\n0,1.5,MW\n", {}, [1500]),
        ("t,Head\n0,1733\n", {"unit": "kW"}, [1733]),
        ("t,I (A)\n0,240\n", {"base": 480}, [TOTAL_KW / 2]),
        ("t,kW\n0,-1000\n", {"base": -2000}, [TOTAL_KW / 2]),
        ("t,kW\n0,(1000)\n1,500.0-\n2,\u2212200\n", {"base": -TOTAL_KW}, [1000, 500, 200]),
        ("t;kV;kW\n0;4,16;1.733\n", {}, [1733]),
        (
            "Time (ms)\tMW\n0\t1.5\n1,000,000\tBad\n2,000,000\tBad\n3,000,000\t2.5\n4,000,000\t2\n",
            {},
            [1500, 2500, 2000],
        ),
        ("t;MW\n0;1,733\n", {}, [1733]),
        ("t;kW\n0;1.733\n1;972\n", {"decimal": ","}, [1733, 972]),
        ("t;kW\n0;1 733,5\n1;1\xa0733\n", {}, [1733.5, 1733]),
        ("t;kW\n0;1'733.5\n", {}, [1733.5]),
        ("kW\n100\n\n300\n", {"step_s": 60}, [100, 300]),
        # The row of 00:45 is missing, which does not make its neighbours' intervals longer.
        ("Time,kWh\n00:00,250\n00:15,300\n00:30,250\n01:00,500\n01:15,250\n", {}, [1000, 1200, 1000, 2000, 1000]),
        ("Hour,MWh\n0,1.5\n1,2\n", {}, [1500, 2000]),
    ],
)
def test_a_load_in_any_unit(path, text, keys, kw):
    assert [TOTAL_KW * value for value in understood(path, text, **keys)[0].values] == approx(kw)


@pytest.mark.parametrize(
    "rows",
    [
        *(f"Value\n0,100\n1,{bad}\n2,300" for bad in ("", "NaN", "#N/A", "I/O Timeout", "inf", "-9999", "3.4e38", "-")),
        "Value,Quality\n0,100,Good\n1,0,Bad - Comm Failure\n2,300,Good",
        "Value,Quality\n0,100,192\n1,0,24\n2,300,216",
        "Value,Status\n0,100,\n1,0,Invalid\n2,300,",
        "Value,Questionable\n0,100,False\n1,0,True\n2,300,False",
        "Value,IsGood\n0,100,1\n1,0,0\n2,300,1",
        "kV,Flag,Value,Flag\n0,4,bad,100,ok\n1,4,ok,0,bad\n2,4,ok,300,ok",
    ],
)
def test_a_bad_value_is_bridged_and_counted(path, rows):
    curve, series, warnings = understood(path, f"t,{rows}\n", unit="kW", base=100)
    assert ([curve.at(t) for t in range(3)], series.filled, warnings) == ([1, 2, 3], 1, [])


def minutes(*numbers, value="1"):
    return "".join(f"2025-07-14 17:{n:02},{value}\n" for n in numbers)


@pytest.mark.parametrize(
    ("text", "keys", "words"),
    [
        ("t,load\n" + minutes(0, 1, 2, 3, 30, 31), {}, "gap of 27 min from 2025-07-14 17:03:00 (t = 180 s)"),
        ("t,load\n" + minutes(0) + minutes(*range(1, 9), value="Bad") + minutes(9), {}, "gap of 9 min"),
        ("t,load\n0,1\n1,ca. 0.5\n2,1\n", {}, '"ca. 0.5", in line 3, is taken for a bad value'),
        ("t,load\n0,1\n#REF!,1\n2,1\n", {}, "1 row(s) with no time are left out, from line 3"),
        ("t,load\nn/a,1\n1,1\n", {}, "from line 2"),
        ("t,load,Status\n0,1,0\n1,1,7\n", {}, '"Status" is one of "0", "7" are taken as good'),
        ("t,Head\n0,1.7\n1,2.8\n", {}, "has no unit, so it multiplies the load by up to 2.8"),
        ("Sample,load\n0,1\n1,1\n", {}, '"Sample" is taken for the time in seconds'),
        ("Time,load\n45852,1\n45853,1\n", {}, "set step_s = 86400"),
        ('t,kW\n0,"1,733"\n', {}, "taken for a thousands mark"),
        ("t,kW\n0,1.733\n", {"unit": "MW"}, "although the file says kW"),
        ("t,kW\n0,100\n1,-50\n", {}, "goes below zero"),
    ],
)
def test_what_may_be_wrong_draws_a_warning(path, text, keys, words):
    (warning,) = understood(path, text, **keys)[2]
    assert words in warning


def test_the_corners_of_a_curve_have_no_gaps(path):
    _, series, warnings = understood(path, "t,load\n0,1\n1,1\n1.01,1.2\n100,1.2\n")
    assert (series.filled, warnings) == (0, [])


TALL = "Point,Time,Value,Units\n" + "".join(
    f"{tag},2025-07-14 17:00:{second + lag:02},{value},{unit}\n"
    for tag, lag, value, unit in (("P1", 0, 1.733, "MW"), ("P2", 1, 3466, "kW"))
    for second in (0, 2, 4)
)


def test_each_tag_has_its_own_unit_and_start(path):
    for tag, level in (("p1", 0.5), ("P2", 1)):
        curve = understood(path, TALL, tag=tag)[0]
        assert (curve.times_s, curve.values) == ((0, 2, 4), approx([level] * 3))


@pytest.mark.parametrize(
    ("text", "keys", "words"),
    [
        ("", {}, "no rows of numbers"),
        ("t,a,b\n0,1,1\n", {}, 'set column to one of "a", "b"'),
        ("0,1,0\n1,0,75\n", {}, "several columns"),
        (CLEAN, {"column": "lood"}, 'did you mean "load"'),
        (CLEAN + "2,1\n", {}, "line 5: time 2 does not follow 3"),
        (CLEAN + "3,1\n", {}, "line 5: 3 s has another value"),
        (CLEAN + "4,-1\n", {}, "line 5: -1 pu gives -1, outside 0 to 100"),
        (CLEAN + "4,0,5\n", {}, "line 5: more cells than headings"),
        (CLEAN + '4,"0,5"\n', {}, "both decimal marks"),
        (CLEAN + '4,"1\n5,1\n', {}, "quotation mark"),
        ("t;load\n0;1\n1,000;1\n", {}, "set decimal"),
        ("t;kW\n0;1.733\n1;972\n", {}, "set decimal"),
        ("Time,Head\n17:00,1.7\n17:15,2.8\n", {}, "set unit"),
        ("t,Loading\n0,50\n1,60\n", {}, "set unit"),
        ("t,sun\n0,0.8\n", {"kind": "irradiance"}, "set unit"),
        ("t,sun\n0,-300\n", {"kind": "irradiance"}, "outside 0 to 2000"),
        ("t,kW\n0,1733000\n", {}, "set unit or base"),
        ("t,I (A)\n0,240\n", {}, "set base"),
        ("t,kW\n0,-240\n", {}, "set base"),
        ("t,kvar\n0,240\n", {}, "is in kvar"),
        ("t,load\n0,50%\n1,0.6\n", {}, "in both % and plain numbers"),
        ("t,load\n0,900 kW\n1,1.1 MW\n", {}, "in both kW and MW"),
        ("t,load\n30 s,1\n1 min,1\n", {}, "one unit of time"),
        ("t,kW\n0,900\nt,MW\n1,1.1\n", {}, "line 3: a second table"),
        ("Hour,kWh\n" + "".join(f"{n},{9000 + 70 * n}\n" for n in range(24)), {}, "running total"),
        ("Interval,kW\n1,100\n2,200\n", {}, "set step_s"),
        ("kW\n100\n200\n", {}, "set step_s"),
        (TALL, {}, 'set tag to one of "P1", "P2"'),
        (TALL.replace("Point", "Messstelle"), {}, "set tag"),
        (TALL, {"tag": "P3"}, 'no tag "P3"'),
        (CLEAN, {"tilt_deg": 30}, "tilt_deg needs"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), {}, "save it as .xlsx"),
        (b"PK\x03\x04" + bytes(99), {}, "cannot be read as an Excel workbook"),
    ],
)
def test_a_doubtful_file_is_refused_with_the_cause(path, text, keys, words):
    assert words in refusal(path, text, **keys)


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        for row in rows:
            (book[name] if name in book else book.create_sheet(name)).append(row)
    book.save(path)
    return book


def test_a_workbook_s_sheet_is_the_only_table_or_is_named(tmp_path):
    path, rows = tmp_path / "book.xlsx", [("Time", "MW"), (datetime.time(0), 1.733), (datetime.time(0, 15), 3.466)]
    workbook(path, Notes=[("Made", 2025)], July=rows)
    assert understood(path)[0].values == approx((0.5, 1))
    workbook(path, June=[*rows[:2], (datetime.timedelta(hours=30), 1.733)], July=rows)
    assert 'set sheet to one of "June", "July"' in refusal(path)
    assert understood(path, sheet="june")[0].times_s == (0, 30 * 3600)
    assert 'did you mean "July"' in refusal(path, sheet="Juli")


def test_a_cell_that_shows_percent_is_not_divided_twice(tmp_path):
    book = workbook(path := tmp_path / "book.xlsx", July=[("t", "Load (%)"), (0, 0.5), (1, 0.675)])
    for cell in book["July"]["B"]:
        cell.number_format = "0.0%"
    book.save(path)
    assert understood(path)[0].values == approx((0.5, 0.675))


def test_a_file_past_a_limit_is_refused(path, monkeypatch):
    with path.open("wb") as file:
        file.truncate(sheet.MAX_FILE_MB * 10**6 + 1)
    assert "limit of 400 MB" in refusal(path)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive, archive.open("a", "w") as member:
        for _ in range(201):
            member.write(bytes(10**6))
    assert "limit of 200 MB" in refusal(path)
    monkeypatch.setattr(sheet, "MAX_CELLS", 5)
    assert "limit of 5 cells" in refusal(path, CLEAN)


def test_a_long_file_is_cut_to_the_run_and_its_faults_keep_their_line(path):
    rows = [f"{n},{1 + n % 2 / 4}\n" for n in range(180_000)]
    curve = understood(path, "t,load\n" + "".join(rows), duration_s=1.5, start=170_000.5)[0]
    assert (curve.times_s, curve.values) == ((-0.5, 0.5, 1.5), (1, 1.25, 1))
    rows[175_000] = "175 00x,1\n"
    assert "line 175002" in refusal(path, "t,load\n" + "".join(rows))


def test_any_text_gives_a_sound_curve_or_a_message(path):
    pieces = [*'0123.,,;\t\n\n"-# et:/%', "\n5,1", "inf", "1e999", "2025-07-14", " 17:00", "Z", "kWh", "Tag", "Month"]

    @settings(derandomize=True, max_examples=400, deadline=None, database=None)
    @given(st.lists(st.sampled_from(pieces), max_size=25).map("".join))
    def check(text):
        try:
            curve = understood(path, text)[0]
        except BadInput as error:
            assert "day.csv" in str(error)
        else:
            assert list(curve.times_s) == sorted(set(curve.times_s))
            assert len(curve.times_s) == len(curve.values) > 0
            assert all(map(math.isfinite, curve.times_s + curve.values))

    check()
