"""The keys of a pick-up."""

from typing import Literal

from ..keys import key
from .shedding import Healthy
from .timed import Timed


class PickUp(Healthy, Timed):
    """Close sections and loads and start units, in order, each once its supply is healthy: a black start."""

    kind: Literal["pick-up"] = key("", default="pick-up")
    order: tuple[str, ...] = key(
        'The steps. Each is a unit\'s name, an element as "Line.671692", or loads as "Load.634*". The last may be the '
        "tie to the grid, which waits for a live grid and the sync check.",
        min_length=1,
        max_length=1000,
    )
    interval_s: float = key("How long the supply must be healthy before each step.", default=1.0, ge=0, le=86400)
    open_first: bool = key("Whether it begins by opening all in `order` that is dead.", default=True)
    back_feed: bool = key(
        "Whether the last step may energise a dead section towards the grid. If not, it is taken for the tie.",
        default=False,
    )
