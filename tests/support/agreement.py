"""How far a run is from another tool's, and from itself solved at every step. benchmarks/validation.py uses it too."""

import tomllib

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline
from scipy.optimize import least_squares

from koopgrid.scenario.reading.reader import bundled_runs, read
from support.common import ROOT, simulate
from support.engine_sums import simulate_with_sums

QUANTITIES = ("v_pu", "f_hz", "p_kw", "q_kvar")
REFERENCES = {file.parent.name: file.parent for file in sorted(ROOT.glob("tests/references/*/scenario.toml"))}
OUTAGE_RUNS = ("ieee13-black-start", "ieee13-protection")
TIMED_RUNS = [name for name in bundled_runs() if not name.startswith(("dms-", "ieee13-day", *OUTAGE_RUNS))]
"""They last seconds and need no DMS, and no relay picks an instant, which would move with the exchanges."""
AFTER_FAULT_S = 0.05
WAVE_SPACING_S = 1.25e-4
"""So near an event, waveforms.csv may have no row to interpolate from."""


def traces(run):
    """ders.csv with a row an instant, and columns (quantity, unit)."""
    return run.table("ders").pivot(index="time_s", columns="der")


def largest_differences(first, second, quantities=QUANTITIES):
    """By quantity, over every unit and instant. An instant or a unit that one of them lacks makes it NaN."""
    return {name: float(np.abs((first[name] - second[name]).to_numpy()).max()) for name in quantities}


def fitted_mode(trace):
    """The frequency in Hz and the growth in 1/s of the sine that, on a constant, fits an evenly spaced trace best."""
    t, y = trace.index.to_numpy() - trace.index[0], trace.to_numpy()

    def misfit(mode):
        wave = np.exp((mode[1] + 2j * np.pi * mode[0]) * t)
        basis = np.column_stack([wave.real, wave.imag, np.ones(len(t))])
        return basis @ np.linalg.lstsq(basis, y, rcond=None)[0] - y

    peak_hz = np.fft.rfftfreq(len(t), t[1])[np.abs(np.fft.rfft(y - y.mean())).argmax()]
    return tuple(least_squares(misfit, [peak_hz, 0.0]).x)


class Reference:
    """A folder of tests/references, and our run of it at the instants that the other tool recorded."""

    def __init__(self, name, settings=None):
        folder = REFERENCES[name]
        self.terms = tomllib.loads((folder / "reference.toml").read_text(encoding="utf-8"))
        table = pd.read_csv(folder / self.terms["output"], index_col="time_s")
        table.columns = pd.MultiIndex.from_tuples(map(_quantity_and_unit, table.columns))
        self.theirs = table.drop(self.terms["left_out_s"])
        self.tool = self.terms.get("tool", "GridLAB-D")
        self.run = simulate(folder, settings)
        self.ours = traces(self.run).loc[self.theirs.index]
        self._filled = self.theirs.fillna(dict(self.ours.items()))  # An empty cell is not compared.
        self.differences = largest_differences(self.ours, self._filled, table.columns.unique(0))
        if "waveforms" in self.terms:
            self._take_waveforms(pd.read_csv(folder / self.terms["waveforms"], index_col="time_s"))

    def _take_waveforms(self, waves):
        to_events_s = np.abs(waves.index.to_numpy()[:, None] - self.run.table("events").time_s.to_numpy())
        self.their_waves = waves = waves[to_events_s.min(axis=1) > WAVE_SPACING_S].copy()
        self.our_waves = waveforms_at(self.run, waves.index)[waves.columns]

    def pct_of_swing(self, quantity):
        """The largest difference in any column. Its swing is its highest value less its lowest, in the other tool."""
        if quantity == "waveforms":
            difference, theirs = self.our_waves - self.their_waves, self.their_waves
        else:
            difference, theirs = self.ours[quantity] - self._filled[quantity], self.theirs[quantity]
        return float(100 * (difference.abs() / (theirs.max() - theirs.min())).to_numpy().max())

    def shares_of_tolerance(self):
        """By quantity. Each has a tolerance in its own unit, or else one in percent of its swing."""
        absolute, relative = self.terms.get("tolerance", {}), self.terms.get("tolerance_pct_of_swing", {})
        return {
            name: self.differences[name] / absolute[name]
            if name in absolute
            else self.pct_of_swing(name) / relative[name]
            for name in (*self.differences, *self.terms.keys() & {"waveforms"})
        }


def waveforms_at(run, times_s):
    """waveforms.csv at these times, by a spline through each stretch that has no gap and no event."""
    waves, events_s = run.table("waveforms").set_index("time_s"), run.table("events").time_s.to_numpy()
    waves = waves.drop(events_s, errors="ignore")
    gaps_s = waves.index[1:][np.diff(waves.index) > 1e-3] - 1e-3
    edges_s = np.sort([*events_s, *gaps_s])
    found = pd.DataFrame(np.nan, times_s, waves.columns)
    for stretch, rows in waves.groupby(np.searchsorted(edges_s, waves.index)):
        own = np.searchsorted(edges_s, times_s) == stretch
        found[own] = CubicSpline(rows.index, rows, extrapolate=False)(times_s[own])
    return found


def _quantity_and_unit(column):
    unit, symbol, measure = column.rsplit("_", 2)
    return f"{symbol}_{measure}", unit


def recorded_at_every_step(source, *, solved_there=False):
    """The usual rows fall on exchanges, where the equivalent is fresh. Its error is largest between them."""
    scenario = read(source)[0]
    keys = ["simulation.record_s", "simulation.exchange_s"] if solved_there else ["simulation.record_s"]
    idle = {} if scenario.event else {"duration_s": min(scenario.duration_s, 2.0)}
    settings = dict.fromkeys(keys, scenario.simulation.step_s) | idle
    return (simulate if solved_there else simulate_with_sums)(source, settings)


def outside_fault_edges(run):
    """The run's traces, less the 50 ms after each fault is applied or cleared."""
    table, events = traces(run), run.table("events")
    for edge_s in events.time_s[events.kind.isin(["fault", "fault-cleared"])]:
        after_s = np.round(table.index - edge_s, 6)
        table = table[(after_s < 0) | (after_s >= AFTER_FAULT_S)]
    return table


def power_mismatch(run):
    """Generation less load and losses, as a share of those, at each instant in both files.

    The converters work out their own output from the equivalent; the rest is summed by OpenDSS over its elements.
    The run is one of `simulate_with_sums`, since in feeder.csv the loads take what is left.
    """
    feeder = run.engine.join(traces(run).p_kw.sum(axis=1, skipna=False).rename("units_kw"), how="inner")
    return (feeder.units_kw + feeder.grid_kw) / (feeder.load_kw + feeder.loss_kw) - 1
