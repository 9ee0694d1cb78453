"""Writing the feeder's points, other than its breakers'."""

from collections.abc import Iterable

from ...scenario.point import Family, PointSpec
from .live_circuit import Network

_REBUILD_SHARE = 0.02
"""The admittance matrix holds each load's nominal power. It is built anew, which is slow, once a load has moved from
that by this share of the units' rating. Until then the loads' slope makes up the difference."""


class PointWriters:
    def __init__(self, network: Network, points: Iterable[PointSpec]) -> None:
        """Make it before the network is started, with all that may be written."""
        self._network, self._engine = network, network.engine
        self._in_matrix: dict[str, complex] = {}
        if any(point.family == "grid" and point.quantity.startswith(("v_a_", "v_b_", "v_c_")) for point in points):
            network.grid.allow_unbalance()

    def write(self, family: Family, device: str, quantity: str, value: complex) -> None:
        element, controls = device.lower(), self._network.controls
        if family == "grid":
            self._set_grid(quantity, value)
        elif family == "loads":
            self._network.disturbances.scale_loads(value.real)
        elif family == "load":
            self._set_load(element, quantity, value.real)
        elif quantity == "auto":
            for control in controls.set_automatic(element, bool(value)):
                self._network.allow(control, bool(value))
        else:
            controls.move(element, round(value.real))

    def _set_grid(self, quantity: str, value: complex) -> None:
        grid = self._network.grid
        if quantity == "f_hz":
            grid.set_frequency(value.real)
        elif quantity == "v_pu":
            grid.set_voltage(value.real)
        elif quantity == "angle_deg":
            grid.set_angle(value.real)
        elif quantity.startswith("v1"):
            grid.set_phasor(value / grid.base_v if quantity == "v1_volts" else value)
        else:
            grid.set_phase("abc".index(quantity.split("_")[1]), value / grid.base_v)

    def _set_load(self, element: str, quantity: str, value: float) -> None:
        """From its first value on, the load no longer follows the level of the others."""
        loads = self._engine.Loads
        loads.Name(element.partition(".")[2])
        power = complex(loads.kW(), loads.kvar())
        if first := element not in self._in_matrix:
            self._in_matrix[element] = power
            power *= self._engine.Solution.LoadMult()
        power = complex(value, power.imag) if quantity == "p_set_kw" else complex(power.real, value)
        if first or abs(power - self._in_matrix[element]) > _REBUILD_SHARE * self._network.layout.rating_kva:
            self._engine.Properties.Value("status", "fixed")  # An edit also marks the matrix as out of date.
            self._in_matrix[element] = power
        loads.kW(power.real)
        loads.kvar(power.imag)
        self._network.customers.set_power(element, power.real)
