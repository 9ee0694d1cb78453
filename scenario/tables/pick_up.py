"""The keys of a pick-up."""

from typing import Literal

from ..keys import key
from .timed import Timed


class PickUp(Timed):
    """Close sections and loads and start units, in order."""

    kind: Literal["pick-up"] = key("", default="pick-up")
