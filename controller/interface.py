"""What a secondary controller sees, and what it answers.

One controller object serves one island. It is made when the island is detected and is first shown the frames of the
last second or so, which include the time on the grid and the islanding itself. Every array has one entry for each
controllable unit of the island. Powers and currents are per unit on the unit's own rating.
`Floats`, `Phasors` and `Flags` are numpy arrays of real, complex and true-or-false values.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, Protocol

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Phasors = NDArray[np.complex128]
Flags = NDArray[np.bool_]


@dataclass(frozen=True)
class Setup:
    """All that a controller is told about its island."""

    kva: Floats
    """Each unit's rating."""
    nominal_hz: float
    """The feeder's nominal frequency."""
    period_s: float
    """Time between two calls of `act`. Frames may come at another rate."""
    step_limit_pu: Floats
    """The largest change of P* or Q* in one period."""
    voltage: Literal["average", "each", "customers"] = "average"
    """Whether to hold every terminal, or the units' mean voltage. For "customers", that mean's target moves."""
    seed: int = 0
    """For any random numbers, so that a run can be repeated."""
    options: Mapping[str, Any] = field(default_factory=dict)
    """The scenario's `[controller.options]` for this kind."""


@dataclass(frozen=True)
class Frame:
    """One PMU report. The entries of a PMU that did not report are NaN."""

    time_s: float
    """The instant measured, by the PMUs' clock: earlier than its arrival."""
    v_pu: Phasors
    """Positive-sequence voltage. Its angle turns when the frequency is off nominal."""
    i_pu: Phasors
    """Positive-sequence current out of the unit, so that `v_pu * conj(i_pu)` is P + jQ."""
    f_hz: Floats
    """The measured frequency."""


@dataclass(frozen=True)
class Target:
    """What to hold. It leaves nominal to suit the customers, and while the island is steered onto the grid."""

    f_hz: float
    """The frequency to hold."""
    v_pu: float
    """The voltage to hold."""
    free: Flags
    """False for a unit that an operator has taken over: its set-points must not move."""


@dataclass(frozen=True)
class Action:
    """The paper's u: changes of the set-points P* and Q*, which the units accumulate."""

    dp_pu: Floats
    """The change of each unit's P*. It is clipped to the step limit."""
    dq_pu: Floats
    """The change of each unit's Q*, clipped likewise."""
    diagnostics: Mapping[str, float] = field(default_factory=dict)
    """Values to record, by the names in `DIAGNOSTICS`. It may be left out."""
    dv_pu: Floats | None = None
    """The change of each unit's voltage reference, clipped to a fifth of the step limit. It may be left out."""


DIAGNOSTICS = (
    "gamma",
    "prediction_error_pu",
    "spectral_radius",
    "model_order",
    "frequency_gain",
    "voltage_gain",
    "disc_margin",
    "disc_margin_p",
    "disc_margin_q",
    "gain_margin_low",
    "gain_margin_high",
    "phase_margin_deg",
    "saturated",
    "fallback",
    "command_delay_s",
)
"""The names that an `Action` may record. Each is a column of `controller.csv`."""


class Controller(Protocol):
    """A class with these two methods, made from a `Setup`, is a controller."""

    def observe(self, frame: Frame) -> None:
        """Take a frame as it arrives. Frames can be late, missing, repeated or out of order."""
        ...

    def act(self, now_s: float, target: Target) -> Action:
        """Decide the set-point changes. Called every period, whether or not a frame came."""
        ...
