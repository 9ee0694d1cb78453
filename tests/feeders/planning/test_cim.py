"""The CIM model, as a library that we did not write reads it."""

import os
import subprocess
import sys
from typing import get_args

import pytest
from support.cim_reader import Model, buses, node_voltages, terminals, voltages
from support.common import PATIENCE_S, cli, shared

from koopgrid.feeders.engine.circuit import load
from koopgrid.feeders.engine.solver import solve_as_given
from koopgrid.feeders.language.script import Script
from koopgrid.feeders.planning.cim import export_cim
from koopgrid.protocols.points import every_address, placed
from koopgrid.scenario.keys import from_plain
from koopgrid.scenario.point import Family, PointSpec
from koopgrid.study.preparation.point_map import mappable_points
from koopgrid.study.preparation.prepare import prepare

HEAD = """
New Circuit.town basekv=69 bus1=hv pu=1.02 angle=10 mvasc3=900 mvasc1=700
New Linecode.oh r1=0.3 x1=0.6 r0=0.7 x0=1.8 c1=10 c0=5 units=km normamps=300 emergamps=450
New Wiredata.w rac=0.3 runits=km gmrac=0.8 gmrunits=cm diam=2 radunits=cm
New Linegeometry.pole nconds=3 nphases=3 cond=1 wire=w x=-1 h=9 units=m cond=2 wire=w x=0 h=10 cond=3 wire=w x=1 h=9
New Transformer.sub buses=[hv mv] conns=[delta wye] kvs=[69 12.47] kvas=[9000 9000] xhl=8 taps=[0.975 1] %imag=1
New Transformer.reg phases=3 buses=[mv a] kvs=[12.47 12.47] kvas=[9000 9000] xhl=0.1
New RegControl.ltc transformer=reg winding=2 vreg=124 band=2 ptratio=60 ctprim=300 r=1 x=2
New Capacitor.bank bus1=c kv=12.47 kvar=300
New Line.main bus1=a bus2=b linecode=oh length=3000 units=ft
New CapControl.volts capacitor=bank element=Line.main type=voltage ptratio=60 onsetting=110 offsetting=130
New Line.tap bus1=b.3 bus2=lateral.1 phases=1 r1=0.5 x1=0.4 length=1
New Fuse.f monitoredobj=Line.tap ratedcurrent=65
New Line.spare bus1=a bus2=c linecode=oh length=2
Open Line.spare 2
"""
PARTS = """
New Line.r&d<é> bus1=b bus2=c geometry=pole length=0.8 units=km
New Line.sw bus1=c bus2=d switch=yes r1=1e-3 r0=1e-3 x1=0 x0=0
New Line.tie bus1=a bus2=d linecode=oh r1=0.9 length=1 enabled=no
New Line.stub bus1=d bus2=nowhere switch=yes enabled=no
New Reactor.choke bus1=d bus2=e r=0.1 x=0.9
New Reactor.shunt bus1=e kv=12.47 kvar=50
New Capacitor.delta bus1=e kv=12.47 kvar=150 conn=delta
New Capacitor.one bus1=b.2 phases=1 kv=7.2 kvar=50
New Capacitor.off bus1=b kv=12.47 kvar=600 states=[0]
New Transformer.euro buses=[e lv] conns=[delta wye] kvs=[12.47 0.48] kvas=[500 500] leadlag=lead %noloadloss=0.4
New Transformer.up buses=[gen c] conns=[delta wye] kvs=[0.48 12.47] kvas=[500 500]
New Transformer.pole phases=1 windings=3 buses=[b.1 home.1.0 home.0.2] kvs=[7.2 0.12 0.12] kvas=[50 50 50] %imag=1
New Load.main bus1=b kv=12.47 kw=900 kvar=300 vminpu=0.6 vmaxpu=1.4
New Load.tap bus1=lateral.1 phases=1 kv=7.6 kw=200 kvar=50 model=2 vminpu=0.6 vmaxpu=1.4
New Load.across bus1=c.3.1 phases=1 conn=delta kv=12.47 kw=300 kvar=90 model=5 vminpu=0.6 vmaxpu=1.4
New Load.zip bus1=lv kv=0.46 kw=200 kvar=90 model=8 zipv=[0.5 0.2 0.3 0.1 0.3 0.6 0] vminpu=0.6 vmaxpu=1.4
New Load.cvr bus1=gen conn=delta kv=0.48 kw=50 model=4 cvrwatts=0.8 cvrvars=3 vminpu=0.6 vmaxpu=1.4
New Load.leg bus1=home.2 phases=1 kv=0.12 kw=9 vminpu=0.6 vmaxpu=1.4
New Load.oven bus1=home.1.2 phases=1 kv=0.24 kw=12 vminpu=0.6 vmaxpu=1.4
New PVSystem.roof bus1=lv kv=0.48 kva=120 pmpp=100
New Generator.mill bus1=c kv=12.47 kw=150 kvar=20 kva=200
New Storage.shed bus1=lv kv=0.48 kva=50 kwrated=40 kwhrated=80 %stored=25 kw=30
""".strip().split("\n")
NAME = """B&B <"süd's">"""
UNITS = f"""
[[der]]
name = '''{NAME}'''
kind = "grid-forming"
bus = "c"
kva = 1500
p_kw = 200
kwh = 3000
soc_pct = 40
[[der]]
name = "Diesel 1"
kind = "diesel"
bus = "b"
kva = 400
[[der]]
name = "Adopted"
adopt = "PVSystem.roof"
kva = 130
[[pmu.extra]]
name = "far"
bus = "e"
element = "Reactor.choke"
[[pmu.extra]]
name = "bare"
bus = "mv"
"""
BREAKERS = ["Line.main", "Line.sw", "Transformer.euro"]


