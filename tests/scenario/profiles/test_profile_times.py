"""Time stamps, zones, daylight saving and `start`."""

import pytest
from support.profiles import refusal, understood


@pytest.fixture
def path(tmp_path):
    return tmp_path / "day.csv"


def table(*stamps, heading="Time"):
    return f"{heading};load\n" + "".join(f"{stamp};{(n + 1) / 10}\n" for n, stamp in enumerate(stamps))


@pytest.mark.parametrize(
    ("heading", "first", "second"),
    [
        ("Time", "2025-07-14T23:30:00.000", "2025-07-15T00:00:00.000"),
        ("Time", "2025-07-14 23:30", "2025-07-15"),
        ("Time", "2025/7/14 23:30", "2025/7/14 24:00"),
        ("Time", "7/14/25 11:30 PM", "7/15/25 12:00 AM"),
        ("Time", "14/07/2025 11:30:00 p.m.", "15/07/2025 12:00:00 a.m."),
        ("Time", "14.07.2025 23.30.00", "15.07.2025 00.00.00"),
        ("Time", "14-JUL-25 11.30.00.000000 PM", "15-JUL-25 12.00.00.000000 AM"),
        ("Time", "14JUL2025:23:30:00", "15JUL2025:00:00:00"),
        ("Time", "July 14th, 2025 at 11:30 pm", "July 15th, 2025 at 12 am"),
        ("Time", "Mon Jul 14 23:30:00 2025", "Tue Jul 15 00:00:00 2025"),
        ("Time", "23:30 14/07/2025", "00:00 15/07/2025"),
        ("Time", "2025-07-14-23:30", "2025-07-15-00:00"),
        ("Time", "2025年7月14日 23:30", "2025年7月15日 0:00"),
        ("Time", "20250714T233000", "20250715T000000"),
        ("Time", "202507142330", "202507150000"),
        ("Time", "14.07.2025 23:30 - 15.07.2025 00:00", "15.07.2025 00:00 - 15.07.2025 00:30"),
        ("Time", "45852.97917", "45853"),
        ("Date/Time", " 07/14  23:30:00", " 07/14  24:00:00"),
        ("Date;Time", "7/14/2025;23:30", "7/15/2025;0:00"),
        ("Date;Time", "7/14/2025;23:30", ";24:00"),
        ("Date;Time", "2025-07-14 00:00:00;23:30:00", "2025-07-15 00:00:00;00:00:00"),
        ("Date;Start time;End time", "2025-07-14;23:30;23:59", "2025-07-15;00:00;00:29"),
        ("Date;Time", "2025-07-14;2330", "2025-07-15;0000"),
        ("Date;Hour ending", "2025-07-14;23.5", "2025-07-14;24"),
        ("Year;Month;Day;Hour;Minute", "2025;7;14;23;30", "2025;7;15;0;0"),
        ("Month;Day;Hour;Minute", "7;14;23;30", "7;15;0;0"),
    ],
)
def test_every_spelling_of_half_past_eleven_and_midnight(path, heading, first, second):
    text = table(first, second, heading=heading)
    assert understood(path, text)[0].times_s == (0, 1800)
    assert understood(path, text, start="2025-07-14 23:45")[0].times_s == (-900, 900)


@pytest.mark.parametrize(
    ("heading", "stamp"),
    [
        *[
            ("Time", f"2025-07-14 {end}")
            for end in ("23:00Z", "17:00-06:00", "17:00:00 -0600", "17:00-06", "17:00 MDT")
        ],
        *[("Time", f"2025-07-14 {end}") for end in ("23:00 UTC", "17:00 GMT-6", "5:00 PM (MDT)", "23:00+00:00[UTC]")],
        ("Time", "2025-07-15T04:30:00+05:30"),
        ("Time (UTC)", "2025-07-14 23:00"),
        ("timestamp_utc", "2025-07-14 23:00"),
        *[("Time", "1752534000" + zeros) for zeros in ("", "000", "000000", "000000000")],
    ],
)
def test_every_spelling_of_a_zone(path, heading, stamp):
    text = table(stamp, heading=heading)
    assert understood(path, text, start="2025-07-14T22:59Z")[0].times_s == (60,)
    assert understood(path, text, start="2025-07-15 00:59", timezone="europe/berlin")[0].times_s == (60,)


AUTUMN = [f"2025-11-02 {clock}" for clock in ("00:30", "01:00", "01:30", "01:00", "01:30", "02:00")]
SPRING = [f"2025-03-09 {clock}" for clock in ("01:00", "01:30", "03:00", "03:30")]
OFFSETS = [stamp + ("-06:00" if n < 3 else "-07:00") for n, stamp in enumerate(AUTUMN)]


@pytest.mark.parametrize(
    ("stamps", "tenths"),
    [
        (AUTUMN, [1, 2, 3, 4, 5, 6]),
        (AUTUMN[::-1], [6, 5, 4, 3, 2, 1]),
        (sorted(AUTUMN), [1, 2, 4, 3, 5, 6]),
        (SPRING, [1, 2, 3, 4]),
    ],
)
def test_half_hours_stay_half_hours_when_the_clocks_change(path, stamps, tenths):
    curve = understood(path, table(*stamps), timezone="America/Denver")[0]
    assert curve.times_s == tuple(1800 * n for n in range(len(stamps)))
    assert [round(10 * value) for value in curve.values] == tenths


