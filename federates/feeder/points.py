"""The feeder federate's share of the points: reading them, and carrying out orders."""

from collections.abc import Iterable

from ...feeders.network.live_circuit import Network
from ...feeders.network.point_readers import PointReaders, Reader
from ...feeders.network.point_writers import PointWriters
from ...scenario.point import PointSpec
from ..job import Job
from ..messages.orders import AT_FEEDER, Order, encode_readings
from .curves import FeederCurves
from .switchgear import Switchgear


class FeederPoints:
    def __init__(self, job: Job, network: Network, switchgear: Switchgear, curves: FeederCurves) -> None:
        """Make it before the network is started."""
        self._network, self._switchgear, self._curves = network, switchgear, curves
        self._writers = PointWriters(network, (link.point for link in job.subscriptions))
        readers, points = PointReaders(network), (point for point in job.read_points if point.family in AT_FEEDER)
        self._readers = [self._waiting(point) or readers.reader(point) for point in points]

    def obey(self, now_us: int, orders: Iterable[Order]) -> None:
        for order in (order for order in orders if order.family in AT_FEEDER):
            if order.quantity in ("close", "planned_open", "connect"):
                self._switchgear.obey(now_us, order)
                continue
            if order.quantity == "closed" and order.device.lower() in self._network.layout.switches:
                self._switchgear.obey(now_us, order)  # A capacitor that events switch too.
            self._writers.write(order.family, order.device, order.quantity, order.value)
            self._curves.give_way(order)

    def read(self) -> bytes:
        return encode_readings([read() for read in self._readers])

    def _waiting(self, point: PointSpec) -> Reader | None:
        return (lambda: self._switchgear.is_waiting(point.device)) if point.quantity == "waiting" else None
