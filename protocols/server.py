"""What a protocol's server is."""

from typing import Protocol

from ..scenario.tables.dms import Dms
from .station import Station


class Server(Protocol):
    """Made with no arguments. All servers share one asyncio loop in one thread, with the station: none may block."""

    async def start(self, station: Station, settings: Dms) -> int:
        """Listen on `settings.host`, and return the port, which was chosen here if it was set to 0.

        Raises `OSError` if it cannot listen.
        """
        ...

    async def stop(self) -> None:
        """Close the listener and every connection, without waiting for any client."""
        ...
