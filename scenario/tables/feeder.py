"""The `[feeder]` table."""

from typing import Literal

from ..keys import Table, key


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
    frequency_hz: float | None = key("Nominal frequency, in place of the model's own.", default=None, ge=10, le=1000)
    before: tuple[str, ...] = key("OpenDSS commands to run before the model's.", default=(), max_length=1000)
    after: tuple[str, ...] = key("OpenDSS commands to run after the model's.", default=(), max_length=1000)
    load_vmin_pu: float | None = key(
        "Below this voltage every load turns into an impedance. Unset, each keeps the model's own `vminpu`.",
        default=None,
        gt=0,
        le=1,
    )
    load_level: float = key("Multiplies the model's loads.", default=1.0, gt=0, le=100)
    hour: float | None = key(
        "Take loads and generation from the model's shapes at this hour. Unset, they are at their stated values.",
        default=None,
        ge=0,
        le=8784,
    )
    shapes: bool = key(
        "Loads and generation follow the model's shapes through the run, from `hour` or else from hour 0.",
        default=False,
    )
