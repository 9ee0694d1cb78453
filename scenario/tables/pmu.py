"""The `[pmu]` table."""

from ..keys import Table, key


class ExtraPmu(Table):
    """A PMU beside those at the units and breakers."""

    name: str = key("Its name in results.", min_length=1, max_length=64)
    bus: str = key("The bus whose voltage it measures.")
    element: str | None = key("A branch at that bus; the current into it is measured.", default=None)


class Pmu(Table):
    """The PMUs and the links to and from the controller. Noise and jitter are standard deviations."""

    voltage_noise_pu: float = key("On voltage magnitude, and in proportion on current.", default=0.0, ge=0, le=0.2)
    angle_noise_rad: float = key("On voltage and current angles.", default=0.0, ge=0, le=0.5)
    frequency_noise_hz: float = key("On frequency.", default=0.0, ge=0, le=2)
    tve_pct: float = key("Phasor noise as RMS total vector error, instead of the first two.", default=0.0, ge=0, le=20)
    rate_hz: float | None = key("Frames a second. Not set: one each control period.", default=None, ge=1, le=240)
    latency_s: float = key("From a frame's time stamp to its earliest arrival.", default=0.0, ge=0, le=5)
    jitter_s: float = key("A random further delay, never negative.", default=0.0, ge=0, le=1)
    loss: float = key("The share of frames lost.", default=0.0, ge=0, le=1)
    burst_frames: float = key("Mean length of a run of lost frames; 1 loses each alone.", default=1.0, ge=1, le=1000)
    command_latency_s: float = key("From the controller to the units.", default=0.0, ge=0, le=5)
    clock_offset_s: dict[str, float] = key(
        "How far each named PMU's clock is ahead, within 1 ms.", default_factory=dict
    )
    extra: tuple[ExtraPmu, ...] = key("PMUs at other buses.", default=(), max_length=100)
