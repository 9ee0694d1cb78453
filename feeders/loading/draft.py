"""The script while it is being written."""

from dataclasses import dataclass, field
from typing import NamedTuple


class Target(NamedTuple):
    """An object of the model, in lower case."""

    kind: str
    name: str


class Line(NamedTuple):
    """A command for the engine."""

    text: str
    origin: str
    target: Target | None = None  # the object that it defines or edits


class Circuit(NamedTuple):
    name: str
    origin: str


SOURCE = Target("vsource", "source")


@dataclass
class Draft:
    """What `Clear` takes back."""

    circuit: Circuit | None = None
    lines: list[Line] = field(default_factory=list)
    defined: dict[Target, str] = field(default_factory=dict)  # as first spelt: the engine folds case in its own way
    # Problems that a later command may still mend, as origin and text, by object and property.
    faults: dict[tuple[Target, str], tuple[str, str]] = field(default_factory=dict)
    turbines: dict[Target, dict[str, float]] = field(default_factory=dict)
    turbine_losses: dict[Target, list[tuple[float, float]]] = field(default_factory=dict)  # m/s, and percent
    has_bases: bool = False
    duplicates_allowed: bool = False
    snapshot: bool = True
