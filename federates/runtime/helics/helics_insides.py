"""All that we use of the helics package beyond its documented functions: its binding of the C library.

Those functions make an error record at every call, and parse a C type for each new length of data.
A step that makes one of each call takes about 95 us of processor time with them, and 55 us without. A run has
thousands of steps, which the federates take one after another.

pyproject.toml caps helics at the version that this was written for. Without the binding, `Calls` does the same work.
"""

from collections.abc import Iterator
from typing import Any

import helics as h

from .calls import Calls

_FUNCTIONS = (
    *("helicsFederateRequestTime", "helicsPublicationPublishBytes", "helicsInputIsUpdated", "helicsInputGetBytes"),
    *("helicsEndpointSendBytesToAt", "helicsEndpointHasMessage", "helicsEndpointGetMessage"),
    *("helicsMessageGetTime", "helicsMessageGetByteCount", "helicsMessageGetBytesPointer", "helicsMessageFree"),
)
_SPARE_BYTES = 1024
"""As much as the package's own functions add to a buffer."""


def quickest_calls(federate: h.HelicsFederate, largest_bytes: int) -> Calls:
    try:
        ffi, lib = h.capi.ffi, h.capi.lib
    except AttributeError:
        return Calls()
    usable = hasattr(federate, "handle") and all(hasattr(lib, name) for name in _FUNCTIONS)
    return _DirectCalls(ffi, lib, largest_bytes) if usable else Calls()


def raise_global_error(core: h.HelicsCore, text: str) -> None:
    """The package's function does not encode its text, as all the others do."""
    message: Any = text.encode("utf-8", "replace")
    try:
        h.helicsCoreGlobalError(core, h.HELICS_ERROR_OTHER, message)
    except AttributeError:  # It has been mended.
        h.helicsCoreGlobalError(core, h.HELICS_ERROR_OTHER, text)


class _DirectCalls(Calls):
    def __init__(self, ffi: Any, lib: Any, largest_bytes: int) -> None:
        self._ffi, self._lib = ffi, lib
        self._error, self._length = ffi.new("HelicsError *"), ffi.new("int *")
        self._buffer = ffi.new("char[]", largest_bytes + _SPARE_BYTES)

    def request_time(self, federate: h.HelicsFederate, time_s: float) -> float:
        granted_s = self._lib.helicsFederateRequestTime(federate.handle, time_s, self._error)
        if self._error.error_code:
            raise self._failure()
        return granted_s

    def publish(self, publication: h.HelicsPublication, data: bytes) -> None:
        self._lib.helicsPublicationPublishBytes(publication.handle, data, len(data), self._error)
        if self._error.error_code:
            raise self._failure()

    def read(self, subscription: h.HelicsInput) -> bytes | None:
        if not self._lib.helicsInputIsUpdated(subscription.handle):
            return None
        self._lib.helicsInputGetBytes(subscription.handle, self._buffer, len(self._buffer), self._length, self._error)
        if self._error.error_code:
            raise self._failure()
        return self._ffi.unpack(self._buffer, self._length[0])

    def send(self, endpoint: h.HelicsEndpoint, data: bytes, destination: str, time_s: float) -> None:
        name = destination.encode()
        self._lib.helicsEndpointSendBytesToAt(endpoint.handle, data, len(data), name, time_s, self._error)
        if self._error.error_code:
            raise self._failure()

    def receive(self, endpoint: h.HelicsEndpoint) -> Iterator[tuple[float, bytes]]:
        lib = self._lib
        while lib.helicsEndpointHasMessage(endpoint.handle):
            message = lib.helicsEndpointGetMessage(endpoint.handle)
            time_s, size = lib.helicsMessageGetTime(message), lib.helicsMessageGetByteCount(message)
            data = self._ffi.buffer(lib.helicsMessageGetBytesPointer(message), size)[:] if size else b""
            lib.helicsMessageFree(message)
            yield time_s, data

    def _failure(self) -> h.HelicsException:
        """Clears the record too, since the library does nothing while it holds an error."""
        code, self._error.error_code = self._error.error_code, 0
        return h.HelicsException(f"[{code}] {self._ffi.string(self._error.message).decode(errors='replace')}")
