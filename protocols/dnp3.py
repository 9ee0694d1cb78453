"""The DNP3 outstation: who is connected, and which events each master has yet to confirm."""

import asyncio
import logging

from py1815.events import EventBuffers

from ..scenario.dms import Dms
from .dnp3_connection import Connection
from .dnp3_database import Database, record
from .station import Changes, Station

# py1815 warns of every bad frame, which would reach the terminal. They go to the station's log instead.
logging.getLogger("py1815").addHandler(logging.NullHandler())


class Dnp3Server:
    async def start(self, station: Station, settings: Dms) -> int:
        self._station, self._settings, self._database = station, settings, Database(station)
        self._connections: dict[Connection, asyncio.Task[None]] = {}
        # Events go on collecting for an address whose master has gone; under None, for the first master to come.
        self._kept: dict[str | None, EventBuffers] = {None: self._database.new_buffers()}
        self._listener = await asyncio.start_server(self._accept, settings.host, settings.dnp3_port)
        station.on_change(self._changed)
        return self._listener.sockets[0].getsockname()[1]

    async def stop(self) -> None:
        self._listener.close()
        for connection in self._connections:
            connection.close()
        await asyncio.gather(*self._connections.values())

    def _accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        peer = writer.get_extra_info("peername")
        if not (peer and self._listener.is_serving() and self._station.admit("dnp3", peer[0])):
            writer.transport.abort()
            return
        buffers = self._buffers_for(peer[0])
        connection = Connection(self._station, self._settings, self._database, buffers, peer[0], writer)
        self._connections[connection] = asyncio.create_task(self._serve(connection, reader))

    async def _serve(self, connection: Connection, reader: asyncio.StreamReader) -> None:
        try:
            await connection.serve(reader)
        finally:
            del self._connections[connection]
            self._station.leave("dnp3")
            if self._newest_from(connection.address) is None:
                self._kept[connection.address] = connection.buffers
                if len(self._kept) > self._settings.max_clients:
                    del self._kept[next(iter(self._kept))]

    def _buffers_for(self, address: str) -> EventBuffers:
        for key in (address, None):
            if key in self._kept:
                return self._kept.pop(key)
        # It may be a master that is back before we have noticed it gone, and then those events are its own.
        twin = self._newest_from(address)
        return self._database.new_buffers(twin.buffers if twin else None)

    def _newest_from(self, address: str) -> Connection | None:
        return next((each for each in reversed(self._connections) if each.address == address), None)

    def _changed(self, changes: Changes) -> None:
        if events := self._database.events(changes):
            for buffers in self._kept.values():
                record(buffers, events)
            for connection in self._connections:
                record(connection.buffers, events)
                # Later, since the change may be the echo of a command that this very session has yet to answer.
                asyncio.get_running_loop().call_soon(connection.speak)
