"""SunSpec over Modbus TCP, with one unit id for each DER.

pymodbus decodes, checks and answers the requests. The connections are ours, because its server tells a request's
handler nothing of the client, and puts no bound on the replies that wait for a client which does not read.
"""

import asyncio
import struct
from typing import NamedTuple, cast

from pymodbus.constants import ExcCodes
from pymodbus.datastore import ModbusServerContext
from pymodbus.framer import FramerSocket
from pymodbus.pdu import DecodePDU, ExceptionResponse, ModbusPDU

from ...scenario.tables.dms import Dms
from ..listener import Client, Listener
from ..station import Station
from .unit import Unit

PATIENCE_S = 10.0
"""How long a client may take to finish a request that it has begun, and to make room for the reply."""

_READ, _WRITE_ONE, _WRITE_MANY = 3, 6, 16
_MBAP = struct.Struct(">HHHB")
_LARGEST_PDU = 253


class _Registers(NamedTuple):
    """What pymodbus takes for a datastore: one unit, as one client reaches it."""

    unit: Unit
    source: str

    async def async_getValues(self, _id: int, _code: int, address: int, count: int) -> list[int] | ExcCodes:
        return self.unit.read(address, count)

    async def async_setValues(self, _id: int, _code: int, address: int, values: list[int]) -> ExcCodes | None:
        return self.unit.write(address, values, self.source)


class SunSpecServer:
    _listener: Listener | None = None

    async def start(self, station: Station, settings: Dms) -> int:
        self._station = station
        self._units = {n + 1: Unit(station, n) for n in range(len(station.scenario.der))}
        self._framer = FramerSocket(DecodePDU(is_server=True))
        self._listener = Listener(station, "modbus", self._converse)
        return await self._listener.start(settings.host, settings.modbus_port or 0)

    async def stop(self) -> None:
        if self._listener:
            await self._listener.stop()

    async def _converse(self, client: Client) -> None:
        while first := await client.reader.read(1):
            try:
                async with asyncio.timeout(PATIENCE_S):
                    head = first + await client.reader.readexactly(_MBAP.size - 1)
                    transaction, protocol, length, unit_id = _MBAP.unpack(head)
                    if protocol != 0 or not 1 <= length - 1 <= _LARGEST_PDU:
                        # Nothing marks the start of a frame, so there is no finding the next one.
                        self._station.note(client.source, "connection", "refused: malformed frame")
                        return
                    reply = await self._answer(client.source, unit_id, await client.reader.readexactly(length - 1))
                    reply.transaction_id, reply.dev_id = transaction, unit_id
                    client.writer.write(self._framer.buildFrame(reply))
                    await client.writer.drain()
            except TimeoutError:
                self._station.note(client.source, "connection", "refused: too slow")
                return
            await asyncio.sleep(0)  # A read does not yield while there is data.

    async def _answer(self, source: str, unit_id: int, pdu: bytes) -> ModbusPDU:
        code = pdu[0]

        def refuse(why: str, exception: ExcCodes) -> ModbusPDU:
            self._station.note(source, f"unit {unit_id} function {code}", f"refused: {why}")
            return ExceptionResponse(code, exception)

        if code not in (_READ, _WRITE_ONE, _WRITE_MANY):
            return refuse("not supported", ExcCodes.ILLEGAL_FUNCTION)
        if unit_id not in self._units:
            return refuse("no such unit", ExcCodes.GATEWAY_NO_RESPONSE)
        if not _well_formed(pdu):
            return refuse("malformed frame", ExcCodes.ILLEGAL_VALUE)
        registers = cast(ModbusServerContext, _Registers(self._units[unit_id], source))
        return await self._framer.decoder.decode(pdu).datastore_update(registers, unit_id)


def _well_formed(pdu: bytes) -> bool:
    """Whether it is as long as it says. pymodbus would overlook bytes left over."""
    if pdu[0] == _WRITE_MANY:
        return len(pdu) > 6 and len(pdu) - 6 == pdu[5] == 2 * int.from_bytes(pdu[3:5])
    return len(pdu) == 5
