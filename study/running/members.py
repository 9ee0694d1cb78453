"""What the host knows of each member of a federation, and whose fault a stall is."""

from collections.abc import Collection
from dataclasses import dataclass

from ...federates.runtime.causes import title
from ...federates.runtime.host_connection import BROKER

STARTUP_S = 180.0
"""Imports and compiling show no progress, so a member that still reports gets this long to start."""
_STARTUP_SILENCE_S = 5.0
"""A heavy import holds up the heartbeat, so at the start a shorter silence is no stall, whatever the user's limit."""


@dataclass
class Member:
    """Its phases are absent, starting, joined, running, finished and left; or failed, stopped and gone."""

    name: str
    phase: str = "absent"
    now_us: int = 0
    waiting: bool = False
    silent_s: float = 0.0
    guest: bool = False
    """Then its reports come from the process that started it, and tell nothing of its progress."""
    holding_up: str | None = None
    """What HELICS said of a guest when the run had stalled."""


def when(members: Collection[Member]) -> str:
    """Reports are a moment old, so the latest time that any has reached is the best guess."""
    now_us = max(member.now_us for member in members)
    return f"near {now_us / 1e6:.2f} s" if now_us else "at the start"


def stall(members: Collection[Member], idle_s: float, timeout_s: float) -> str | None:
    """The cause of a stall, if `idle_s` with no member moving on makes one."""
    if idle_s < timeout_s:
        return None
    present = [member for member in members if member.phase != "left"]
    starting = not any(member.now_us for member in members)
    silence_s = max(timeout_s, _STARTUP_SILENCE_S) if starting else 0.75 * timeout_s
    if blamed := [member for member in present if member.silent_s >= silence_s]:
        why = "it never reported to the host" if blamed[0].phase == "absent" else "its process does not answer"
    elif starting and idle_s < STARTUP_S and not all(member.waiting for member in present):
        return None
    elif blamed := [member for member in present if not member.waiting]:
        why = "it is busy with one step"
    elif guests := [member for member in present if member.guest]:
        blamed = [member for member in guests if member.holding_up][:1] or guests
        ended = any(member.phase == "left" for member in members) or all(m.phase == "finished" for m in members)
        why = blamed[0].holding_up or ("the run is over, but it has not exited" if ended else "the others wait for it")
    else:
        blamed = [member for member in members if member.name == BROKER]
        why = "every federate is waiting for it"
    who = " and ".join(title(member.name) for member in blamed)
    return f"{who} stalled {when(members)}: {why}, and nothing has moved for {idle_s:.0f} s (helics.stall_timeout_s)"