def study(folder, parts=PARTS, tables=UNITS, head=HEAD, breakers=BREAKERS):
    folder.mkdir(exist_ok=True)
    bases = "Set voltagebases=[69 12.47 0.48 0.208]\nCalcvoltagebases\nSetbusxy bus=a x=1.5 y=-2"
    (folder / "town.dss").write_text("\n".join([head, *parts, bases]), encoding="utf-8")
    text = f'[feeder]\nmodel = "town.dss"\nbreakers = {breakers}\n[controller]\nkind = "none"\n{tables}'
    (folder / "town.toml").write_text(text, encoding="utf-8")
    return prepare(str(folder / "town.toml"))[0]


def export(job, points=None):
    points = every_address(job.scenario, job.plan) if points is None else points
    return export_cim(job.scenario, job.plan, from_plain(Script, job.model), points)


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    return study(tmp_path_factory.mktemp("town"))


@pytest.fixture(scope="module")
def served(job, tmp_path_factory):
    return Model(export(job), tmp_path_factory.mktemp("served"))


@pytest.fixture(scope="module")
def every(job, tmp_path_factory):
    points = [placed(spec, index=n) for n, spec in enumerate(mappable_points(job)[0])]
    return points, Model(export(job, points), tmp_path_factory.mktemp("every"))


def worst_error_pu(job, folder, renamed=()):
    """Between OpenDSS's power flow of the model, and that of a circuit made from the CIM objects."""
    engine = load(from_plain(Script, job.model))
    solve_as_given(engine, job.scenario.feeder)
    for each in engine.Loads:  # CIM has no voltages at which a load becomes an impedance.
        each.Vminpu(0.6)
        each.Vmaxpu(1.4)
    engine.Text.Command("Solve controlmode=off tolerance=1e-7")
    found, errors = voltages(Model(export(job), folder), job.plan.nominal_hz), []
    for place, v in node_voltages(engine).items():
        engine.Circuit.SetActiveBus(place[0])
        errors.append(abs(found[dict(renamed).get(place, place)] - v) / (1e3 * engine.Bus.kVBase()))
    return max(errors)


def test_a_circuit_made_from_it_has_the_voltages_of_the_model(tmp_path):
    assert worst_error_pu(study(tmp_path, tables=""), tmp_path, {("lateral", 1): ("lateral", 3)}) < 1e-4


@pytest.mark.parametrize("name", ["epri-2024/34Bus/ieee34Mod1.dss", "australia-four-wire/network N/Master.dss"])
def test_so_has_that_of_a_public_feeder(name, tmp_path):
    (tmp_path / "s.toml").write_text(f"[feeder]\nmodel = '{shared('feeders') / name}'\n[controller]\nkind = 'none'")
    assert worst_error_pu(prepare(str(tmp_path / "s.toml"))[0], tmp_path) < 1e-4


