"""Where a guest stands in HELICS, as the broker tells the host. A guest cannot tell the host itself."""

from typing import Literal, NamedTuple

State = Literal["absent", "joined", "busy", "mute", "waiting", "behind", "through", "disconnected", "unknown"]
"""
- absent: it has no federate.
- joined: it has not entered executing mode.
- busy: it has been granted a time, and has not asked for the next.
- mute: its process does not answer.
- waiting: it has asked for a time, or to start.
- behind: it is inside HELICS, working through what was sent to it earlier.
- through: it has been granted the run's last time, and need ask for no other.
- unknown: several guests have joined under other names than their own, so nobody can say which is which.
"""


class Standing(NamedTuple):
    state: State = "absent"
    granted_s: float = 0.0
    filtered: bool = False
    """Whether, having disconnected, it has taken with it a filter on the messages of our federates."""