def test_a_start_with_no_zone_is_on_the_file_s_own_clock(path):
    assert understood(path, table(*OFFSETS), start="2025-11-02 00:30")[0].at(0) == 0.1
    assert understood(path, table(*OFFSETS), start="2025-11-02 02:00")[0].at(0) == 0.6


@pytest.mark.parametrize(
    ("text", "keys", "times_s"),
    [
        (table("23:30", "00:00", "00:30"), {}, (0, 1800, 3600)),
        (table("00:30", "00:00", "23:30"), {}, (0, 1800, 3600)),
        (table("23:30", "00:00", "00:30"), {"start": "00:15"}, (-900, 900)),
        (table("2025-07-14 17:00", "2025-07-14 18:00"), {"start": "17:45"}, (-2700, 900)),
        (table("2025-07-14 17:00", "2025-07-14 18:00"), {"start": "07-14 17:45"}, (-2700, 900)),
        (table("2025-07-14 17:02", "2025-07-14 17:00", "2025-07-14 17:01"), {}, (0, 60, 120)),
        (table(5, 7), {}, (5, 7)),
        (table(17, 18, heading="Hour"), {"start": 17.5}, (-1800, 1800)),
        (table(17, 18, heading="Hour"), {"start": "17:30"}, (-1800, 1800)),
        (table(0, 1, heading="Interval"), {"step_s": 900}, (0, 900)),
        (table("2025-07-14;48", "2025-07-15;1", heading="Date;Period"), {"step_s": 1800}, (0, 1800)),
        (table(45852, 45853), {"step_s": 86400}, (0, 86400)),
        (table(45852, 45853, heading="time_s"), {}, (45852, 45853)),
        (table("03/04/2025", "04/04/2025"), {"date_order": "dmy"}, (0, 86400)),
        (table("03/04/2025", "04/04/2025"), {"date_order": "mdy"}, (0, 31 * 86400)),
        (table("25/07/14", "25/07/15"), {"date_order": "ymd"}, (0, 86400)),
        (table("12/04/2025", "13/04/2025"), {}, (0, 86400)),
        (table("1:00;7:00", "2:00;9:00", heading="Read;Stored"), {"time_column": "stored"}, (0, 7200)),
    ],
)
def test_the_times_of_a_run(path, text, keys, times_s):
    assert understood(path, text, **keys)[0].times_s == times_s


@pytest.mark.parametrize(
    ("text", "keys", "words"),
    [
        (table(*AUTUMN), {}, "line 5: the hour of 2025-11-02 01:00:00 comes twice"),
        ("Time,load\n" + "".join(f"{stamp},1\n" for stamp in AUTUMN), {}, "set timezone"),
        (table(*AUTUMN), {"timezone": "Denver"}, 'did you mean "America/Denver"'),
        (table(*AUTUMN), {"timezone": "America/Denver", "start": "2025-11-02 01:15"}, "add its offset"),
        (table(*OFFSETS), {"start": "2025-11-02 01:15"}, "add its offset"),
        (table("2025-03-09 02:30"), {"timezone": "America/Denver"}, "the clocks skip"),
        (table(OFFSETS[0], AUTUMN[1]), {}, "line 3: this stamp has no zone"),
        (table(*SPRING), {"start": "2025-03-09T01:00Z"}, "set timezone"),
        (table(*SPRING), {"start": "2024-03-09 01:00"}, "outside its span of 2025-03-09 01:00:00 to"),
        (table(*SPRING), {"start": "03/09/2025 01:00"}, "cannot be read in just one way"),
        (table("2025-07-14", "9999-12-31", "2025-07-16"), {}, "line 3"),
        (table("2025;7;14", "0;7;15", "2025;7;16", heading="Year;Month;Day"), {}, "line 3"),
        (table(*SPRING), {"start": "0001-01-01"}, "cannot be read"),
        (table(*SPRING), {"start": 1e300}, "start must be one too"),
        (table(*SPRING), {"start": 60}, "start must be one too"),
        (table(0, 1), {"start": "2025-03-09 01:00"}, "have no date"),
        (table("03/04/2025 00:00", "03/04/2025 00:15"), {}, "set date_order"),
        (table("14/07/25 00:00"), {}, 'set date_order to one of "dmy", "ymd"'),
        (table("14/07/2025", "15/07/2025"), {"date_order": "mdy"}, "correct date_order"),
        (table("14/07/2025", "07/15/2025", "16/07/2025"), {}, 'line 3: "07/15/2025" cannot be read as a time'),
        (table("2025-07-14 17:00", "2025-07-14 17:75"), {}, "line 3"),
        (table("2025-07-14 17:00 UTC", "2025-07-14 18:00 XYZ"), {}, "line 3"),
        (table("2025-07-14;23", "2025-07-15;0", heading="Date;Time"), {}, "set step_s"),
        (table("1:00;7:00", "2:00;9:00", heading="Read;Stored"), {}, 'set time_column to one of "Read", "Stored"'),
    ],
)
def test_a_time_in_doubt_is_refused_with_the_key_that_settles_it(path, text, keys, words):
    assert words in refusal(path, text, **keys)
