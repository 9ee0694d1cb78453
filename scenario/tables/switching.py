"""The `[switching]` table."""

from ..keys import Table, key


class Switching(Table):
    """When a breaker may act. The sync check's defaults are modelled on IEEE 1547, by the island's total rating."""

    sync_hz: float | None = key("Largest slip. Not set: 0.3, 0.2 or 0.1.", default=None, gt=0, le=2)
    sync_pct: float | None = key("Largest voltage difference. Not set: 10, 5 or 3.", default=None, gt=0, le=50)
    sync_deg: float | None = key("Largest angle difference. Not set: 20, 15 or 10.", default=None, gt=0, le=90)
    sync_hold_s: float = key("How long all three must hold before it closes.", default=0.2, ge=0, le=60)
    planned_flow_pct: float = key(
        "A planned opening waits for a flow below this share of the units' total rating.", default=2.0, gt=0, le=100
    )
