"""What the host makes of a guest's standing: whether it has stalled, vanished, or merely finished."""

from dataclasses import dataclass, field

from ...federates.runtime.standing import Standing

_FAREWELL_S = 1.0
"""News of a guest's exit and of its disconnecting come by different ways, so the second gets this long."""


@dataclass
class Attendance:
    """Its times count only while the broker reports, so a broker that is frozen is not held against a guest."""

    standing: Standing = field(default_factory=Standing)
    still_s: float = 0.0
    """How long it has been since the guest was seen to ask for a time."""
    exited_s: float | None = None
    """How long ago its program exited with status 0."""
    left_early: str | None = None
    """When it disconnected, if the others went on."""
    noted: bool = False
    """Whether its log says so."""

    def update(self, standing: Standing, elapsed_s: float) -> bool:
        """Returns whether it has moved on."""
        before, self.standing = self.standing, standing
        moved = standing.state == "behind" or standing.granted_s != before.granted_s
        idle = standing.state in ("absent", "joined", "busy", "mute") and not moved
        self.still_s = self.still_s + elapsed_s if idle else 0.0
        if self.exited_s is not None:
            self.exited_s += elapsed_s
        return moved

    def omission(self) -> str | None:
        """What a program that has exited should have done first."""
        if (self.exited_s or 0.0) < _FAREWELL_S or self.standing.state in ("disconnected", "unknown"):
            return None
        if self.standing.state == "absent":
            return "without having joined; it must create one federate, with the HELICS settings that it is given"
        return "without having disconnected; it must call helicsFederateDisconnect first"

    def hold_up(self, name: str) -> tuple[str, str] | None:
        """What it is failing to do, if anything, and the remedy."""
        since = f"since {self.standing.granted_s:g} s"
        return {
            "absent": (f'no federate named "{name}" has joined', "give it the HELICS settings"),
            "joined": ("it has joined, but not entered executing mode", "have it enter executing mode"),
            "busy": (f"it has asked for no time {since}", "have it ask for times, or disconnect when it has finished"),
            "mute": ("its process does not answer", "do not suspend it"),
        }.get(self.standing.state)
