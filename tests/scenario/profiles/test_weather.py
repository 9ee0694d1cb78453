"""Weather files, against the sun's position and the cells' temperature worked out here."""

import math
from pathlib import Path

import pytest
from pytest import approx
from support.plants import run, unit
from support.profiles import refusal, understood

pvlib = pytest.importorskip("pvlib")

LATITUDE, LONGITUDE, ZONE_H = 39.7, -105.2, -7
AIR_C, WIND_M_S, BEAM_W_M2 = 30.0, 2.0, 800.0


def on_plane(hour, tilt_deg=0.0, azimuth_deg=180.0):
    """The beam's share on 21 June, at an hour of standard time. The equation of time is then -1.8 minutes."""
    latitude, declination, tilt = map(math.radians, (LATITUDE, 23.44, tilt_deg))
    angle = math.radians(15 * (hour - 12 - ZONE_H - 1.8 / 60) + LONGITUDE)
    up = math.sin(latitude) * math.sin(declination) + math.cos(latitude) * math.cos(declination) * math.cos(angle)
    east = -math.cos(declination) * math.sin(angle)
    north = math.cos(latitude) * math.sin(declination) - math.sin(latitude) * math.cos(declination) * math.cos(angle)
    towards = east * math.sin(math.radians(azimuth_deg)) + north * math.cos(math.radians(azimuth_deg))
    return max(up * math.cos(tilt) + towards * math.sin(tilt), 0) * (up > 0)


def cells_c(w_m2, a=-3.56, b=-0.075, rise_k=3):
    """King, Boyson and Kratochvil, SAND2004-3535, for an open rack."""
    return AIR_C + w_m2 * math.exp(a + b * WIND_M_S) + rise_k * w_m2 / 1000


def ghi(hour):
    """Under a sky with no diffuse light, in the middle of the hour that starts then."""
    return f"{BEAM_W_M2 * on_plane(hour + 0.5):.2f}"


HOURS = range(6, 18)
NSRDB = (
    "Source,Location ID,City,State,Country,Latitude,Longitude,Time Zone,Elevation,Local Time Zone\n"
    f"NSRDB,1,-,-,-,{LATITUDE},{LONGITUDE},{ZONE_H},1700,{ZONE_H}\n"
    "Year,Month,Day,Hour,Minute,GHI,DNI,DHI,Temperature,Wind Speed\n"
) + "".join(f"2025,6,21,{hour},30,{ghi(hour)},{BEAM_W_M2},0,{AIR_C},{WIND_M_S}\n" for hour in HOURS)
TMY3 = (
    f'724666,"A TOWN, EAST",CO,{ZONE_H}.0,{LATITUDE},{LONGITUDE},1700\n'
    "Date (MM/DD/YYYY),Time (HH:MM),GHI (W/m^2),DNI (W/m^2),DHI (W/m^2),Dry-bulb (C),Wspd (m/s)\n"
) + "".join(f"06/21/1989,{hour + 1:02}:00,{ghi(hour)},{BEAM_W_M2},0,{AIR_C},{WIND_M_S}\n" for hour in HOURS)
EPW = (
    f"LOCATION,A town,CO,USA,TMY3,724666,{LATITUDE},{LONGITUDE},{ZONE_H}.0,1700.0\nDESIGN CONDITIONS,0\n"
    "TYPICAL/EXTREME PERIODS,0\nGROUND TEMPERATURES,0\nHOLIDAYS/DAYLIGHT SAVINGS,No,0,0,0\nCOMMENTS 1,\nCOMMENTS 2,\n"
    "DATA PERIODS,1,1,Data,Sunday, 1/ 1,12/31\n"
) + "".join(
    f"1989,6,21,{hour + 1},0,?9,{AIR_C},5,30,83000,0,0,300,{ghi(hour)},{BEAM_W_M2},0,0,0,0,0,90,{WIND_M_S}{',0' * 13}\n"
    for hour in HOURS
)
PVWATTS = (
    '"PVWatts Hourly PV Performance Data",""\n"Latitude (DD)","39.7"\n"Array Tilt (deg)","0"\n"",""\n'
    '"Month","Day","Hour","Beam Irradiance (W/m2)","Plane of Array Irradiance (W/m2)","Cell Temperature (C)"\n'
    + "".join(f'"6","21","{hour}","800","{ghi(hour)}","{cells_c(float(ghi(hour))):.3f}"\n' for hour in HOURS)
    + '"Totals","","","9600","7000","500"\n'
)
FILES = {"NSRDB": NSRDB, "TMY3": TMY3, "EPW": EPW, "PVWatts": PVWATTS}
SUN = {"kind": "irradiance", "start": "2025-06-21 06:00"}


def hourly(path, text, **keys):
    curve = understood(path / "sun.csv", text, **SUN | keys)[0]
    return [curve.at(3600 * (hour + 0.5 - 6)) for hour in HOURS]


