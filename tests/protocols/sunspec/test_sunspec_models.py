"""Alarms, phase voltages, energy, and the models that follow 704."""

import pytest
from sunspec2.modbus.modbus import ModbusClientException
from support.fieldbus import bench, fresh, scan
from support.modbus import flags, measure, values

from koopgrid.devices.stepping.fleet import Fleet
from koopgrid.protocols.points import placed
from koopgrid.scenario.point import PointSpec
from koopgrid.scenario.schema import Scenario
from koopgrid.scenario.tables.ders import Diesel, GridFollowing, GridForming, Pv
from koopgrid.scenario.tables.feeder import Feeder

AT = {"name": "bess", "bus": "1", "kva": 100}
TRIPS = [707, 708, 709, 710]


@pytest.mark.parametrize(
    ("der", "models", "modes"),
    [
        (Pv(**AT), [], "FIXED_VAR"),
        (GridFollowing(**AT, kwh=1, voltage_droop_pct=4), [713, 705], "VOLT_VAR"),
        (GridFollowing(**AT, frequency_droop_pct=4), [711], "FIXED_VAR FREQ_WATT"),
        (Diesel(**AT, voltage_droop_pct=0), [], ""),
        (
            GridForming(**AT, kwh=1, trip_category="II"),
            [713, 711, 705, *TRIPS],
            "VOLT_VAR FREQ_WATT LV_TRIP HV_TRIP LF_TRIP HF_TRIP",
        ),
    ],
)
def test_a_unit_has_the_models_and_modes_of_its_own_functions(der, models, modes):
    with bench("modbus", ders=(der,)) as served:
        measure(served)
        device = scan(served.port, 1)
    assert [model.model_id for model in device.model_list] == [1, 701, 702, 704, 703, *models]
    assert flags(device.models[702][0].CtrlModes) == {"MAX_W", "FIXED_W", *modes.split()}
    for model in device.model_list:
        assert not model.error_info
        assert len(model.get_mb()) == 2 * (model.L.value + 2)
        assert [
            name for name, point in model.points.items() if point.pdef.get("mandatory") == "M" and point.value is None
        ] == []


def test_alarms_follow_the_meter():
    cases = [
        ({}, ""),
        ({"v_pu": 0.8}, ""),
        ({"v_pu": 0.69, "f_hz": 51.1}, "AC_UNDER_VOLT OVER_FREQUENCY"),
        ({"v_pu": 1.11, "f_hz": 48.7, "islanded": 1}, "AC_OVER_VOLT UNDER_FREQUENCY GRID_DISCONNECT"),
        ({"online": 0}, "AC_DISCONNECT"),
        ({"online": 0, "v_pu": 0}, "AC_DISCONNECT GRID_DISCONNECT AC_UNDER_VOLT"),
    ]
    with bench("modbus", ders=(Pv(**AT, trip_category="I"),), nominal_hz=50) as served:
        device = scan(served.port, 1)
        assert fresh(device, 701).Alrm.value is None
        for readings, alarms in cases:
            measure(served, **{"f_hz": 50} | readings)
            assert flags(fresh(device, 701).Alrm) == set(alarms.split())


@pytest.mark.parametrize(
    ("bus", "phases", "expected"),
    [
        ("1", 3, [2401, 2402, 2403, None]),
        ("1.3", 1, [2403, None, None, None]),
        ("1.3.1", 2, [2401, 2403, None, None]),
        ("1.2.3", 1, [2402, 2403, None, 2400]),
        ("2", 3, [None] * 4),
    ],
)
def test_each_line_has_the_voltage_of_the_phase_that_it_is_on(bus, phases, expected):
    device = "Bus.1" if bus == "2" else f"Bus.{bus}"  # The bench's sites keep their nodes.
    specs = [PointSpec(family="bus", device=device, quantity=f"v_{x}_volts", about="", unit="V") for x in "abc"]
    mapped = [placed(spec, index=n) for n, spec in enumerate(specs)]
    with bench("modbus", ders=(GridForming(**AT | {"bus": bus}, phases=phases),), mapped=mapped) as served:
        measure(served)
        served.call(served.station.update, 0, [(spec.device, spec.quantity, 2401 + n) for n, spec in enumerate(specs)])
        assert values(fresh(scan(served.port, 1), 701), "VL1 VL2 VL3 VL1L2") == expected


def test_storage_gives_its_state_of_charge():
    with bench("modbus", ders=(GridFollowing(**AT, kwh=400),)) as served:
        device = scan(served.port, 1)
        assert values(fresh(device, 713), "WHRtg WHAvail SoC") == [400e3, None, None]
        measure(served, soc_pct=12.25)
        assert values(fresh(device, 713), "WHAvail SoC") == [49e3, 12.25]


