"""A federate's wire over HELICS."""

import json
from typing import Any

import helics as h

from ....scenario.errors import RunFailed
from ...messages.names import CONTROLLER_IN
from ...roles import Role
from ...step import Message

RANK_OFFSET_S = 1e-7
"""Federates granted the same time may or may not see each other's output, so each rank runs this much later."""


_ffi: Any = h.capi.ffi
_lib: Any = h.capi.lib


class HelicsWire:
    """What runs at every step calls the C library directly. The Python wrappers parse a C type for each new length."""

    def __init__(self, role: Role, config: dict[str, Any], largest_bytes: int) -> None:
        self._largest_bytes = largest_bytes
        self._copies_to = role.copies_to
        self._offset_s = (role.rank + 1) * RANK_OFFSET_S
        self._federate = federate = h.helicsCreateCombinationFederateFromConfig(json.dumps(config))
        self._publications = {name: h.helicsFederateGetPublication(federate, name) for name in role.publishes}
        self._inputs = {name: h.helicsFederateGetInputByTarget(federate, name) for name in role.reads}
        self._endpoint: Any = role.endpoint and h.helicsFederateGetEndpoint(federate, role.endpoint)
        self._error, self._length = _ffi.new("HelicsError *"), _ffi.new("int *")
        self._buffer = _ffi.new("char[]", largest_bytes + 1024)

    def start(self) -> None:
        """Wait for all the other federates."""
        h.helicsFederateEnterExecutingMode(self._federate)

    def wait_until(self, now_us: int) -> None:
        wanted_s = now_us / 1e6 + self._offset_s
        granted_s = self._call(_lib.helicsFederateRequestTime, self._federate.handle, wanted_s)
        if granted_s >= h.HELICS_TIME_MAXTIME:
            raise h.HelicsException("the federation ended early")
        if abs(granted_s - wanted_s) > RANK_OFFSET_S / 2:
            raise RunFailed(
                f"HELICS granted {granted_s:.7f} s for a request of {wanted_s:.7f} s; "
                'keep "uninterruptible" in its config, and give it no "period", "offset" or "time_delta"'
            )

    def wait_for_end(self, end_us: int) -> None:
        """Go to a time after everyone's last step. It is the same for all, or the first would hold up the rest."""
        h.helicsFederateRequestTime(self._federate, (end_us + 1) / 1e6)

    def leave(self) -> None:
        h.helicsFederateDisconnect(self._federate)

    def publish(self, name: str, data: bytes) -> None:
        handle = self._publications[name].handle
        self._call(_lib.helicsPublicationPublishBytes, handle, self._fitting(name, data), len(data))

    def read(self, name: str) -> bytes | None:
        handle = self._inputs[name].handle
        if not _lib.helicsInputIsUpdated(handle):
            return None
        self._call(_lib.helicsInputGetBytes, handle, self._buffer, len(self._buffer), self._length)
        return _ffi.unpack(self._buffer, self._length[0])

    def send(self, destination: str, data: bytes, arrival_us: int) -> None:
        for name in (destination, *(self._copies_to if destination == CONTROLLER_IN else ())):
            try:
                message = (self._fitting(name, data), len(data), name.encode(), arrival_us / 1e6)
                self._call(_lib.helicsEndpointSendBytesToAt, self._endpoint.handle, *message)
            except h.HelicsException as error:
                if "not in target list" not in str(error):
                    raise
                owner = name.partition("/")[0]
                raise RunFailed(f'the {owner} federate has no global endpoint "{name}"; register one') from error

    def receive(self) -> list[Message]:
        arrived = []
        while self._endpoint and _lib.helicsEndpointHasMessage(self._endpoint.handle):
            message = _lib.helicsEndpointGetMessage(self._endpoint.handle)
            # Rounding down drops the sender's rank offset.
            arrival_us = int(_lib.helicsMessageGetTime(message) * 1e6 + 0.01)
            size = _lib.helicsMessageGetByteCount(message)
            data = _ffi.buffer(_lib.helicsMessageGetBytesPointer(message), size)[:] if size else b""
            _lib.helicsMessageFree(message)
            arrived.append(Message(arrival_us, data))
        return arrived

    def _call(self, function: Any, *arguments: Any) -> Any:
        result = function(*arguments, self._error)
        if code := self._error.error_code:
            self._error.error_code = 0
            raise h.HelicsException(f"[{code}] {_ffi.string(self._error.message).decode(errors='replace')}")
        return result

    def _fitting(self, name: str, data: bytes) -> bytes:
        if len(data) > self._largest_bytes:
            raise RunFailed(
                f"{len(data)} bytes for {name} are more than HELICS can carry in this run ({self._largest_bytes}); "
                "shorten controller.period_s, lengthen simulation.step_s, or use --in-process"
            )
        return data
