"""Writing the feeder's points, other than its breakers'."""

from collections.abc import Iterable

from ...scenario.point import Family, PointSpec
from .live_circuit import Network


class PointWriters:
    def __init__(self, network: Network, points: Iterable[PointSpec]) -> None:
        """Make it before the network is started, with all that may be written."""
        self._network = network
        if any(point.family == "grid" and point.quantity.startswith(("v_a_", "v_b_", "v_c_")) for point in points):
            network.grid.allow_unbalance()

    def write(self, family: Family, device: str, quantity: str, value: complex) -> None:
        element, controls = device.lower(), self._network.controls
        if family == "grid":
            self._set_grid(quantity, value)
        elif family == "loads":
            self._network.powers.set_level(value.real)
        elif family == "load":
            self._network.powers.hold(element, quantity, value.real)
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
