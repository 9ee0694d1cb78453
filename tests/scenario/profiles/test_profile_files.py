"""A profile gives the same curve however a spreadsheet saved it, or a message that names the cause."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from koopgrid.scenario.errors import BadInput
from koopgrid.scenario.profiles.csv_file import read_profile
from koopgrid.scenario.tables.profiles import Profile

CLEAN = "time_s,load\n0,1\n1.5,0.75\n3,1.25\n"


@pytest.fixture
def read(tmp_path):
    def read(text, column=None, kind="load"):
        (tmp_path / "day.csv").write_bytes(text.encode() if isinstance(text, str) else text)
        curve = read_profile(Profile(kind=kind, file=str(tmp_path / "day.csv"), column=column))
        return curve.times_s, curve.values

    return read


SAME = {
    "clean": CLEAN,
    "no headings": CLEAN.partition("\n")[2],
    "bom": CLEAN.encode("utf-8-sig"),
    "unicode text": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "cp1252": CLEAN.replace("load", "Last \xd8").encode("cp1252"),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": 't,load\n0,1\n"1,5","0,75"\n3,"1,25"\n',
    "a title and empty rows": "Feeder 7, 3 May\n,\n\n" + CLEAN.replace("\n", "\n\n") + ",\n",
    "a title that starts with a number": "2024,May\n\n" + CLEAN,
    "a separator line": "sep=;\n" + CLEAN.replace(",", ";"),
    "empty columns around": "".join(f",{line},,\n" for line in CLEAN.splitlines()),
    "a row of units": CLEAN.replace("time_s,load\n", "time,load\ns,pu\n"),
    "the time second": "load,Time (s)\n1,0\n0.75,1.5\n1.25,3\n",
    "remarks": "t,note,load\n0,start,1\n1.5,,0.75\n3,end,1.25\n",
    "spaces": CLEAN.replace(",", " , "),
    "exponents": CLEAN.replace("0.75", "7.5E-01"),
}


@pytest.mark.parametrize("text", SAME.values(), ids=SAME)
def test_every_form_gives_the_same_curve(read, text):
    assert read(text) == ((0, 1.5, 3), (1, 0.75, 1.25))


def test_a_column_is_chosen_by_its_heading(read):
    assert read("t,load,Sun\n0,1,800\n2,1,950\n", "sun", "irradiance") == ((0, 2), (800, 950))
    assert read("t,load,Sun\ns,pu,W/m2\n0,1,800\n2,1,950\n", "sun", "irradiance") == ((0, 2), (800, 950))


@pytest.mark.parametrize(
    ("text", "column", "words"),
    [
        ("", None, "no rows of numbers"),
        ("time,load\n00:00,1\n00:15,2\n", None, "time in seconds"),
        ("hour,load\n0,1\n1,2\n", None, "give the time in seconds"),
        ("time,load\nmin,pu\n0,1\n1,2\n", None, "give the time in seconds"),
        ("t,load\nn/a,1\n1,1\n", None, 'line 2: "n/a" is not a plain number'),
        ("t;load\n0;0,5\n1.200;1\n", None, "line 2: the comma"),
        ("t,a,b\n0,1,1\n", None, "several columns"),
        ("0,1,0\n1,0,75\n", None, "several columns"),
        (CLEAN, "lood", 'did you mean "load"'),
        (CLEAN + "2,1\n", None, "line 5: time 2 does not follow 3"),
        (CLEAN + "4,\n", None, "line 5: no value"),
        ("t,load\n0,\n1,1\n", None, "line 2: no value"),
        (CLEAN + "4,#N/A\n", None, 'line 5: "#N/A" is not a plain number'),
        (CLEAN + "#REF!,1\n", None, 'line 5: "#REF!" is not a plain number'),
        (CLEAN + "4,-1\n", None, "line 5: -1 is outside 0 to 100"),
        (CLEAN + "4,0,5\n", None, "line 5: more cells than headings"),
        ("t;load\n0;1\n1,000;1\n", None, "line 3: the comma"),
    ],
)
def test_a_doubtful_file_is_refused_with_the_cause(read, text, column, words):
    with pytest.raises(BadInput, match=words):
        read(text, column)


def test_any_text_gives_a_sound_curve_or_a_message(read):
    @settings(derandomize=True, max_examples=400, deadline=None, database=None)
    @given(st.lists(st.sampled_from([*'0123.,,;\t\n\n"-# et', "\n5,1", "inf", "1e999"]), max_size=25).map("".join))
    def check(text):
        try:
            times, values = read(text)
        except BadInput as error:
            assert "day.csv" in str(error)
        else:
            assert list(times) == sorted(set(times))
            assert len(times) == len(values) > 0
            assert all(map(math.isfinite, times + values))

    check()
