"""The `[simulation]` table."""

from ..keys import Table, key


class Simulation(Table):
    """Step sizes. The exchange and record steps are multiples of `step_s`."""

    step_s: float = key("The converters' step; it is divided where they need it.", default=0.001, ge=5e-5, le=0.002)
    exchange_s: float = key(
        "Time between OpenDSS solves. Set it to `step_s` to solve at every step.", default=0.01, ge=5e-5, le=0.05
    )
    record_s: float = key("Time between rows of the results.", default=0.01, ge=5e-5, le=60)
