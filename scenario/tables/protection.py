"""The `[protection]` table."""

from ..keys import key
from .shedding import IslandRelays


class Protection(IslandRelays):
    """What opens breakers by itself."""

    enabled: bool = key("Whether the model's relays, reclosers and fuses act, and those of this table.", default=False)
    sync_check: bool = key(
        "Whether the model's relays and reclosers wait for the sync check of `[switching]` before they reclose onto a "
        "live island. Otherwise they close blind.",
        default=False,
    )
