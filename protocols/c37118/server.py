"""The PMU stream over TCP, modelled on a data concentrator of IEEE C37.118.2."""

import asyncio
from typing import NamedTuple

from ...scenario.plan import Site
from ..listener import Client, Listener
from ..server import Endpoint, Server
from ..station import Frames, Phasors, Station
from . import frames as wire
from .frames import Frame, Kind, Order

BACKLOG_BYTES = 256 * 1024
"""A client that falls further behind than this is disconnected. It holds four of the largest frames."""
_READ_BYTES = 256  # about fourteen commands, between chances for everything else to run


class _Reply(NamedTuple):
    kind: Kind
    body: bytes


class C37118Server(Server):
    """One stream with every PMU in it. No command acts on the plant, so read-only mode changes nothing here."""

    def __init__(self) -> None:
        self._listener = Listener(self._converse)

    async def start(self, station: Station, endpoint: Endpoint) -> int:
        names = [site.name for site in station.plan.pmus]
        if len(names) > wire.MOST_PMUS:
            raise OSError(
                f"a frame holds {wire.MOST_PMUS} PMUs and there are {len(names)}; use fewer, or unset the port"
            )
        self._station, self._id = station, station.settings.c37118_id
        self._streaming: set[Client] = set()
        config = wire.config_body(names, station.plan.nominal_hz, station.rate_hz)
        self._replies = {
            Order.SEND_HEADER: _Reply(Kind.HEADER, _header(station)),
            Order.SEND_CONFIG_1: _Reply(Kind.CONFIG_1, config),
            Order.SEND_CONFIG_2: _Reply(Kind.CONFIG_2, config),
        }
        station.on_frames(self._broadcast)
        return await self._listener.start(station, endpoint)

    async def stop(self) -> None:
        await self._listener.stop()

    async def _converse(self, client: Client) -> None:
        parser, noted = wire.Parser(largest=wire.COMMAND_BYTES), set[str]()
        try:
            while data := await client.reader.read(_READ_BYTES):
                skipped = parser.skipped_bytes
                faults = [self._obey(client, frame) for frame in parser.feed(data)]
                if parser.skipped_bytes > skipped:
                    faults.append("malformed frame")
                # The protocol has no way to say no: what is not understood is discarded. Log each reason once.
                for fault in faults:
                    if fault and fault not in noted:
                        noted.add(fault)
                        self._station.note(client.source, "command", f"refused: {fault}")
                await asyncio.sleep(0)  # A read does not yield while there is data.
        finally:
            self._streaming.discard(client)

    def _obey(self, client: Client, frame: Frame) -> str | None:
        """Carry out a command, or say what is wrong with it."""
        if frame.kind is not Kind.COMMAND or len(frame.body) != 2:
            return "malformed frame"
        if frame.stream_id != self._id:
            return f"the stream's id is {self._id}"
        order = int.from_bytes(frame.body)
        if order == Order.DATA_ON:
            self._streaming.add(client)
        elif order == Order.DATA_OFF:
            self._streaming.discard(client)
        elif order in self._replies:
            reply = self._replies[Order(order)]
            self._send(client, self._frame(reply.kind, reply.body, self._station.now_s))
        else:
            return "not supported"
        return None

    def _broadcast(self, frames: Frames) -> None:
        if self._streaming:
            pairs = zip(self._station.plan.pmus, frames.pmus, strict=True)
            body = wire.data_body([pmu and _in_volts_and_amps(site, pmu) for site, pmu in pairs])
            data = self._frame(Kind.DATA, body, frames.time_s)
            for client in self._streaming:
                self._send(client, data)

    def _frame(self, kind: Kind, body: bytes, time_s: float) -> bytes:
        return Frame(kind, self._id, self._station.epoch_s * 1_000_000 + round(time_s * 1e6), body).encode()

    def _send(self, client: Client, data: bytes) -> None:
        transport = client.writer.transport
        if transport.is_closing():
            return
        if transport.get_write_buffer_size() > BACKLOG_BYTES:
            self._station.note(client.source, "connection", "refused: too slow")
            transport.abort()
        else:
            transport.write(data)


def _in_volts_and_amps(site: Site, pmu: Phasors) -> wire.PmuData:
    base_a = site.base_kva * 1e3 / (site.phases * site.base_v)
    return wire.PmuData(
        volts=pmu.v_pu * site.base_v,
        v_rad=pmu.v_rad,
        amps=pmu.i_pu * base_a,
        i_rad=pmu.i_rad,
        f_hz=pmu.f_hz,
        rocof_hz_s=pmu.rocof_hz_s,
    )


def _header(station: Station) -> bytes:
    """What the configuration frame has no room for: the exact rate, the full names and the bases."""
    lines = [
        f"koopgrid simulated PMUs, {station.rate_hz:.6g} frames a second. id, name, bus, base V, base kVA, phases:",
        *(
            f"{n}, {site.name}, {site.bus}, {site.base_v:.7g}, {site.base_kva:.7g}, {site.phases}"
            for n, site in enumerate(station.plan.pmus, start=1)
        ),
    ]
    return "\n".join(lines).encode("ascii", "replace")[: wire.LARGEST_FRAME - wire.SMALLEST_FRAME]
