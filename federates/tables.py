"""The CSV files of a result folder: their columns, and how text goes into a cell."""

from collections.abc import Iterable

from .step import Sink

DERS = (
    *("time_s", "der", "v_pu", "f_hz", "p_kw", "q_kvar", "angle_rad", "i_pu"),
    *("p_set_kw", "q_set_kvar", "soc_pct", "limited", "online", "island"),
)
"""`i_pu` is the highest phase current. `island` is 0 on the grid, 1 or more in an island, and -1 on a dead bus."""
FEEDER = ("time_s", "v_min_pu", "v_max_pu", "unbalance_pct", "grid_kw", "der_kw", "load_kw", "loss_kw")
"""Then `TIE:p_kw`, `TIE:q_kvar`, `TIE:closed`, `REGULATOR:tap`, `CAPACITOR:steps` and `BUS.NODE:v_pu`."""
ISLANDS = (
    *("time_s", "island", "customer_v_min_pu", "customer_v_max_pu", "unbalance_pct", "demand_kw", "dark_kw"),
    *("v_min_at", "v_max_at", "unbalance_at", "dark_at", "zone", "neutral_shift_pu", "fault_kw", "fault_at"),
)
"""A row for the grid and for each island, with each row of feeder.csv. An area with no customer has empty cells."""
BRANCHES = ("time_s", "island", "current_a", "normal_a", "emergency_a", "rated", "branch", "bus")
"""Only the most loaded lines and transformers of each area, a few times a second."""
BUSES = ("bus", "x", "y", "v_pu", "island", "links")
BUS_FIGURES = ("distance_km", "customer_v_min_pu", "customer_v_max_pu", "link_loadings_pu")
"""They follow `BUSES`. Earlier releases did not write them."""
EVENTS = ("time_s", "kind", "target", "detail")
"""Any federate may add to it, so the result folder writes its heading, and sorts it at the end."""
PMU = ("time_s", "pmu", "arrival_s", "v_pu", "v_rad", "i_pu", "i_rad", "f_hz", "rocof_hz_s")
"""`arrival_s` is empty for a frame that was lost. Then a frame's `ANALOGS`, empty where a PMU has none."""
CONTROLLER = ("time_s", "island", "frames", "frame_age_s", "compute_ms")
"""Then the controller's `DIAGNOSTICS`, empty where it gives none."""
COMMANDS = ("time_s", "der", "dp_kw", "dq_kvar")
"""Then `MORE_COMMANDS`, empty where none was sent."""
MORE_COMMANDS = ("dv_pu", "p_limit_kw")
DMS = ("time_s", "source", "point", "value", "outcome")
GATEWAY = ("time_s", "steps", "overruns", "lag_p50_ms", "lag_p99_ms", "lag_max_ms", "accepted", "refused")
"""Each row is of the whole run so far."""
STABILITY_FILE = "stability.csv"
STABILITY = ("time_s", "island", "real_per_s", "f_hz", "damping_pct", "participants")
"""The worst mode of each island that a run ends with. One with no equilibrium has empty cells."""
WAVEFORMS_FILE = "waveforms.csv"
"""`time_s`, and `UNIT:v_a_volts` and `UNIT:i_a_amps` for each phase of each unit, around a transient run's events."""
VALUES_FILE = "values.csv"
"""`time_s`, and the `columns` of each recorded point."""
RECEIVED_FILE = "received.csv"
RECEIVED = ("time_s", "name", "sender", "point", "value", "outcome")
"""For each subscription: who publishes it, its changes, the values that were refused, and an early end."""
ENDPOINTS_FILE = "endpoints.json"
"""One line, written once the servers of a served run accept connections."""

_FORMULA_MARKS = ("=", "+", "-", "@", "'")


def cell(text: str) -> str:
    """Text as a CSV cell. What a spreadsheet would take for a formula gets an apostrophe in front."""
    text = " ".join(text.replace("\t", " ").splitlines())
    if text.startswith(_FORMULA_MARKS):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if any(mark in text for mark in '",;') else text


def uncell(text: str) -> str:
    """The text of a cell that a CSV reader has unquoted."""
    return text.removeprefix("'")


def heading(columns: Iterable[str]) -> str:
    return ",".join(map(cell, columns)) + "\n"


def log_event(sink: Sink, now_us: int, kind: str, target: str, detail: str = "") -> None:
    sink.write("events.csv", f"{now_us / 1e6:.6f},{kind},{cell(target)},{cell(detail)}\n")
