"""How the loads of `[[loads]]` answer to the frequency, and to a time without supply."""

from ...feeders.network.live_circuit import Network
from ..job import Job
from ..step import Sink


class LoadResponse:
    def __init__(self, job: Job, sink: Sink, network: Network) -> None:
        raise NotImplementedError

    def follow(self, now_us: int) -> None:
        """Call it before each solve. It may be called twice at one instant."""