def test_a_motor_is_an_asynchronous_machine_and_what_is_offline_is_behind_an_open_switch(tmp_path):
    units = """der = [
        {name = "pump", kind = "motor", bus = "lv", shaft_kw = 47, efficiency_pct = 94, power_factor = 0.87},
        {name = "set", kind = "genset", bus = "b", kva = 400, online = false},
    ]
    """
    study(tmp_path, tables="")
    (path := tmp_path / "town.toml").write_text(units + path.read_text(encoding="utf-8"), encoding="utf-8")
    model = Model(export(prepare(str(path))[0]), tmp_path)
    pump = model.named("AsynchronousMachine")["pump"]
    assert (pump.ratedS, pump.p, pump.q) == pytest.approx((57_471, 50_000, 28_336), rel=1e-3)
    assert model.named("SynchronousMachine")["set"].ratedS == 400_000
    assert model.named("LoadBreakSwitch")["set"].normalOpen and "pump" not in model.named("LoadBreakSwitch")


def test_each_point_leads_to_its_equipment_and_terminal(every):
    points, model = every
    assert {point.family for point in points} == set(get_args(Family))
    found = model.all("Measurement") + model.all("Control")
    assert sorted(each.name for each in found) == sorted(point.name for point in points)
    kinds = {"analog_input": "Analog", "binary_input": "Discrete", "counter": "Accumulator"}
    kinds |= {"analog_output": "SetPoint", "binary_output": "Command"}
    for point in points:
        each = model.named(kinds[point.kind])[point.name]
        resource = each.PowerSystemResource
        assert any(other is each for other in (resource.Controls if point.is_output else resource.Measurements))
        if point.family in ("controller", "loads", "sun"):
            assert resource is model.named("Feeder")["town"]
        elif point.family not in ("pmu", "grid"):
            assert resource.name == (point.device if point.family == "unit" else point.device.partition(".")[2])
        if isinstance(resource, model.cim.ConductingEquipment) and not point.is_output:
            assert each.Terminal.ConductingEquipment is resource
            assert set(each.phases.value) <= set(each.Terminal.phases.value)
        if point.kind.startswith("analog"):
            assert (each.minValue, each.maxValue) == pytest.approx((point.low, point.high))


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        (f"{NAME}.p_kw", "PowerElectronicsConnection c ABC ThreePhaseActivePower k W False"),
        (f"{NAME}.p_target_kw", "PowerElectronicsConnection c ABC PTarget k W None"),
        (f"{NAME}.soc_pct", "PowerElectronicsConnection c ABC StateOfCharge c none None"),
        ("Adopted.pmu_f_hz", "PowerElectronicsConnection lv ABC Frequency none Hz None"),
        ("Diesel 1.q_kvar", "SynchronousMachine b ABC ThreePhaseReactivePower k VAr False"),
        ("grid.p_b_kw", "EnergySource hv B ActivePower k W False"),
        ("Line.main grid.pmu_p_kw", "Breaker a ABC ThreePhaseActivePower k W True"),
        ("Line.main island.pmu_p_kw", "ACLineSegment b ABC ThreePhaseActivePower k W False"),
        ("far.pmu_q_kvar", "SeriesCompensator e ABC ThreePhaseReactivePower k VAr True"),
        ("bare.pmu_v_pu", "BusbarSection mv ABC VoltagePerUnit none none None"),
        ("Bus.home.v_b_volts", "BusbarSection home s2 PhaseVoltage none V None"),
        ("Bus.lateral.v_a_pu", "BusbarSection lateral C PhaseVoltagePerUnit none none None"),
        ("Line.tap.i_c_amps", "ACLineSegment tap_switch C LineCurrent none A None"),
        ("Load.across.p_kw", "EnergyConsumer across_switch AC ActivePower k W True"),
        ("Line.main.reverse_kwh", "ACLineSegment main_switch ABC ReverseActiveEnergy k Wh None"),
        ("Line.main.closed", "Breaker a ABC SwitchPosition none none None"),
        ("RegControl.ltc.tap", "RatioTapChanger a ABC TapPosition none none None"),
    ],
)
def test_a_measurement_says_what_it_is_and_where(every, name, expected):
    each = every[1].named("Measurement")[name]
    place = type(each.PowerSystemResource).__name__, each.Terminal.ConnectivityNode.name, each.phases.value
    what = each.measurementType, each.unitMultiplier.value, each.unitSymbol.value
    assert " ".join((*place, *what, str(getattr(each, "positiveFlowIn", None)))) == expected


