"""The `[ambient]` table."""

from ..keys import Table, key


class Ambient(Table):
    """The paper's perturbation of the grid-forming references: standard deviations of a draw every 100 us."""

    voltage_pu: float = key("On the internal voltage.", default=0.0, ge=0, le=0.2)
    angle_rad: float = key("On its angle.", default=0.0, ge=0, le=0.2)
