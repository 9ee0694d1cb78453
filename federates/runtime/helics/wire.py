"""A federate's wire over HELICS."""

import json
from collections.abc import Callable, Sequence
from typing import Any

import helics as h

from ....scenario.errors import RunFailed
from ....scenario.point import Link
from ....scenario.tables.points import DEFAULT_NAME
from ...messages.names import CONTROLLER_IN, UNITS
from ...roles import Role
from ...step import Message
from ..blocking_calls import Call
from .helics_insides import quickest_calls
from .listeners import parted
from .naps import Naps
from .queries import Queries
from .typed_values import TypedValues

RANK_OFFSET_S = 1e-7
"""Federates granted the same time may or may not see each other's output, so each rank runs this much later."""


class HelicsWire:
    def __init__(self, role: Role, config: dict[str, Any], largest_bytes: int) -> None:
        self._largest_bytes = largest_bytes
        self._copies_to = role.copies_to
        self._offset_s = (role.rank + 1) * RANK_OFFSET_S
        config, for_listener = parted(role, config)
        self._federate = self._listener = federate = h.helicsCreateCombinationFederateFromConfig(json.dumps(config))
        if for_listener:
            core = {"coreName": h.helicsCoreGetIdentifier(h.helicsFederateGetCore(federate))}
            self._listener = h.helicsCreateValueFederateFromConfig(json.dumps(for_listener | core))
        self._naps = Naps(federate, config) if UNITS in role.publishes else None
        self._publications = {name: h.helicsFederateGetPublication(federate, name) for name in role.publishes}
        self._inputs = {name: h.helicsFederateGetInputByTarget(self._listener, name) for name in role.reads}
        self._endpoint: Any = role.endpoint and h.helicsFederateGetEndpoint(federate, role.endpoint)
        self._calls = quickest_calls(federate, largest_bytes)

    def share(self, publications: Sequence[Link], subscriptions: Sequence[Link]) -> TypedValues:
        """Register points for the guests, and wait until all have registered theirs."""
        queries = Queries.of_core(h.helicsFederateGetCore(self._federate), self._largest_bytes)
        values = TypedValues(self._federate, queries, DEFAULT_NAME, publications, subscriptions, self._listener)
        self._together(h.helicsFederateEnterInitializingMode)
        values.check()
        return values

    def start(self) -> None:
        """Wait for all the other federates."""
        self._together(h.helicsFederateEnterExecutingMode)

    def wait_until(self, now_us: int) -> None:
        wanted_s = now_us / 1e6 + self._offset_s
        granted_s = self._request(wanted_s)
        if granted_s >= h.HELICS_TIME_MAXTIME:
            raise h.HelicsException("the federation ended early")
        if abs(granted_s - wanted_s) > RANK_OFFSET_S / 2:
            raise RunFailed(
                f"HELICS granted {granted_s:.7f} s for a request of {wanted_s:.7f} s; "
                'keep "uninterruptible" in its config, and give it no "period", "offset" or "time_delta"'
            )

    def wait_for_end(self, end_us: int) -> None:
        """Go to a time after everyone's last step. It is the same for all, or the first would hold up the rest."""
        self._request((end_us + 1) / 1e6)

    def leave(self) -> None:
        self._together(h.helicsFederateDisconnect)

    def publish(self, name: str, data: bytes) -> None:
        self._calls.publish(self._publications[name], self._fitting(name, data))

    def read(self, name: str) -> bytes | None:
        return self._calls.read(self._inputs[name])

    def send(self, destination: str, data: bytes, arrival_us: int) -> None:
        for name in (destination, *(self._copies_to if destination == CONTROLLER_IN else ())):
            try:
                self._calls.send(self._endpoint, self._fitting(name, data), name, arrival_us / 1e6)
            except h.HelicsException as error:
                if "not in target list" not in str(error):
                    raise
                owner = name.partition("/")[0]
                raise RunFailed(f'the {owner} federate has no global endpoint "{name}"; register one') from error

    def receive(self) -> list[Message]:
        if not self._endpoint:
            return []
        # Rounding down drops the sender's rank offset.
        return [Message(int(time_s * 1e6 + 0.01), data) for time_s, data in self._calls.receive(self._endpoint)]

    def _request(self, time_s: float) -> float:
        request, federate = self._calls.request_time, self._federate
        if self._naps:
            self._naps.wait(call := Call(lambda: request(federate, time_s)))
            granted_s = call.outcome()
        else:
            granted_s = request(federate, time_s)
        if self._listener is federate or abs(granted_s - time_s) > RANK_OFFSET_S / 2:
            return granted_s
        return request(self._listener, time_s)

    def _together(self, call: Callable[[h.HelicsFederate], object]) -> None:
        """For what returns only once every federate has called it."""
        beside = Call(lambda: call(self._listener)) if self._listener is not self._federate else None
        call(self._federate)
        if beside:
            beside.outcome()

    def _fitting(self, name: str, data: bytes) -> bytes:
        if len(data) > self._largest_bytes:
            raise RunFailed(
                f"{len(data)} bytes for {name} are more than HELICS can carry in this run ({self._largest_bytes}); "
                "shorten controller.period_s, lengthen simulation.step_s, or use --in-process"
            )
        return data
