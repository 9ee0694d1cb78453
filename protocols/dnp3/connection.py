"""One master's TCP connection.

py1815's own server is not used: it has no list of allowed addresses, lets any newcomer displace the master, and
logs a traceback when it is stopped with one connected. Its session does no I/O, so it can be driven from here.
"""

import asyncio
import time

from py1815 import link
from py1815.events import EventBuffers

from ..listener import Client
from ..station import Station
from .controls import Controls
from .database import Database
from .py1815_insides import MendedSession
from .static import StaticReads

SELECT_S = 10.0
"""How long a select waits for its operate: time for a slow link, but not for a forgotten select to act much later."""
SILENCE_S = 15.0
"""A master silent for this long is asked for its link status, and after as long again it is dropped.

Less would free a vanished master's place sooner, and drop one that has merely stalled.
"""
MAX_UNSENT_BYTES = 65536
"""Some thirty full fragments. A master that reads has only one or two outstanding."""

_READ_BYTES = 64  # three requests at most, between chances for everything else to run
_REST_RATIO = 4  # so a master that never pauses holds the GIL, which the simulation needs, a fifth of the time
_SHORTEST_REST_S = 0.005  # rest is saved up to this, so that an ordinary request is not followed by a pause
_LONGEST_REST_S = 0.25  # the time taken includes any stall of the machine, which is not the master's doing
_SHORTEST_TIMER_S = 0.01  # so that something which stays due cannot keep the loop spinning


class Connection:
    def __init__(self, station: Station, database: Database, buffers: EventBuffers, client: Client) -> None:
        self.source, self._reader, self._writer = client.source, client.reader, client.writer
        settings, controls = station.settings, Controls(station, database, client.source)
        self._station, self._settings, self.buffers = station, settings, buffers
        self._session = MendedSession(
            StaticReads(database.present),
            log_refusal=controls.log,
            control_provider=controls,
            events=buffers,
            outstation_address=settings.dnp3_address,
            master_address=settings.dnp3_master,
            select_timeout=SELECT_S,
            unsolicited=True,
            anomaly_observer=lambda anomaly: self._complain(anomaly.code.name.lower().replace("_", " ")),
        )
        self._frames = link.FrameReader()
        self._complaints: set[str] = set()
        self._heard_s, self._asked = time.monotonic(), False
        self._subscribed = False
        self._timer: asyncio.TimerHandle | None = None

    async def serve(self) -> None:
        """Until either side closes."""
        owed_s = 0.0
        try:
            self.speak()
            while (data := await self._reader.read(_READ_BYTES)) and not self._writer.is_closing():
                began_s = time.perf_counter()
                self._receive(data)
                owed_s += _REST_RATIO * (time.perf_counter() - began_s)
                if owed_s > _SHORTEST_REST_S:
                    await asyncio.sleep(min(owed_s, _LONGEST_REST_S))
                    owed_s = 0.0
        except OSError:
            pass
        except Exception as error:  # whatever one master provokes must end only its own connection
            self._drop(f"{type(error).__name__}: {error}")
        finally:
            self._close()

    def speak(self) -> None:
        """Send what is due without a request, and come back when more may be."""
        if self._timer:
            self._timer.cancel()
        if self._writer.is_closing():
            return
        silent_s = time.monotonic() - self._heard_s
        if silent_s >= SILENCE_S:
            if self._asked:
                self._drop("no answer to a link status request")
                return
            self._ask_link_status()
            silent_s = 0.0
        wait_s = SILENCE_S - silent_s
        # Not even the empty announcement goes out unasked: a master that only polls would never confirm it, and
        # each of its reads would then be held back until the confirmation timed out.
        self._subscribed = self._subscribed or bool(self._session.unsolicited_classes)
        if self._subscribed:
            self._send(self._session.initiate())
            if (due_s := self._session.initiate_after()) is not None:
                wait_s = min(wait_s, due_s)
        self._timer = asyncio.get_running_loop().call_later(max(wait_s, _SHORTEST_TIMER_S), self.speak)

    def _close(self) -> None:
        if self._timer:
            self._timer.cancel()
        self._writer.transport.abort()

    def _receive(self, data: bytes) -> None:
        for frame in self._frames.feed(data):
            if frame.destination != self._settings.dnp3_address and not frame.is_broadcast:
                self._complain("not addressed to dms.dnp3_address")
            elif frame.source == self._settings.dnp3_master:
                self._heard_s, self._asked = time.monotonic(), False
        self._send(self._session.receive(data))
        self.speak()

    def _ask_link_status(self) -> None:
        control = link.control_byte(from_master=False, primary=True, function=link.PrimaryFunction.REQUEST_LINK_STATUS)
        self._heard_s, self._asked = time.monotonic(), True
        self._send(link.build(control, self._settings.dnp3_master, self._settings.dnp3_address))

    def _send(self, data: bytes) -> None:
        if data and not self._writer.is_closing():
            self._writer.write(data)
            if self._writer.transport.get_write_buffer_size() > MAX_UNSENT_BYTES:
                self._drop("it does not read its responses")

    def _drop(self, why: str) -> None:
        self._station.note(self.source, "connection", f"dropped: {why}")
        self._close()

    def _complain(self, why: str) -> None:
        """Once for each kind of fault, so that a broken master cannot fill the log."""
        if why not in self._complaints:
            self._complaints.add(why)
            self._station.note(self.source, "frame", f"refused: {why}")
