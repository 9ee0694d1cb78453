"""One master's TCP connection.

py1815's own server is not used: it has no list of allowed addresses, lets any newcomer displace the master, and
logs a traceback when it is stopped with one connected. Its session does no I/O, so it can be driven from here.
"""

import asyncio
import time
from collections import deque
from collections.abc import Sequence
from typing import Any

from py1815 import link
from py1815.application import ObjectHeader
from py1815.control import CommandStatus
from py1815.events import EventBuffers
from py1815.session import Control, Session

from ...scenario.tables.dms import Dms
from ..listener import Client
from ..station import Station
from .controls import Controls
from .database import Database
from .static import StaticReads

SELECT_S = 10.0
"""How long a select waits for its operate."""
SILENCE_S = 15.0
"""A master silent for this long is asked for its link status, and after as long again it is dropped."""
MAX_UNSENT_BYTES = 65536

_READ_BYTES = 64  # three requests at most, between chances for everything else to run
_REST_RATIO = 4  # so a master that never pauses holds the GIL, which the simulation needs, a fifth of the time
_UNSELECTED = {CommandStatus.NO_SELECT: "refused: no select", CommandStatus.TIMEOUT: "refused: the select expired"}


class _Session(Session):
    """It overrides private methods, which is one reason why py1815's version is pinned."""

    def _static_blocks(self, headers: Sequence[ObjectHeader]) -> list[bytes]:
        self._static_headers = headers
        return super()._static_blocks(headers)

    def _take_static(self, conversation: Any, room: int) -> bytes:
        # py1815 reads the values when asked, but sends them after all the events, including any that came meanwhile.
        # A master would then overwrite a breaker's new state with its old one.
        if conversation.fragments > 1 and conversation.static and not conversation.sending_static:
            conversation.static = deque(self._static_blocks(self._static_headers))
        return super()._take_static(conversation, room)

    def _operate_after_select(self, controls: Sequence[Control], sequence: int) -> list[CommandStatus]:
        # py1815 refuses an operate without its select and tells nobody, but every command belongs in the log.
        statuses = super()._operate_after_select(controls, sequence)
        for control, status in zip(controls, statuses, strict=True):
            if status in _UNSELECTED and isinstance(self._controls, Controls):
                self._controls.log(control, _UNSELECTED[status])
        return statuses


class Connection:
    def __init__(
        self, station: Station, settings: Dms, database: Database, buffers: EventBuffers, client: Client
    ) -> None:
        self.source, self._reader, self._writer = client.source, client.reader, client.writer
        self._station, self._settings, self.buffers = station, settings, buffers
        self._session = _Session(
            StaticReads(database.present),
            control_provider=Controls(station, database, self.source),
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
                if owed_s > 0.005:
                    await asyncio.sleep(min(owed_s, 0.25))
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
        self._timer = asyncio.get_running_loop().call_later(max(wait_s, 0.01), self.speak)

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