def test_a_point_has_each_of_its_addresses_and_a_quantity_yet_to_come_needs_no_work(job, tmp_path):
    made_up = PointSpec(family="branch", device="Line.tap", quantity="lost_c_kwh", about="Losses", unit="kWh", high=9e9)
    specs = {spec.name: spec for spec in mappable_points(job)[0]}
    places = [("dnp3", 10, 7), ("dnp3", 11, 0), ("iec104", 1, 900)]
    points = [
        placed(spec, protocol=protocol, station=station, index=index, deadband=2.5, scale=100.0)
        for spec in (made_up, specs["Line.main.close"])
        for protocol, station, index in places
    ]
    model = Model(export(job, points), tmp_path)
    [counter], [command] = model.all("Measurement"), model.all("Control")
    assert (counter.measurementType, counter.phases.value, counter.unitSymbol.value) == ("Lost", "C", "Wh")
    sources = [value.RemoteSource for value in counter.AccumulatorValues]
    assert {(each.RemoteUnit.name, each.name, each.deadband) for each in sources} == {
        (f"{protocol}/{station}", f"{protocol}/{station}/counter/{index}", 2.5) for protocol, station, index in places
    }
    assert "scale=100 " in sources[0].description
    assert command.RemoteControl.name == "dnp3/10/binary_output/7"
    assert {(each.NameType.name, each.name) for each in command.Names} == {
        (protocol, f"{protocol}/{station}/binary_output/{index}") for protocol, station, index in places
    }


def test_each_breaker_is_a_switch_in_the_way_with_its_command(served):
    assert set(served.named("Breaker")) == {"main", "sw", "euro", "bank", "delta", "one", "off"}
    for element in (*BREAKERS, "Capacitor.bank"):
        command = served.named("Command")[f"{element}.close"]
        assert command.PowerSystemResource is served.named("Breaker")[element.partition(".")[2]]
        assert {each.value: each.name for each in command.ValueAliasSet.Values} == {0: "open", 1: "closed"}
    assert buses(served.named("Breaker")["sw"]) == ["c", "d"]
    assert buses(served.named("Breaker")["main"]) == ["a", "main_switch"]
    assert buses(served.named("ACLineSegment")["main"]) == ["main_switch", "b"]
    assert served.named("Fuse")["tap"].ratedCurrent == 65


def test_ties_that_are_opened_or_disabled_are_there_and_open(served):
    opened = {each.name for each in served.all("Switch") if each.open and each.normalOpen}
    assert opened == {"spare", "tie", "stub", "off"}
    tie = served.named("ACLineSegment")["tie"]
    assert buses(served.named("Switch")["tie"]) + buses(tie) == ["a", "tie_switch", "tie_switch", "d"]
    assert tie.PerLengthImpedance is not served.named("ACLineSegment")["spare"].PerLengthImpedance
    own = next(each for each in tie.PerLengthImpedance.PhaseImpedanceData if each.row == 1)
    assert own.r * tie.length == pytest.approx((2 * 0.9 + 0.7) / 3)


def test_an_element_whose_state_is_served_has_a_switch_to_show_it(job, tmp_path):
    [spec] = (each for each in mappable_points(job)[0] if each.name == "Load.leg.connected")
    [state] = Model(export(job, [placed(spec, index=0)]), tmp_path).all("Discrete")
    assert type(state.PowerSystemResource).__name__ == "LoadBreakSwitch"
    assert (buses(state.PowerSystemResource), state.phases.value) == (["home", "leg_switch"], "s2")


def test_a_switch_with_one_pole_open_says_which(tmp_path):
    model = Model(export(study(tmp_path, [*PARTS, "Open Line.r&d<é> 1 2"], "", breakers=[])), tmp_path)
    switch = model.named("Switch")["r&d<é>"]
    assert not switch.open
    assert {each.phaseSide1.value: each.closed for each in switch.SwitchPhase} == {"A": True, "B": False, "C": True}


