"""One series, written in random mixtures of styles, is read back as it was or is refused."""

import csv
import datetime
import io
import random
import zoneinfo

import openpyxl
import pytest
from support.profiles import TOTAL_KW, understood

from koopgrid.scenario.errors import BadInput

DENVER = zoneinfo.ZoneInfo("America/Denver")
STARTS = ("2025-07-14T23:00Z", "2025-03-04T06:30Z", "2025-11-02T07:00Z", "2025-03-09T08:15Z", "2024-02-29T06:45Z")
"""In Denver: a plain afternoon, an ambiguous date, both changes of the clocks, and the eve of a leap day."""
DATES = {
    "%Y-%m-%d": "ymd",
    "%m/%d/%Y": "mdy",
    "%d/%m/%Y": "dmy",
    "%d.%m.%Y": "dmy",
    "%d-%b-%y": "dmy",
    "%m/%d/%y": "mdy",
}
UNITS = {"pu": 1 / TOTAL_KW, "%": 100 / TOTAL_KW, "W": 1000, "kW": 1, "MW": 0.001}


def time_cells(pick, instants):
    """Headings, a row of cells for each instant, and the keys that settle them."""
    local = [instant.astimezone(DENVER) for instant in instants]
    naive = [each.replace(tzinfo=None) for each in local]
    elapsed_s = [(each - instants[0]).total_seconds() for each in instants]
    date, clock = pick(list(DATES)), pick(["%H:%M:%S", "%I:%M:%S %p", "%H:%M:%S.000"])
    wall = {"timezone": DENVER.key, "date_order": DATES[date]}
    return pick(
        [
            (["time_s"], [[s] for s in elapsed_s], {}),
            (["Time (ms)"], [[1000 * s] for s in elapsed_s], {}),
            (["time"], [[f"{each.timestamp() * per:.0f}"] for per in [pick([1, 1000])] for each in instants], {}),
            (["Timestamp"], [[each.isoformat()] for each in pick([local, instants])], {}),
            (["Time"], [[each] for each in naive], wall),
            (["Local time"], [[f"{each:{date} {clock} %Z}"] for each in local], wall),
            (["Date/Time"], [[f"{each:{date} {clock}}"] for each in local], wall),
            (["Date", "Time"], [[f"{each:{date}}", f"{each:{clock}}"] for each in local], wall),
            (
                ["Year", "Month", "Day", "Hour", "Minute", "Second"],
                [list(each.timetuple()[:6]) for each in local],
                wall,
            ),
        ]
    )


def write(rng, path, instants, kw, bad):
    """Gives the keys that settle every doubt."""
    pick = rng.choice
    headings, rows, keys = time_cells(pick, instants)
    step_h = (instants[1] - instants[0]).total_seconds() / 3600
    unit, factor = pick([*UNITS.items(), ("kWh", step_h)])
    separator = pick(",;\t|")
    decimal, thousands = pick([(".", ""), (".", ","), (",", ""), (",", "."), (",", "\xa0"), (".", "'")])
    is_workbook, unit_in = rng.random() < 0.15, pick(["heading", "heading", "row", "cells", "column", "title", "key"])

    def text(cell):
        if not isinstance(cell, float) or is_workbook:
            return cell
        plain = f"{cell:,.9f}".rstrip("0").rstrip(".")
        return plain.translate({ord(","): thousands, ord("."): decimal})

    is_tall, has_status = rng.random() < 0.3, rng.random() < 0.4
    name = pick(["{} ({})", "{} [{}]", "{}_{}"]).format("Value", unit) if unit_in == "heading" else "Value"
    headings = [*headings, name, *["Units"] * (unit_in == "column"), *["Status"] * has_status, *["Tag"] * is_tall]
    table = []
    for n, time in enumerate(rows):
        for tag, value in [("F12.P", kw[n] * factor), *[("F12.X", 7.0 + n)] * is_tall]:
            is_bad = n in bad and tag == "F12.P"
            cell = text(value) if unit_in != "cells" else f"{text(value)} {unit}"
            if is_bad:
                cell = pick(["", "NaN", "#N/A", "No Data", *[0] * has_status])
            marks = [*[unit] * (unit_in == "column"), *["Bad" if is_bad else "Good"] * has_status, *[tag] * is_tall]
            table.append([*map(text, time), cell, *marks])
    if rng.random() < 0.3:
        table.reverse()
    if rng.random() < 0.3:
        table.insert(rng.randrange(len(table)), [""] * len(headings))
    below = [[unit if each == name else "" for each in headings]] * (unit_in == "row")
    table = [[pick([str, str.upper])(each) if each != name else each for each in headings], *below, *table]
    order = rng.sample(range(len(headings)), len(headings)) if rng.random() < 0.3 else range(len(headings))
    table = [[row[n] for n in order] for row in table]
    above = pick([[], [["Abgang Süd"], []], [["Site", "Substation 12"], ["Exported", "2025-12-01 09:00"], []]])
    footer = pick([[], [[], ["Exported 2025-12-01"]], [["End of report"]]])
    table = [*[[f"Unit: {unit}"]] * (unit_in == "title"), *above, *table, *footer]
    if is_workbook:
        book = openpyxl.Workbook()
        for row in table:
            book.active.append(row)
        book.save(path)
    else:
        out = io.StringIO()
        quoting = pick([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
        csv.writer(out, delimiter=separator, lineterminator=pick(["\n", "\r\n"]), quoting=quoting).writerows(table)
        path.write_bytes(out.getvalue().encode(pick(["utf-8", "utf-8-sig", "utf-16", "cp1252"])))
    return {**keys, "unit": unit, "decimal": "." if is_workbook else decimal, **({"tag": "F12.P"} if is_tall else {})}


def trial(seed, path):
    """Whether it was read with no key."""
    rng = random.Random(seed)
    start, step_s = datetime.datetime.fromisoformat(rng.choice(STARTS)), rng.choice([1, 60, 900, 3600])
    instants = [start + datetime.timedelta(seconds=step_s * n) for n in range(12)]
    kw = [round(rng.uniform(700, 3400), rng.choice([0, 1])) for _ in instants]
    bad = rng.sample(range(1, 11, 2), rng.randrange(3))
    keys = write(rng, path, instants, kw, bad)
    wanted = [(kw[n - 1] + kw[n + 1]) / 2 if n in bad else kw[n] for n in range(12)]

    def read(**given):
        curve, _, warnings = understood(path, **given)
        return [TOTAL_KW * curve.at(step_s * n) for n in range(12)], warnings

    assert read(**keys)[0] == pytest.approx(wanted, rel=1e-5), seed
    # With no zone, stamps are taken as they stand: the hour that is skipped in spring is then a gap.
    given = {"timezone": keys["timezone"]} if "timezone" in keys and start.day == 9 else {}
    try:
        found, warnings = read(**given)
    except BadInput as error:
        assert any(f"set {key}" in str(error) for key in keys), (seed, error)
        return False
    # Nothing tells bare megawatts, or small energies, from multipliers.
    if keys["unit"] in ("MW", "kWh") and understood(path, **given)[1].unit is None:
        return False
    assert found == pytest.approx(wanted, rel=1e-5), (seed, warnings)
    return True


def test_a_mixture_of_styles_gives_the_same_series_or_names_the_key_that_does(tmp_path):
    assert sum(trial(seed, tmp_path / "load.dat") for seed in range(200)) > 70
