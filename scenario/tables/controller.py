"""The `[controller]` table."""

from typing import Any, Literal

from ..keys import Table, key


class ControllerSettings(Table):
    """The secondary controller."""

    kind: str = key(
        '"koopman", "paper", "okid", "edmdc", "pi", "none", "external", or a class of your own as "file.py:Class".',
        default="koopman",
    )
    start_s: float = key("It acts from then on, while it sees an island.", default=0.0, ge=0, le=1e6)
    voltage: Literal["average", "each", "customers"] = key(
        "Hold the units' mean voltage and share reactive power; or hold every terminal; or centre the customers' "
        "lowest and highest voltage on 1 pu, with the sharing giving way as far as they need.",
        default="average",
    )
    period_s: float = key("Time between commands.", default=0.03, ge=0.005, le=1)
    step_limit_kva: float | None = key(
        "The largest change of P* or Q* in a period. Not set: 1/30 of each rating.", default=None, gt=0, le=1e6
    )
    options: dict[str, Any] = key("Settings of the controller's own.", default_factory=dict)
