"""What the host knows of each member of a federation, and whose fault a stall is."""

from collections.abc import Collection
from dataclasses import dataclass

from ...federates.runtime.causes import title
from ...federates.runtime.host_connection import BROKER
from .attendance import Attendance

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
    guest: Attendance | None = None
    """A guest's reports come from the process that started it, so only this tells of its progress."""


def when(members: Collection[Member]) -> str:
    """Reports are a moment old, so the latest time that any has reached is the best guess."""
    now_us = max(member.now_us for member in members)
    return f"near {now_us / 1e6:.2f} s" if now_us else "at the start"


def stall(members: Collection[Member], idle_s: float, timeout_s: float) -> str | None:
    """The cause of a stall, if `idle_s` with no member moving on makes one, or a guest has stopped by itself."""
    if idle_s < timeout_s:
        return _guest_stall(members, timeout_s)
    present = [member for member in members if member.phase != "left"]
    starting = not any(member.now_us for member in members)
    silence_s = max(timeout_s, _STARTUP_SILENCE_S) if starting else 0.75 * timeout_s
    if blamed := [member for member in present if member.silent_s >= silence_s]:
        why = "it never reported to the host" if blamed[0].phase == "absent" else "its process does not answer"
    elif starting and idle_s < STARTUP_S and not all(member.waiting for member in present):
        return None
    elif blamed := [member for member in present if not member.waiting]:
        why = "it is busy with one step"
    elif cause := _guest_stall(members, 0.0, idle_s):
        return cause
    elif guests := [member for member in present if member.guest]:
        ended = any(member.phase == "left" for member in members) or all(m.phase == "finished" for m in members)
        blamed = [member for member in guests if member.guest and member.guest.exited_s is None] or guests
        why = "the run is over, but it has not exited" if ended else "the others wait for it"
    else:
        blamed = [member for member in members if member.name == BROKER]
        why = "every federate is waiting for it"
    who = " and ".join(title(member.name) for member in blamed)
    return f"{who} stalled {when(members)}: {why}, and nothing has moved for {idle_s:.0f} s (helics.stall_timeout_s)"


def _guest_stall(members: Collection[Member], timeout_s: float, idle_s: float = 0.0) -> str | None:
    """Of several, the one that stopped first: the rest may be stuck because of it."""
    guests = [(member.name, member.guest) for member in members if member.guest]
    for name, guest in sorted(guests, key=lambda each: -each[1].still_s):
        if guest.still_s >= timeout_s and (words := guest.hold_up(name)):
            why, remedy = words
            return (
                f"{title(name)} stalled {when(members)}: {why}, and {max(guest.still_s, idle_s):.0f} s have passed; "
                f"{remedy}, or raise helics.stall_timeout_s; see logs/{name}.log"
            )
    return None
