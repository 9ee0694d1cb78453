"""The keys of an induction motor."""

from typing import Literal

from ...keys import key
from .common import Unit


class Motor(Unit):
    """A three-phase induction motor."""

    kind: Literal["motor"] = key("", default="motor")
