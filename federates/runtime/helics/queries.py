"""Questions to a federation. Any thread may ask, and one to a process that has died never returns."""

import warnings
from collections.abc import Callable
from typing import Any

import helics as h

_NO_ANSWER = (410, 504)
"""The codes for a core that has ended, and for a query that has timed out."""
_BYTES_EACH = {"interfaces": 250, "federates": 600}
"""In an answer that lists them."""
_AMPLE_BYTES = 60_000
"""With this much room, the federates are not counted before they are asked for."""

warnings.filterwarnings("ignore", "This function will return a JSON object")  # Said of an answer that is bare text.


class Roster:
    """A broker's answer to "current_state"."""

    def __init__(self, answer: Any) -> None:
        self.started = answer.get("state") == "operating"
        self.states: dict[str, str] = {}
        """Each federate's: "connected", "disconnected" or "error"."""
        self.names: dict[int, str] = {}
        self.cores: dict[str, int] = {}
        self.filtering: set[int] = set()
        """The cores that have a filter or are subject to one. Each adds a federate for that, which is left out."""
        prefixes = tuple(f"{core['attributes']['name']}_" for core in answer.get("cores", ()))
        for federate in answer["federates"]:
            about = federate["attributes"]
            name = about["name"]
            if name.startswith(prefixes) and name.endswith(("filters", "translators")):
                self.filtering.add(about["parent"])
            else:
                self.states[name], self.cores[name], self.names[about["id"]] = federate["state"], about["parent"], name


class Queries:
    """On most core types, an answer that is larger than a receiver's buffer blocks that connection for good.

    `room_bytes` is our own, or None where there is no such limit. With one, only our own broker is asked about the
    federation, since any between us and the root may have less.
    """

    def __init__(self, execute: Callable[[h.HelicsQuery], Any], room_bytes: int | None) -> None:
        self._execute, self._room_bytes = execute, room_bytes
        self._broker = "root" if room_bytes is None else "parent"

    @staticmethod
    def of_broker(broker: h.HelicsBroker) -> "Queries":
        return Queries(lambda query: h.helicsQueryBrokerExecute(query, broker), None)

    @staticmethod
    def of_core(core: h.HelicsCore, room_bytes: int | None) -> "Queries":
        return Queries(lambda query: h.helicsQueryCoreExecute(query, core), room_bytes)

    def ask(self, target: str, question: str) -> Any:
        """None if it could not be asked, was cut short or timed out. Any other error is an answer, and gives {}."""
        try:
            answer = self._execute(h.helicsCreateQuery(target, question))
        except (h.HelicsException, ValueError):
            return None
        if isinstance(answer, dict) and "error" in answer:
            return None if answer["error"].get("code") in _NO_ANSWER else {}
        return answer if isinstance(answer, dict | bool) else None

    def roster(self) -> Roster | None:
        """It is empty if there are too many federates to ask for."""
        if self._room_bytes is not None and self._room_bytes < _AMPLE_BYTES and not (fits := self._fits("federates")):
            return None if fits is None else Roster({"federates": ()})
        answer = self.ask(self._broker, "current_state")
        return Roster(answer) if answer and "federates" in answer else None

    def states(self) -> dict[str, str] | None:
        return roster.states if (roster := self.roster()) else None

    def publishers(self) -> dict[str, str] | None:
        """The federate behind each publication, or None if there are too many to ask for.

        The broker is asked, as a federate that needs nothing from the others may have left already.
        """
        if not self._fits("interfaces"):
            return None
        names = roster.names if (roster := self.roster()) else {}
        publications = (self.ask(self._broker, "publication_details") or {}).get("publications", ())
        return {each["name"]: names[each["parent"]] for each in publications if each.get("parent") in names}

    def _fits(self, what: str) -> bool | None:
        if self._room_bytes is None:
            return True
        count = (self.ask(self._broker, "counts") or {}).get(what)
        return None if count is None else count * _BYTES_EACH[what] <= self._room_bytes
