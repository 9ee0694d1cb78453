"""What every scheme of protection is given, and what it must do."""

from typing import NamedTuple, Protocol

from ....feeders.network.live_circuit import Network
from ...job import Job
from ...step import Sink
from ..exchanges import Exchanges
from ..switchgear import Switchgear


class Plant(NamedTuple):
    """The network is solved at its start."""

    job: Job
    sink: Sink
    network: Network
    switchgear: Switchgear
    exchanges: Exchanges


class Scheme(Protocol):
    def watch(self, now_us: int) -> bool:
        """Look at the network as just solved. True if it changed it.

        It is not called in the microseconds after a jolt, when the currents are not yet true.
        """
        ...
