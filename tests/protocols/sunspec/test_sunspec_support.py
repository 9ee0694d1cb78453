"""The grid-support functions' settings, as pysunspec2 reads them."""

from pytest import approx
from support.fieldbus import bench, scan
from support.modbus import flags, measure, values

from koopgrid.scenario.tables.ders import GridFollowing, Pv
from koopgrid.scenario.tables.trip_stages import Trips
from koopgrid.scenario.tables.units.support import EnterService, FrequencyWatt, MomentaryCessation, VoltVar, VoltWatt

AT = {"name": "bess", "bus": "1", "kva": 100}


def read(der, nominal_hz=60):
    with bench("modbus", ders=(der,), nominal_hz=nominal_hz) as served:
        measure(served)
        return {model.model_id: model for model in scan(served.port, 1).model_list}


def points(curve, names):
    return [value for point in curve.Pt[: curve.ActPt.value] for value in values(point, names)]


def test_the_defaults_are_scaled_at_50_hz():
    models = read(Pv(**AT, p_max_pu=0.8, frequency_watt=FrequencyWatt(), enter_service=EnterService()), 50)
    assert values(models[711].Ctl[0], "DbOf DbUf KOf KUf RspTms") == approx([0.03, 0.03, 0.05, 0.05, 5])
    entry = values(models[703], "ESVLo ESVHi ESHzLo ESHzHi ESDlyTms ESRmpTms")
    assert entry == approx([91.7, 105, 49.583, 50.083, 300, 300])


def test_volt_watt_comes_last_and_moves_no_other_model():
    keys = {**AT, "p_max_pu": 0.8, "trip_category": "I", "voltage_droop_pct": 5}
    without, models = read(GridFollowing(**keys)), read(GridFollowing(**keys, volt_watt=VoltWatt(p2_pu=-0.2)))
    assert [models[n].model_addr for n in without] == [model.model_addr for model in without.values()]
    curve = models[706].Crv[0]
    assert [*points(curve, "V W"), curve.RspTms.cvalue] == approx([106, 100, 110, -25, 10])


def test_the_trip_curves_are_those_in_force_even_with_stages_out_of_order():
    models = read(Pv(**AT, trips=Trips(uv1_pu=0.4, uv1_s=5, uf1_hz=49, uf1_s=10, uf2_hz=47.5)), 50)
    assert points(models[707].Crv[0].MustTrip, "V Tms") == approx([0, 2, 40, 2, 40, 2, 50, 2, 50, 3])
    assert points(models[709].Crv[0].MustTrip, "Hz Tms") == approx([0, 0.16, 47.5, 0.16, 47.5, 10, 49, 10, 49, 11])


def test_volt_var_has_its_four_points_on_top_of_q_star():
    models = read(Pv(**AT, q_kvar=10, volt_var=VoltVar(v4_pu=1.06), volt_watt=VoltWatt()))
    curve = models[705].Crv[0]
    assert [*points(curve, "V Var"), curve.RspTms.cvalue] == approx([92, 54, 98, 10, 102, 10, 106, -34, 5])
    assert flags(models[702].CtrlModes) == {"MAX_W", "FIXED_W", "VOLT_VAR", "VOLT_WATT"}


def test_the_alarms_go_by_adjusted_trips():
    with bench("modbus", ders=(Pv(**AT, trips=Trips(ov1_pu=1.04, uf2_hz=59.5)),)) as served:
        measure(served, v_pu=1.05, f_hz=59.4, online=1, islanded=0)
        assert flags(scan(served.port, 1).models[701][0].Alrm) == {"AC_OVER_VOLT", "UNDER_FREQUENCY"}


def test_cessation_shows_without_trips():
    models = read(Pv(**AT, momentary_cessation=MomentaryCessation(under_pu=0.6)))
    assert list(models)[5:] == [707, 708]
    assert models[707].Crv[0].MustTrip.ActPt.value == 0
    assert points(models[707].Crv[0].MomCess, "V Tms") == approx([0, 0, 60, 0, 60, 1])
    assert points(models[708].Crv[0].MomCess, "V Tms") == approx([200, 0, 110, 0, 110, 1])
