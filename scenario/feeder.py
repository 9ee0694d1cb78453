"""The `[feeder]` table."""

from typing import Literal

from .keys import Table, key


class Feeder(Table):
    """The OpenDSS model."""

    model: str = key("A bundled name, or a master file relative to the scenario.", default="ieee13", min_length=1)
    controls: Literal["timed", "frozen", "off"] = key(
        "Regulators and capacitors settle before t = 0, then act after their own delays (timed) or stay (frozen). "
        "Off leaves them as the model sets them.",
        default="timed",
    )
    record: tuple[str, ...] = key("Buses whose voltages go into `feeder.csv`.", default=(), max_length=200)
    breakers: tuple[str, ...] = key(
        "Branches to watch as breakers, beside those that events open or close.", default=(), max_length=50
    )