@pytest.mark.parametrize("form", FILES)
@pytest.mark.parametrize("spreadsheet", [False, True], ids=["as downloaded", "saved in German Excel"])
def test_each_format_gives_the_level_plane_s_sun_less_what_hot_cells_lose(tmp_path, form, spreadsheet):
    text = FILES[form]
    if spreadsheet:
        text = text.replace(", E", " E").replace(",", ";").replace(".", ",").replace("\n", ";;\r\n").encode("utf-8-sig")
    level = [float(ghi(hour)) for hour in HOURS]
    assert hourly(tmp_path, text) == approx([w * (1 - 0.0037 * (cells_c(w) - 25)) for w in level], rel=1e-4)


@pytest.mark.parametrize("form", ["NSRDB", "TMY3", "EPW"])
@pytest.mark.parametrize("azimuth_deg", [None, 90, 250])
def test_a_tilted_array_gets_the_beam_at_its_angle_and_the_ground_s_light(tmp_path, form, azimuth_deg):
    found = hourly(tmp_path, FILES[form], tilt_deg=60, azimuth_deg=azimuth_deg, temperature_pct_per_k=0)
    wanted = [BEAM_W_M2 * on_plane(hour + 0.5, 60, azimuth_deg or 180) + 0.2 * float(ghi(hour)) / 4 for hour in HOURS]
    assert found == approx(wanted, abs=2)  # Half an hour's slip would be up to 100.


def test_cells_on_a_roof_run_hotter(tmp_path):
    w = float(ghi(12))
    wanted = w * (1 - 0.005 * (cells_c(w, -2.98, -0.0471, 1) - 25))
    assert hourly(tmp_path, NSRDB, mounting="roof", temperature_pct_per_k=-0.5)[6] == approx(wanted)


@pytest.mark.parametrize("form", ["NSRDB", "TMY3", "EPW"])
def test_a_start_may_be_in_summer_time(tmp_path, form):
    assert hourly(tmp_path, FILES[form], start="2025-06-21 07:00", timezone="America/Denver") == hourly(tmp_path, NSRDB)


def test_a_missing_hour_is_bridged(tmp_path):
    curve, series, _ = understood(tmp_path / "a.epw", EPW.replace(f",{ghi(9)},", ",9999,"), **SUN)
    assert (series.filled, curve.at(3.5 * 3600)) == (1, approx((curve.at(2.5 * 3600) + curve.at(4.5 * 3600)) / 2))


def test_a_published_typical_year_is_whole_and_its_best_plane_faces_south():
    path = Path(pvlib.__file__).parent / "data" / "723170TYA.CSV"
    if not path.exists():
        pytest.skip("this pvlib has no TMY3 file of Greensboro")
    column = [float(line.split(",")[4]) for line in path.read_text(encoding="ascii").splitlines()[2:]]

    def year(**keys):
        return understood(path, kind="irradiance", temperature_pct_per_k=0, **keys)[0]

    assert (year().times_s, year().values) == (tuple(range(0, 8760 * 3600, 3600)), approx(column))
    assert 1.1 < sum(year(tilt_deg=30).values) / sum(column) < 1.17


def test_a_run_starts_in_equilibrium_with_the_weather(tmp_path):
    (tmp_path / "sun.epw").write_text(EPW, encoding="utf-8")
    pv = {"name": "pv", "kind": "pv", "bus": "b", "kva": 250, "p_kw": 250}
    profile = {"kind": "irradiance", "file": "sun.epw", "start": "06-21 08:30", "temperature_pct_per_k": 0}
    seen = unit(run(tmp_path, [pv], [], 0.2, profile=[profile]), "pv").p_kw
    assert (seen.min(), seen.max()) == approx([0.25 * float(ghi(8))] * 2, abs=0.01)


@pytest.mark.parametrize(
    ("text", "keys", "words"),
    [
        (EPW, {"kind": "load"}, 'set kind = "irradiance"'),
        (EPW.replace(str(LATITUDE), "north"), {}, "this EPW file is damaged"),
        (TMY3.replace("06/21/1989,09", "21/06/1989,09"), {}, "this TMY3 file is damaged"),
        (NSRDB.replace("GHI", "Other"), {}, "has no GHI"),
        (PVWATTS, {"tilt_deg": 20}, "take out tilt_deg"),
        (TMY3, {"start": "2024-02-29 12:00"}, "no 29 February"),
    ],
)
def test_a_weather_file_that_cannot_serve_is_refused(tmp_path, text, keys, words):
    assert words in refusal(tmp_path / "sun.csv", text, **SUN | keys)


def test_without_pvlib_the_extra_is_named_and_a_column_can_still_be_read(tmp_path, monkeypatch):
    monkeypatch.setattr("importlib.util.find_spec", lambda name: None)
    assert ".[weather]" in refusal(tmp_path / "sun.csv", NSRDB, **SUN)
    assert hourly(tmp_path, NSRDB, column="GHI") == [float(ghi(hour)) for hour in HOURS]
