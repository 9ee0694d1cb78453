"""The feeder federate's share of the points: reading them, and carrying out orders."""

from collections.abc import Iterable

from ...feeders.network.live_circuit import Network
from ...feeders.network.point_readers import PointReaders
from ...feeders.network.point_writers import PointWriters
from ...scenario.point import AT_FEEDER
from ...scenario.points.counters import Counters
from ..job import Job
from ..messages.orders import Order, encode_readings
from .curves import FeederCurves
from .switchgear import Switchgear


class FeederPoints:
    def __init__(self, job: Job, network: Network, switchgear: Switchgear, curves: FeederCurves) -> None:
        """Make it before the network is started."""
        self._network, self._switchgear, self._curves = network, switchgear, curves
        self._writers = PointWriters(network, (link.point for link in job.subscriptions))
        points = [point for point in job.read_points if point.family in AT_FEEDER]
        self._readers, self._counters = PointReaders(network, points, switchgear.waiting), Counters(points)
        self._any = bool(points)
        self._always = self._counters.any or any(point.quantity == "fault" for point in points)

    def obey(self, now_us: int, orders: Iterable[Order]) -> None:
        for order in (order for order in orders if order.family in AT_FEEDER):
            if order.quantity in ("close", "planned_open", "connect"):
                self._switchgear.obey(now_us, order)
            elif order.quantity != "reset_fault":
                if order.quantity == "closed" and order.device.lower() in self._network.layout.switches:
                    self._switchgear.obey(now_us, order)  # A capacitor that events switch too.
                self._writers.write(order.family, order.device, order.quantity, order.value)
                self._curves.give_way(order)
            elif order.value:
                self._readers.reset_fault(order.device)

    def read(self, now_us: int, wanted: bool, settled: bool) -> bytes:
        """Call it at every exchange, for the counters and the fault indicators.

        Until a fault's exchanges have `settled`, inverters give more than their limits, which no indicator is to see.
        """
        if not (self._always or (wanted and self._any)):
            return b""
        self._network.catch_up()
        values = self._readers.read(now_us / 1e6 if settled else None)
        self._counters.count(now_us, values)
        return encode_readings(values) if wanted else b""
