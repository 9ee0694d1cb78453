"""Keeping a guest's filters in place until the run is over.

A filter goes when its federate disconnects, and HELICS grants any time at once to a federate that hears nothing.
"""

import helics as h

from ...job import Job
from ...roles import roles
from .listeners import own_federates
from .queries import Queries

_BEFORE_END_S = 3e-7
"""After every federate's turn in the last microsecond but one."""


class FilterHold:
    """A time barrier just before the end. Make it before any federate has joined."""

    def __init__(self, broker: h.HelicsBroker, job: Job) -> None:
        self._broker, self._queries = broker, Queries.of_broker(broker)
        self._own, self._first_to_ask = own_federates(job), [role.name for role in roles(job)]
        self._barrier_s = job.end_us / 1e6 - _BEFORE_END_S
        h.helicsBrokerSetTimeBarrier(broker, self._barrier_s)

    def lift_if_free(self) -> bool:
        """Once the run has started with no filter in any guest, or else when our own federates wait at the barrier."""
        if not (roster := self._queries.roster()) or not roster.started:
            return False
        if any(core in roster.filtering for name, core in roster.cores.items() if name not in self._own):
            times = (self._queries.ask(name, "current_time") or {} for name in self._first_to_ask)
            if not all(self._barrier_s <= each.get("requested_time", 0) < h.HELICS_TIME_MAXTIME for each in times):
                return False
        h.helicsBrokerClearTimeBarrier(self._broker)
        return True