def test_units_have_their_names_and_ratings(served):
    battery = served.named("BatteryUnit")[NAME]
    assert (battery.ratedE, battery.storedE, battery.minP, battery.maxP) == (3e6, 1.2e6, -1.5e6, 1.5e6)
    converter = battery.PowerElectronicsConnection
    assert (converter.name, converter.ratedS, converter.ratedU, converter.p) == (NAME, 1.5e6, 12470, -2e5)
    machines = {each.name: each.ratedS for each in served.all("SynchronousMachine")}
    assert machines == {"Diesel 1": 4e5, "mill": 2e5}
    [adopted] = served.all("PhotoVoltaicUnit")
    assert (adopted.name, adopted.PowerElectronicsConnection.ratedS) == ("Adopted", 1.3e5)
    assert served.named("BatteryUnit")["shed"].storedE == 2e4


def test_controls_limits_and_positions_are_those_of_the_model(served):
    control = served.named("RatioTapChanger")["ltc"].TapChangerControl
    assert (control.targetValue, control.targetDeadband, control.lineDropX) == (124 * 60, 120, 0.4)
    assert control.Terminal is terminals(served.named("PowerTransformer")["reg"])[1]
    control = served.named("LinearShuntCompensator")["bank"].RegulatingControl
    assert (control.mode.value, control.targetValue, control.targetDeadband) == ("voltage", 7200, 1200)
    line = served.named("ACLineSegment")["main"]
    [limits] = terminals(line)[0].OperationalLimitSet
    assert {each.name: each.value for each in limits.OperationalLimitValue} == {"Normal": 300, "Emergency": 450}
    assert [(each.xPosition, each.yPosition) for each in line.Location.PositionPoints] == [("1.5", "-2.0")]


def identifiers(model):
    return {(type(each).__name__, getattr(each, "name", None), key) for key, each in model.objects.items()}


def test_the_order_of_the_lines_and_of_the_points_does_not_show(job, tmp_path):
    assert export(study(tmp_path, PARTS[::-1]), every_address(job.scenario, job.plan)[::-1]) == export(job)


def test_objects_keep_their_identifiers_when_others_come_and_addresses_move(served, tmp_path):
    unit = '[[der]]\nname = "AAA"\nkind = "pv"\nbus = "b"\nkva = 50\np_kw = 40\n'
    parts = ["New Load.aaa bus1=c kv=12.47 kw=70", "New Line.aaa bus1=c bus2=aaa linecode=oh", *PARTS]
    grown = Model(export(study(tmp_path, parts, unit + UNITS, breakers=["Line.aaa", *BREAKERS])), tmp_path)
    moved = {kind for kind, _, _ in identifiers(served) - identifiers(grown)}
    assert moved == {"Name", "RemoteSource", "RemoteControl"}  # They are named for their addresses.
    assert set(served.objects) < set(grown.objects)


def test_another_circuit_shares_no_identifier(served, tmp_path):
    other = Model(export(study(tmp_path, head=HEAD.replace("Circuit.town", "Circuit.city"))), tmp_path)
    assert len(other.objects) == len(served.objects)
    assert not set(other.objects) & set(served.objects)


def test_an_identifier_is_the_same_in_every_release(served):
    assert served.named("ACLineSegment")["main"].mRID == "1EE1B57C-B804-506C-A7B5-29BF345C56CF"


def test_the_command_writes_the_same_bytes_in_another_process_and_folder(tmp_path):
    assert cli("points", "ieee13-dms", "--out", tmp_path / "here").exit_code == 0
    command = [sys.executable, "-c", "from koopgrid.study.cli import main; main()", "points", "ieee13-dms"]
    settings = {**os.environ, "PYTHONHASHSEED": "7", "LC_ALL": "C"}
    subprocess.run([*command, "--out", "there"], cwd=tmp_path, env=settings, check=True, timeout=PATIENCE_S)
    here, there = ((tmp_path / name / "feeder.cim.xml").read_bytes() for name in ("here", "there"))
    assert here == there
    model = Model(here.decode(), tmp_path)
    assert "650632" in model.named("ACLineSegment")
    assert set(model.named("BatteryUnit")) == {"bess680", "bess633", "bess632", "bess675"}
    assert set(model.named("PhotoVoltaicUnit")) == {"pv671", "pv634"}
    assert model.named("SetPoint")["bess632.p_set_kw"].maxValue == 1000
