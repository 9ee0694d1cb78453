"""What the host makes of a guest's standing: whether it has stalled, vanished, or merely finished."""

from dataclasses import dataclass, field

from ...federates.runtime.standing import Standing

_FAREWELL_S = 1.0
"""News of a guest's exit and of its disconnecting come by different ways, so the second gets this long."""
_EXIT_S = 5.0
"""How long a guest that took filters away gets to exit, since its status may name a better cause.

With a filter, HELICS 3.6.1 takes 2 s to unload, and on the tcp core it sometimes never does.
"""


@dataclass
class Attendance:
    """Its times count only while the broker reports, so a broker that is frozen is not held against a guest."""

    standing: Standing = field(default_factory=Standing)
    still_s: float = 0.0
    """How long it has been since the guest was seen to ask for a time."""
    exited_s: float | None = None
    """How long ago its program exited with status 0."""
    gone_s: float = 0.0
    """How long ago it disconnected. The host counts this, as the broker may have ended."""
    missed_s: float = 0.0
    """How long the others have gone on since it disconnected."""
    left_early: str | None = None
    """When it disconnected, if the others went on."""
    left_late: bool = False
    """Whether that was in the run's second half."""
    noted: bool = False
    """Whether its log says so."""

    def update(self, standing: Standing, elapsed_s: float, *, started: bool, over: bool) -> bool:
        """Returns whether it has moved on. `started` and `over` are said of the other federates."""
        before = self.standing
        if before.state == "disconnected":
            standing = before  # The broker knows less of it later.
        self.standing = standing
        moved = standing.state == "behind" or standing.granted_s != before.granted_s
        idle = standing.state in ("absent", "joined", "busy", "mute") and not moved
        # Before the start it may be waiting for the others.
        self.still_s = self.still_s + elapsed_s if idle and started else 0.0
        # Not at first sight, since a guest that stays to the end can disconnect just before we hear of that end.
        if before.state == standing.state == "disconnected" and not over:
            self.missed_s += elapsed_s
        if self.exited_s is not None:
            self.exited_s += elapsed_s
        return moved

    def parting_fault(self, when: str) -> str | None:
        """What is wrong, if anything, with its having disconnected or exited with status 0, and the remedy."""
        # The run would go on to other results. Late in it, the guest may merely have reached the end first.
        unfiltered = self.standing.filtered and self.missed_s > (_FAREWELL_S if self.left_late else 0.0)
        if unfiltered and (self.exited_s is not None or self.gone_s > _EXIT_S):
            return (
                f"finished {self.left_early}, and its filters went with it; have it ask for the time "
                "KOOPGRID_DURATION_S before it disconnects"
            )
        if self.exited_s is None or self.exited_s < _FAREWELL_S or self.standing.state in ("disconnected", "unknown"):
            return None
        early = f"exited {when}, before the run was over"
        if self.standing.state == "absent":
            return f"{early}, without having joined; it must create a federate with the HELICS settings it is given"
        return f"{early}, without having disconnected; it must call helicsFederateDisconnect first"

    def hold_up(self, name: str) -> tuple[str, str] | None:
        """What it is failing to do, if anything, and the remedy."""
        since = f"since {self.standing.granted_s:g} s"
        return {
            "absent": (f'no federate named "{name}" has joined', "give it the HELICS settings"),
            "joined": ("it has joined, but not entered executing mode", "have it enter executing mode"),
            "busy": (f"it has asked for no time {since}", "have it ask for times, or disconnect when it has finished"),
            "mute": ("its process does not answer", "do not suspend it"),
        }.get(self.standing.state)
