"""The HELICS calls that a federate makes at every step, through the library's Python functions."""

from collections.abc import Iterator

import helics as h


class Calls:
    def request_time(self, federate: h.HelicsFederate, time_s: float) -> float:
        return h.helicsFederateRequestTime(federate, time_s)

    def publish(self, publication: h.HelicsPublication, data: bytes) -> None:
        h.helicsPublicationPublishBytes(publication, data)

    def read(self, subscription: h.HelicsInput) -> bytes | None:
        """None if nothing has been published since the last read."""
        return h.helicsInputGetBytes(subscription) if h.helicsInputIsUpdated(subscription) else None

    def send(self, endpoint: h.HelicsEndpoint, data: bytes, destination: str, time_s: float) -> None:
        h.helicsEndpointSendBytesToAt(endpoint, data, destination, time_s)

    def receive(self, endpoint: h.HelicsEndpoint) -> Iterator[tuple[float, bytes]]:
        """The time and the data of each message that has arrived."""
        while h.helicsEndpointHasMessage(endpoint):
            message = h.helicsEndpointGetMessage(endpoint)
            yield h.helicsMessageGetTime(message), h.helicsMessageGetBytes(message)
