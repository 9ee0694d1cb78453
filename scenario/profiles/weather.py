"""Weather files, as the irradiance that would give a PV array's output with its cells at 25 C."""

import csv
import dataclasses
import importlib.util
import io
import re
import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..errors import BadInput
from ..tables.profiles import Profile
from .cells import Floats
from .series import Reading, make_series
from .sheet import Places, Sheet, folded
from .stamps import TYPICAL_YEAR, from_1970
from .table import read_table
from .timeline import in_order, start_of
from .times import Times

MAX_WEATHER_MB = 50
TEMPERATURE_PCT_PER_K = -0.37
"""That of PVWatts' standard module."""
_ALBEDO = 0.2
_MOUNTINGS = {"open-rack": "open_rack_glass_polymer", "roof": "close_mount_glass_glass"}
_POSSIBLE = {"ghi": (-50, 2000), "dni": (-50, 2000), "dhi": (-50, 2000), "temp_air": (-70, 70), "wind_speed": (0, 90)}
"""These formats mark a missing value with one outside, such as 9999 or -9900."""
_HEAD_ROWS = {"EPW": 8, "TMY3": 2, "NSRDB": 3}


class _Weather(NamedTuple):
    data: pd.DataFrame
    """Its index is the middle of each row's interval, on the file's own clock."""
    offset_s: float
    site: dict[str, Any]


def format_of(sheet: Sheet) -> str | None:
    first, second = (*(",".join(map(folded, row)) for row in sheet.head[:20] if row), "", "")[:2]
    if first.startswith("location,") and second.startswith("design conditions"):
        return "EPW"
    if second.startswith("date (mm/dd/yyyy),time (hh:mm)"):
        return "TMY3"
    if first.startswith("source,location id"):
        return "NSRDB"
    is_hourly = re.compile(r"month,day,hour,.*plane of array irradiance.*cell temperature").match
    return "PVWatts" if any(is_hourly(",".join(map(folded, row))) for row in sheet.head[:50]) else None


def read_weather(sheet: Sheet, form: str, profile: Profile) -> Reading:
    if importlib.util.find_spec("pvlib") is None:
        remedy = 'pip install ".[weather]"'
        raise BadInput(
            f"{sheet.place}: this is a weather file ({form}), which needs pvlib; in the clone, run: {remedy}"
        )
    if form == "PVWatts":
        return _pvwatts(sheet, profile)
    weather = _read(sheet, form)
    data, local = weather.data, pd.DatetimeIndex(weather.data.index)
    known = {
        name: np.where(values.between(*_POSSIBLE[name]), values, np.nan)
        for name in _POSSIBLE
        if name in data
        and (values := pd.Series(pd.to_numeric(data[name], errors="coerce"))).between(*_POSSIBLE[name]).any()
    }
    if "ghi" not in known:
        raise BadInput(f"{sheet.place}: this {form} file has no GHI; download it again with GHI, DNI and DHI")
    instants = (local - pd.Timedelta(seconds=weather.offset_s)).tz_localize("UTC")
    tilt_deg = profile.tilt_deg or 0.0
    azimuth_deg = 180.0 * (weather.site["latitude"] >= 0) if profile.azimuth_deg is None else profile.azimuth_deg
    w_m2 = np.maximum(_on_plane(known, instants, weather.site, tilt_deg, azimuth_deg) if tilt_deg else known["ghi"], 0)
    about = f"{form}, " + (f"tilted {tilt_deg:g} deg towards {azimuth_deg:g} deg" if tilt_deg else "on a level plane")
    if "temp_air" in known:
        from pvlib import temperature

        model = temperature.TEMPERATURE_MODEL_PARAMETERS["sapm"][_MOUNTINGS[profile.mounting or "open-rack"]]
        air_c, wind_m_s = (_bridged(known.get(name, np.ones(len(data)))) for name in ("temp_air", "wind_speed"))
        w_m2, words = _derated(w_m2, temperature.sapm_cell(w_m2, air_c, wind_m_s, **model), profile)
    else:
        words = "with cells at 25 C, as it has no air temperature"
    at, times = Places(sheet, _HEAD_ROWS[form]), _times(local, weather.offset_s, form)
    line = in_order(times, np.arange(len(data)), profile, at)
    series = make_series("GHI", "W/m2", line, w_m2, start_of(line, profile, sheet.place), at)
    return Reading(sheet.place, [series], [], f"{about}, {words}")


