"""The feeder's points against plain OpenDSS, which is given the model and nothing of ours."""

import numpy as np
import opendssdirect
import pytest
from support.common import ROOT, shared, simulate
from support.scripted_peers import joined

from koopgrid.feeders.engine.circuit import load
from koopgrid.feeders.loading.loader import read_model

MODEL = ROOT / "feeders" / "models" / "ieee13.dss"
BARE = {"der": [], "event": [], "duration_s": 0.2, "controller": {"kind": "none"}, "feeder.controls": "off"}


def plain(*commands):
    engine = opendssdirect.dss.NewContext()
    engine.Basic.AllowChangeDir(False)
    for command in (f'Redirect "{MODEL}"', *commands, "Set ControlMode=off Tolerance=1e-9 MaxIterations=200", "Solve"):
        engine.Text.Command(command)
    assert engine.Solution.Converged()
    return engine


def last_row(run):
    row = run.table("values").iloc[-1]
    whole = {name[:-3]: complex(row[name], row[name[:-2] + "im"]) for name in row.index if name.endswith(":re")}
    return {name: value for name, value in row.items() if ":" not in name} | whole


def phasors(values):
    return np.asarray(values).view(complex)


def expected(engine):
    found, element = {}, engine.CktElement
    for bus in engine.Circuit.AllBusNames():
        engine.Circuit.SetActiveBus(bus)
        for node, volts, pu in zip(
            engine.Bus.Nodes(), phasors(engine.Bus.Voltages()), phasors(engine.Bus.PuVoltage()), strict=True
        ):
            found |= {f"Bus.{bus}.v_{'abc'[node - 1]}_volts": volts, f"Bus.{bus}.v_{'abc'[node - 1]}_pu": abs(pu)}
        if len(engine.Bus.Nodes()) == 3:
            v1 = phasors(engine.Bus.CplxSeqVoltages())[1]
            found |= {f"Bus.{bus}.v1_volts": v1, f"Bus.{bus}.v_pu": abs(v1) / engine.Bus.kVBase() / 1000}
            found[f"Bus.{bus}.angle_deg"] = np.degrees(np.angle(v1))
    for name in engine.Circuit.AllElementNames():
        engine.Circuit.SetActiveElement(name)
        count, family = element.NumConductors(), name.partition(".")[0]
        powers, amps = phasors(element.Powers())[:count], np.abs(phasors(element.Currents()))
        if family in ("Line", "Transformer", "Load"):
            found |= {f"{name}.p_kw": powers.sum().real, f"{name}.q_kvar": powers.sum().imag}
        if family in ("Line", "Transformer"):
            found |= {
                f"{name}.i_{'abc'[n - 1]}_amps": i for n, i in zip(element.NodeOrder()[:count], amps, strict=False) if n
            }
        if family == "Line":
            found[f"{name}.loading_pct"] = 100 * amps.max() / element.NormalAmps()
        if family == "Vsource":
            found |= {f"grid.s_{phase}_kva": -power for phase, power in zip("abc", powers, strict=True)}
    return found | {"grid.s_kva": -complex(*engine.Circuit.TotalPower())}


def test_every_bus_branch_and_load_reads_as_opendss_gives_it():
    ours, theirs = last_row(simulate("ieee13", BARE | {"record": [{"point": "*"}]})), expected(plain())
    assert len(theirs) > 200
    assert {name: ours[name] for name in theirs} == pytest.approx(theirs, rel=1e-5, abs=1e-3)


def test_three_voltages_that_are_written_act_as_three_sources_would():
    volts = {"a": 2450 * np.exp(0.1j), "b": 2300 * np.exp(-2.05j), "c": 2400 * np.exp(2.2j)}
    sources = [
        f"New Vsource.{phase} phases=1 bus1=650.{n} basekv={abs(v) / 1000} angle={np.degrees(np.angle(v))} "
        "r1=0.00001 x1=0.0003 r0=0.00001 x0=0.0003"
        for n, (phase, v) in enumerate(volts.items(), start=1)
    ]
    engine = plain("Disable Vsource.source", *sources)
    script = [(0, f"grid.v_{phase}_volts", value) for phase, value in volts.items()]
    run = joined("ieee13", BARE | {"record": [{"point": "grid.*"}, {"point": "Bus.671.*"}]}, script)
    ours = last_row(run)
    engine.Circuit.SetActiveBus("671")
    assert [ours[f"Bus.671.v_{phase}_volts"] for phase in volts] == pytest.approx(
        phasors(engine.Bus.Voltages()), rel=1e-5
    )
    for phase in volts:
        engine.Circuit.SetActiveElement(f"Vsource.{phase}")
        assert ours[f"grid.s_{phase}_kva"] == pytest.approx(-phasors(engine.CktElement.Powers())[0], rel=1e-4)
    assert run.table("feeder").iloc[-1][["grid_kw", "der_kw"]].tolist() == pytest.approx([ours["grid.p_kw"], 0])


def test_a_tap_that_is_written_acts_as_in_opendss():
    ours = last_row(joined("ieee13", BARE | {"record": [{"point": "*"}]}, [(0, "RegControl.reg_b.tap", -4)]))
    theirs = expected(plain("Edit Transformer.reg_b taps=[1 0.975]"))
    assert ours["RegControl.reg_b.tap"] == -4
    assert {name: ours[name] for name in theirs} == pytest.approx(theirs, rel=1e-5, abs=1e-3)


@pytest.mark.parametrize("model", ["epri-2017/123Bus/IEEE123Master.dss", "epri-2024/34Bus/ieee34Mod1.dss"])
def test_a_public_feeders_points_read_as_opendss_gives_them(model):
    """Our loader finds its files, whose names differ in letter case from the commands that ask for them."""
    run = simulate("ieee13", BARE | {"feeder.model": str(shared("feeders") / model), "record": [{"point": "*"}]})
    engine = load(read_model(run.job.scenario.feeder))
    engine.Text.Command("Set ControlMode=off Tolerance=1e-9")
    engine.Solution.Solve()
    ours, theirs = last_row(run), expected(engine)
    assert {name: ours[name] for name in theirs} == pytest.approx(theirs, rel=1e-4, abs=0.02)
