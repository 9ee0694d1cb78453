"""How far an adaptive run is from the fixed-step run of the same scenario."""

import csv
import json
from typing import NamedTuple

import numpy as np
import pandas as pd

AFTER_S = 2.5
"""An event's nadir and peak are those of this long after it."""


class Gaps(NamedTuple):
    charge_points: float
    """At any row."""
    fuel_pct: float
    nadir_mhz: float
    """After any event, in the lowest frequency of any unit."""
    peak_mhz: float
    voltage_pu: float
    """After any event, in the lowest or the highest."""
    event_s: float
    """Infinite if the events or the findings are not the same."""


def events(folder):
    with (folder / "events.csv").open(encoding="utf-8") as file:
        return sorted((row["kind"], row["target"], float(row["time_s"])) for row in csv.DictReader(file))


def compare(adaptive, fixed):
    wanted = {"time_s", "der", "f_hz", "v_pu", "soc_pct", "fuel_used_l", "online"}
    ours, theirs = (
        pd.read_csv(folder / "ders.csv", usecols=wanted.__contains__, dtype={"der": "category"})
        for folder in (adaptive, fixed)
    )
    charge, fuel = [0.0], [0.0]
    for name, own in ours.groupby("der", observed=True):
        other = theirs[theirs.der == name]
        charge.append(np.abs(own.soc_pct - np.interp(own.time_s, other.time_s, other.soc_pct)).max())
        if "fuel_used_l" in own and other.fuel_used_l.iloc[-1] > 0:
            fuel.append(100 * abs(own.fuel_used_l.iloc[-1] / other.fuel_used_l.iloc[-1] - 1))
    if _outline(adaptive) != _outline(fixed):
        return Gaps(np.nanmax(charge), max(fuel), *[np.inf] * 4)
    times_s = np.array([[at_s for *_, at_s in events(folder)] for folder in (adaptive, fixed)])
    gaps = np.nanmax(np.abs(_extremes(ours, times_s[0]) - _extremes(theirs, times_s[1])), axis=0)
    return Gaps(np.nanmax(charge), max(fuel), *1000 * gaps[:2], gaps[2:].max(), np.ptp(times_s, axis=0).max())


def _outline(folder):
    verdict = json.loads((folder / "summary.json").read_text(encoding="utf-8"))["verdict"]
    findings = sorted((each["kind"], each["where"]) for each in verdict["findings"])
    return [line[:2] for line in events(folder)], verdict["viable"], findings


def _extremes(rows, times_s):
    rows = rows[rows.online == 1]
    spans = (rows[rows.time_s.between(at_s, at_s + AFTER_S)] for at_s in times_s)
    return np.array([(span.f_hz.min(), span.f_hz.max(), span.v_pu.min(), span.v_pu.max()) for span in spans])