def _read(sheet: Sheet, form: str) -> _Weather:
    from pvlib import iotools

    try:
        rows, offset_h = _plain_rows(sheet), 0.0
        if form == "NSRDB":  # pvlib takes only whole hours and metres, and needs the local zone.
            site = dict(zip(rows[0], rows[1], strict=False))
            offset_h = float(site["Time Zone"])
            site |= {"Time Zone": "0", "Local Time Zone": "0", "Elevation": f"{float(site['Elevation']):.0f}"}
            rows[:2] = [list(site), list(site.values())]
        text = io.StringIO("".join(",".join(row) + "\n" for row in rows))
        with warnings.catch_warnings(action="ignore"):
            data, site = {"EPW": iotools.read_epw, "TMY3": iotools.read_tmy3, "NSRDB": iotools.read_nsrdb_psm4}[form](
                text
            )
        index = pd.DatetimeIndex(data.index).tz_localize(None)
        # pvlib stamps an EPW hour at its start, and TMY3 stamps one at its end. NSRDB gives instants.
        data.index = index + pd.Timedelta(minutes={"EPW": 30, "TMY3": -30}.get(form, 0))
        if index.hasnans or not (len(data) and abs(site["latitude"]) <= 90):
            raise ValueError("a date, its rows or its latitude is missing")
        return _Weather(data, 3600 * site.get("TZ", offset_h), site)
    except (ValueError, KeyError, IndexError, TypeError, AttributeError, OverflowError, csv.Error) as error:
        raise BadInput(
            f"{sheet.place}: this {form} file is damaged ({str(error).partition(chr(10))[0][:120]}); download it "
            "again, or set column to read one of its columns as it stands"
        ) from error


def _plain_rows(sheet: Sheet) -> list[list[str]]:
    """As they were before a spreadsheet saved them."""
    text = ""
    for block in sheet.blocks():
        if len(text := text + block) > MAX_WEATHER_MB * 1e6:
            raise BadInput(f"{sheet.place}: larger than the limit of {MAX_WEATHER_MB} MB for a weather file")
    if sheet.separator != ",":
        text = re.sub(r"(?<=\d),(?=\d)", ".", text)
    rows = csv.reader(io.StringIO(text), delimiter=sheet.separator, skipinitialspace=True)
    lines = (",".join([cell.replace(",", " ").strip() for cell in row]).rstrip(",") for row in rows)
    return [line.split(",") for line in lines if line]


def _times(local: pd.DatetimeIndex, offset_s: float, form: str) -> Times:
    """A typical year's months come from several years."""
    parts, seconds = local.to_series().dt, from_1970(local)
    leap_day = (parts.month == 2) & (parts.day == 29)
    is_mixed = bool((np.abs(np.diff(seconds)) > 300 * 86400).any())
    offsets_s = np.full(len(local), offset_s)
    if not is_mixed and (form == "NSRDB" or leap_day.sum() > 1):
        return Times(seconds, offsets_s, "dated")
    days = pd.to_datetime(pd.DataFrame({"year": TYPICAL_YEAR, "month": parts.month, "day": parts.day - leap_day}))
    return Times(from_1970(pd.DatetimeIndex(days)) + seconds % 86400, offsets_s, "typical")


def _on_plane(
    known: dict[str, Floats], instants: pd.DatetimeIndex, site: dict[str, Any], tilt_deg: float, azimuth_deg: float
) -> Floats:
    """By the Perez model of the sky. A file with only GHI is split into beam and diffuse by Erbs' model."""
    from pvlib import irradiance, solarposition

    sun: Any = solarposition.get_solarposition(instants, site["latitude"], site["longitude"], site["altitude"])
    zenith, ghi = np.asarray(sun["apparent_zenith"]), known["ghi"]
    split: Any = known if {"dni", "dhi"} <= known.keys() else irradiance.erbs(ghi, zenith, instants)
    sky = (
        tilt_deg,
        azimuth_deg,
        zenith,
        np.asarray(sun["azimuth"]),
        np.asarray(split["dni"]),
        ghi,
        np.asarray(split["dhi"]),
    )
    outside = np.asarray(irradiance.get_extra_radiation(instants))
    with np.errstate(all="ignore"):
        perez, even = (
            np.asarray(irradiance.get_total_irradiance(*sky, outside, albedo=_ALBEDO, model=model)["poa_global"])
            for model in ("perez", "isotropic")
        )
    # Perez' model has no value with no diffuse light, or with the sun below the horizon at the middle of its hour.
    return np.where(np.isfinite(perez) & (zenith < 90), perez, even)


def _derated(w_m2: Floats, cells_c: Any, profile: Profile) -> tuple[Floats, str]:
    from pvlib import pvsystem

    pct = TEMPERATURE_PCT_PER_K if profile.temperature_pct_per_k is None else profile.temperature_pct_per_k
    words = f"{pct:g} % for each kelvin of cells at up to {np.nanmax(cells_c):.0f} C"
    return np.asarray(pvsystem.pvwatts_dc(w_m2, cells_c, 1000.0, pct / 100)), words


def _bridged(values: Floats) -> Floats:
    good = np.flatnonzero(np.isfinite(values))
    return np.interp(np.arange(len(values)), good, values[good])


def _pvwatts(sheet: Sheet, profile: Profile) -> Reading:
    """Its hourly results give the plane's irradiance and the cells' temperature. pvlib has no reader for them."""
    if profile.tilt_deg is not None or profile.azimuth_deg is not None or profile.mounting:
        raise BadInput(f"{sheet.place}: PVWatts made it for one array; take out tilt_deg, azimuth_deg and mounting")
    sun, cells = (
        read_table(sheet, dataclasses.replace(profile, column=column), lag_s=1800).series[0]
        for column in ("Plane of Array Irradiance", "Cell Temperature")
    )
    w_m2, words = _derated(sun.values, np.interp(sun.times_s, cells.times_s, cells.values), profile)
    return Reading(sheet.place, [sun._replace(values=w_m2)], [], f"PVWatts, on its own plane, {words}")