def test_permitting_service_connects_the_unit():
    with bench("modbus") as served:
        model = fresh(scan(served.port, 2), 703)
        for permitted in (1, 0, 0, 1):
            model.ES.value = permitted
            model.write()
            model.read()
            assert model.ES.value == permitted
        assert served.commands() == [("roof.connect", 0), ("roof.connect", 1)]


def test_the_droops_are_in_the_standards_own_units():
    der = GridFollowing(
        **AT, q_kvar=10, p_max_pu=0.8, p_min_pu=-0.4, q_max_pu=0.5, voltage_droop_pct=4, frequency_droop_pct=5
    )
    with bench("modbus", ders=(der,)) as served:
        measure(served, v_pu=1.02)
        device = scan(served.port, 1)
        # 100 kW for 5 % is `WMax`, 80 kW, for 4 %.
        assert values(fresh(device, 711).Ctl[0], "KOf KUf DbOf DbUf PMin ReadOnly") == pytest.approx(
            [0.04, 0.04, 0, 0, -50, 1]
        )
        for q_kvar, volts in ((10, [100.4, 104.4]), (-25, [99, 103])):
            measure(served, v_pu=0.97, q_target_kvar=q_kvar)
            curve = fresh(device, 705).Crv[0]
            assert values(curve, "ActPt DeptRef ReadOnly") == [2, 3, 1]
            assert [point.V.cvalue for point in curve.Pt] == pytest.approx(volts)
            assert [point.Var.cvalue for point in curve.Pt] == [50, -50]


@pytest.mark.parametrize(
    "keys", [{"voltage_droop_pct": 1000}, {"q_max_pu": 0}, {"power_limits": False}, {"p_max_pu": 0}]
)
def test_an_extreme_droop_still_gives_a_true_line(keys):
    der = GridForming(**AT, **keys)
    with bench("modbus", ders=(der,)) as served:
        measure(served)
        for point in fresh(scan(served.port, 1), 705).Crv[0].Pt:
            assert point.Var.cvalue == pytest.approx(100 * (100 - point.V.cvalue) / der.voltage_droop_pct, abs=0.1)


def test_a_droop_of_the_internal_voltage_has_no_points():
    with bench("modbus", ders=(GridForming(**AT, voltage_mode="direct"),)) as served:
        measure(served)
        curve = fresh(scan(served.port, 1), 705).Crv[0]
        assert (curve.ActPt.value, curve.Pt[0].V.value) == (0, None)


def trips(der, quantity, level_pu, for_s):
    """What the plant's own protection does."""
    fleet = Fleet(Scenario(feeder=Feeder(model="ieee13"), der=(der,)), 60, 1, 10_000)
    units = fleet.units
    units["running"], units["v_low"], units["v_high"] = 1, 1, 1
    units[quantity] = level_pu - (quantity == "slip")
    return bool(fleet.supervise(for_s))


@pytest.mark.parametrize(("category", "nominal_hz"), [("I", 60), ("II", 50), ("III", 60)])
def test_the_plant_trips_just_beyond_each_corner_of_the_trip_curves(category, nominal_hz):
    der = Pv(**AT, trip_category=category)
    with bench("modbus", ders=(der,), nominal_hz=nominal_hz) as served:
        device = scan(served.port, 1)
    assert device.models[702][0].AbnOpCatRtg.value == len(category) - 1
    for model, quantity, outwards in zip(TRIPS, ("v_low", "v_high", "slip", "slip"), (-1e-4, 1e-4) * 2, strict=True):
        curve = device.models[model][0].Crv[0].MustTrip
        assert curve.ActPt.value == 5
        for corner in curve.Pt[1::2]:
            level_pu, delay_s = (
                corner.Hz.cvalue / nominal_hz if quantity == "slip" else corner.V.cvalue / 100,
                corner.Tms.cvalue,
            )
            assert trips(der, quantity, level_pu + outwards, delay_s)
            assert not trips(der, quantity, level_pu + outwards, delay_s - 0.001)
            assert not trips(der, quantity, level_pu - outwards, delay_s)


def test_a_setting_can_be_written_back_but_not_changed():
    with bench("modbus", ders=(GridForming(**AT, kwh=1, trip_category="I"),)) as served:
        measure(served, soc_pct=50)
        device = scan(served.port, 1)
        for model in device.model_list[4:]:
            device.write(model.model_addr, device.read(model.model_addr, model.L.value + 2))
        assert served.outcomes() == []
        for model, name, value in ((705, "Ena", 0), (707, "AdptCrvReq", 2), (703, "ESDlyTms", 300)):
            fresh(device, model).points[name].value = value
            with pytest.raises(ModbusClientException, match=r"exception:? 2"):
                device.models[model][0].write()
            logged = [entry[1:4] for entry in served.station.take()]
            assert logged == [(f"bess.{model}.{name}", value, "refused: fixed by the scenario")]
