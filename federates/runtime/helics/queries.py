"""Questions to a federation. Any thread may ask, and one to a process that has died never returns."""

from typing import Any

import helics as h

_NO_ANSWER = (410, 504)
"""The codes for a core that has ended, and for a query that has timed out."""
_BYTES_EACH = 250
"""Of one interface, in an answer that lists them."""


class Queries:
    """On most core types, an answer that is larger than a receiver's buffer blocks that connection for good.

    `room_bytes` is our own, or None on zmq, which has no such limit. With one, only our own broker is asked about the
    federation, since any between us and the root may have less.
    """

    def __init__(self, federate: h.HelicsFederate, room_bytes: int | None) -> None:
        self.core, self._room_bytes = h.helicsFederateGetCore(federate), room_bytes
        self._broker = "root" if room_bytes is None else "parent"

    def ask(self, target: str, question: str) -> Any:
        """None if it could not be asked, or timed out. Any other error is an answer, and gives an empty one."""
        try:
            answer = h.helicsQueryCoreExecute(h.helicsCreateQuery(target, question), self.core)
        except (h.HelicsException, ValueError):
            return None
        if isinstance(answer, dict) and "error" in answer:
            return None if answer["error"].get("code") in _NO_ANSWER else {}
        return answer

    def states(self) -> dict[str, str] | None:
        """Each federate's: "connected", "disconnected" or "error"."""
        answer = self.ask(self._broker, "current_state")
        return {each["attributes"]["name"]: each["state"] for each in answer.get("federates", ())} if answer else None

    def publishers(self) -> dict[str, str] | None:
        """The federate behind each publication, or None if there are too many to ask for.

        The broker is asked, as a federate that needs nothing from the others may have left already.
        """
        if self._room_bytes is not None:
            count = (self.ask(self._broker, "counts") or {}).get("interfaces")
            if count is None or count * _BYTES_EACH > self._room_bytes:
                return None
        federates = (
            each["attributes"] for each in (self.ask(self._broker, "current_state") or {}).get("federates", ())
        )
        names = {each["id"]: each["name"] for each in federates}
        publications = (self.ask(self._broker, "publication_details") or {}).get("publications", ())
        return {each["name"]: names[each["parent"]] for each in publications if each.get("parent") in names}
