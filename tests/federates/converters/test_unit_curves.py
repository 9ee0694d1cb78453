import numpy as np
import pytest
from support.pmu_bench import chain

from koopgrid.devices.entries import SUN
from koopgrid.federates.converters.unit_curves import UnitCurves
from koopgrid.scenario.plan import Curve


def test_each_unit_follows_its_own_curves_and_the_common_sun_until_that_is_dropped():
    sun = Curve(kind="irradiance", times_s=(1.0, 2.0, 2.1, 2.2, 4.0), values=(900.0, 100.0, 500.0, 0.0, 300.0))
    kvar = Curve(kind="q-setpoint", targets=("b",), times_s=(0.0, 3.0), values=(-30.0, 60.0))
    curves = UnitCurves([sun, kvar], chain(("a", "B", "pv")).scenario.der)
    for time_s in (0.0, 1.0, 1.5, 1.5, 2.15, 3.0, 4.0, 9.0):
        curves.follow(time_s)
        w_m2, q_kvar = (np.interp(time_s, curve.times_s, curve.values) for curve in (sun, kvar))
        assert curves.entries == pytest.approx(np.array([*([SUN, n, w_m2] for n in range(3)), [1, 1, q_kvar]]))
    curves.drop_sun()
    curves.follow(10.0)
    assert curves.entries.tolist() == [[1, 1, 60]]
