"""What only the transient model shows: the start, the current limits, the waves and their record."""

import numpy as np
import pytest
from support.common import contents, simulate
from support.plants import OPEN, event, forming, logged, unit, write
from support.transients import EMT, FEEDER, units

from koopgrid import study
from koopgrid.federates.converters import wave_log

INNER = pytest.mark.parametrize("inner", [False, True], ids=["ideal", "inner loops"])
PEAK_V = 4160 * np.sqrt(2 / 3)
EVERY_STEP = {**EMT, "simulation.record_s": 0.001}


@pytest.mark.parametrize(
    "keys",
    [{}, {"inner": {}}, {"inner": {"virtual_r_pu": 0.05, "virtual_x_pu": 0.1}, "voltage_mode": "direct"}],
    ids=["ideal", "inner loops", "virtual impedance"],
)
def test_an_unbalanced_feeder_starts_in_equilibrium_at_the_stated_output(tmp_path, keys):
    model = FEEDER + "New Load.one bus1=b.1 phases=1 kv=2.4 kw=100\nNew Capacitor.c bus1=c kv=4.16 kvar=100\n"
    trace = unit(simulate(write(tmp_path, units(q_kvar=60, **keys), [], 0.2, model), EVERY_STEP))
    assert np.ptp(trace[["p_kw", "q_kvar"]], axis=0).max() < 1e-3
    assert (trace.p_kw.iloc[0], trace.q_kvar.iloc[0]) == pytest.approx((150, 60), abs=1)


def test_a_fault_current_has_the_offset_of_an_r_l_circuit(tmp_path):
    """A source that barely droops, alone on a bolted fault at its terminal."""
    r_pu, x_pu, at_s, w = 0.05, 0.5, 0.0521, 120 * np.pi
    source = forming(r_pu=r_pu, x_pu=x_pu, current_limit_pu=100, frequency_droop_pct=0.01, voltage_droop_pct=0)
    source |= {"voltage_mode": "direct", "power_limits": False}
    model = FEEDER.split("New Line.ab")[0]
    events = [event(0.01, "open", element="Line.tie"), event(at_s, "fault", bus="a", r_ohm=1e-4, duration_s=1)]
    waves = simulate(write(tmp_path, [source], events, 0.15, model), EMT).table("waveforms")
    waves = waves[waves.time_s > at_s]
    for phase, shift in zip("abc", (0, -2 * np.pi / 3, 2 * np.pi / 3), strict=True):
        steady = PEAK_V * np.exp(1j * shift) / (complex(r_pu, x_pu) * 4160**2 / 1e6)
        offset = (steady * np.exp(1j * w * at_s)).real * np.exp(-(waves.time_s - at_s) * w * r_pu / x_pu)
        expected = (steady * np.exp(1j * w * waves.time_s.to_numpy())).real - offset
        assert np.abs(waves[f"gfm:i_{phase}_amps"] - expected).max() < 0.002 * abs(steady)


@INNER
@pytest.mark.parametrize("phases", ["a", "abc"])
def test_a_fault_is_fed_at_the_current_limit_and_clears_with_no_spike(tmp_path, inner, phases):
    fault = event(0.2, "fault", bus="b", phases=phases, r_ohm=0.01)
    run = simulate(write(tmp_path, units(inner, current_limit_pu=1.5), [OPEN, fault], 0.4, FEEDER), EVERY_STEP)
    trace = unit(run)
    # With inner loops the limit is on the filter inductor's current, and the capacitor's comes on top.
    assert trace.i_pu.loc[0.24:0.299].to_numpy() == pytest.approx(1.5, rel=0.03 if inner else 0.005)
    assert trace.limited.loc[0.24:0.299].all()
    assert trace.i_pu.loc[0.205:].max() < 1.5 * 1.1
    if phases == "a":  # The following unit has three wires, and its record still shows which phase is down.
        peaks = run.table("waveforms").set_index("time_s").loc[0.25:0.29].abs().max()
        assert peaks["gfl:v_a_volts"] < 0.02 * PEAK_V < 0.3 * PEAK_V < peaks["gfl:v_b_volts"]
    if not inner:  # A filter's capacitor takes the current that its loops are still driving.
        assert run.table("waveforms").filter(like="_volts").abs().max().max() < 1.3 * PEAK_V


def test_a_shorter_step_changes_little(tmp_path):
    scenario = write(tmp_path, units(True), [OPEN, event(0.15, "fault", bus="b", phases="a", r_ohm=8)], 0.3, FEEDER)
    usual, fine = (unit(simulate(scenario, {**EVERY_STEP, "simulation.emt_step_s": step})) for step in (5e-5, 4e-6))
    assert 0 < np.abs(usual.p_kw - fine.p_kw).max() < 0.002 * np.ptp(fine.p_kw)


def test_waves_are_recorded_around_events_and_trips_only(tmp_path):
    events = [event(0.1, "setpoint", der="gfl", p_kw=150), event(0.4, "trip", der="gfl")]
    scenario = write(tmp_path, units(), events, 0.6, FEEDER, simulation={"fidelity": "emt", "waveform_s": 0.05})
    waves = simulate(scenario).table("waveforms")
    windows = np.split(waves.time_s.to_numpy(), np.flatnonzero(np.diff(waves.time_s) > 1.01e-4) + 1)
    expected = [(at_s - 2 / 60, at_s + 0.05) for at_s in (0.1, 0.4)]
    assert np.array([window[[0, -1]] for window in windows]) == pytest.approx(np.array(expected), abs=1e-4)
    kw = sum(waves[f"gfl:v_{phase}_volts"] * waves[f"gfl:i_{phase}_amps"] for phase in "abc") / 1000
    assert kw[waves.time_s < 0.1].to_numpy() == pytest.approx(100, abs=0.01)
    assert "waveforms.csv" not in simulate(scenario, {"simulation.waveform_s": 0}).files


def test_a_full_record_of_waves_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(wave_log, "MOST_VALUES", 10_000)
    run = simulate(write(tmp_path, units(), [OPEN, event(0.4, "trip", der="gfl")], 0.5, FEEDER), EMT)
    assert run.table("waveforms").size < 15_000
    assert len(logged(run, "waveforms")) == 1


def test_helics_gives_the_same_numbers(tmp_path):
    events = [OPEN, event(0.2, "fault", bus="b", phases="a", duration_s=0.05)]
    scenario = write(tmp_path, units(True), events, 0.4, FEEDER, simulation={"fidelity": "emt"})
    for name in ("federated", "local"):
        study.run(scenario, tmp_path / name, in_process=name == "local")
    federated, local = contents(tmp_path / "federated"), contents(tmp_path / "local")
    for file in ("ders.csv", "pmu.csv", "feeder.csv", "waveforms.csv", "stability.csv"):
        path = next(path for path in local if path.name == file)
        assert federated[path] == local[path]
