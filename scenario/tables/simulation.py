"""The `[simulation]` table."""

from typing import Literal

from ..keys import Table, key


class Simulation(Table):
    """The kind of model, and its step sizes. The exchange and record steps are multiples of `step_s`."""

    fidelity: Literal["phasor", "emt"] = key(
        'With "emt", the inductances and capacitances of the network and of the units\' filters are states.',
        default="phasor",
    )
    step_s: float = key("The converters' step; it is divided where they need it.", default=0.001, ge=5e-5, le=0.002)
    exchange_s: float = key(
        "Time between exchanges with the network. Set it to `step_s` to solve OpenDSS at every step.",
        default=0.01,
        ge=5e-5,
        le=0.05,
    )
    record_s: float = key("Time between rows of the results.", default=0.01, ge=5e-5, le=60)
    adaptive: bool = key(
        "Take long steps while the plant is at rest, and thin the results to match. For studies of hours.",
        default=False,
    )
    emt_step_s: float = key(
        'The longest step at `fidelity = "emt"`; it is shortened around events, and for inner loops.',
        default=1e-4,
        ge=1e-6,
        le=1e-4,
    )
    waveform_s: float = key(
        'At `fidelity = "emt"`, how long point-on-wave values are recorded after each event; 0 records none.',
        default=0.2,
        ge=0,
        le=10,
    )
