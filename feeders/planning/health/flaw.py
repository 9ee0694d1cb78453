"""What the health check finds."""

from typing import NamedTuple


class Flaw(NamedTuple):
    """Of one element. Those of one kind and one cause are told together."""

    kind: str
    element: str
    cause: str = ""
    kw: float = 0.0
    """The stated power, if the element is a load."""
    detail: str = ""
    """What is its own, such as a figure."""
