"""The `[protection]` table."""

from ..keys import key
from .shedding import IslandRelays


class Protection(IslandRelays):
    """What opens breakers by itself."""

    enabled: bool = key("Whether the model's relays, reclosers and fuses act, and those of this table.", default=False)
