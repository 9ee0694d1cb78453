"""The health check of a model, in words: one line for each kind of flaw and cause."""

from collections import defaultdict
from collections.abc import Collection
from typing import NamedTuple

from ...feeders.engine.circuit import Engine
from ...feeders.engine.topology import Topology
from ...feeders.planning.health import figures, supply
from ...feeders.planning.health.flaw import Flaw
from ...feeders.planning.health.wiring import Wiring
from ..assessment.wording import amount, names

WARNING = "warning: "
"""Starts a note on what cannot have been meant."""
_MOST_CAUSES = 3
"""Lines of one kind. The rest are told together."""


class _Words(NamedTuple):
    is_warning: bool
    what: str
    remedy: str
    other_causes: str = ""


_KINDS = {
    "missing-phase": _Words(
        True, "not fed, since {cause}", "correct the nodes of the load or the branch", "other buses lack a phase too"
    ),
    "not-joined": _Words(True, "not fed, since no branch leads there from a source", "correct the bus's name"),
    "no-return": _Words(
        True, "not fed, since there is no voltage between those nodes", "correct them, or connect the neutral"
    ),
    "open-switch": _Words(
        False, "not fed, since {cause} is open", "close it with feeder.after, if that is not meant", "another switch"
    ),
    "wrong-kv": _Words(
        True,
        "rated for another voltage",
        "correct kv, which on one phase is the voltage across the element, and otherwise that between phases",
    ),
    "dead-phase": _Words(True, "dead on a phase, since {cause}", "correct the nodes", "other buses lack a phase too"),
    "shorted-phases": _Words(True, "shorting two phases through a loop", "correct the nodes"),
    "crossed-phases": _Words(False, "joining phases of different numbers", "correct the nodes, if that is not meant"),
    "loop": _Words(False, "closing a loop", "if that is not meant, open it with feeder.after"),
    "length": _Words(True, "of a length that cannot be right", "check length and units"),
    "impedance": _Words(
        True, "of an impedance that cannot be right", "check the figures, their units and the loads behind"
    ),
    "rating": _Words(True, "loaded far past the normal rating on the grid", "check the rating and the loads behind"),
}


def health_notes(engine: Engine, topology: Topology, operated: Collection[str] = ()) -> list[str]:
    """Of a solved model. `operated` has the lower-case names of the switches that the scenario works."""
    wiring = Wiring(engine)
    found: dict[str, dict[str, list[Flaw]]] = {kind: defaultdict(list) for kind in _KINDS}
    for flaws in (
        supply.unfed(wiring, topology, operated),
        supply.crossed(wiring),
        supply.loops(wiring),
        figures.rated_voltages(engine, wiring),
        figures.lines(engine),
        figures.transformers(engine),
        figures.ratings(engine, topology),
    ):
        for flaw in flaws:
            found[flaw.kind][flaw.cause].append(flaw)
    notes = []
    for kind, words in _KINDS.items():
        told = sorted(found[kind].items(), key=lambda each: -sum(flaw.kw for flaw in each[1]))
        if len(told) > _MOST_CAUSES + 1:
            told[_MOST_CAUSES:] = [(words.other_causes, [flaw for _, own in told[_MOST_CAUSES:] for flaw in own])]
        notes += [_line(words, cause, flaws) for cause, flaws in told]
    return notes


def _line(words: _Words, cause: str, flaws: list[Flaw]) -> str:
    kw: dict[str, float] = defaultdict(float)
    for flaw in flaws:
        kw[flaw.element] += flaw.kw
    details = {flaw.element: flaw.detail for flaw in reversed(flaws)}
    listed = []
    for name in sorted(kw, key=lambda name: -kw[name]):
        aside = ", ".join(filter(None, [f"{amount(kw[name])} kW" if kw[name] else "", details[name]]))
        listed.append(f"{name} ({aside})" if aside else name)
    what = words.what.format(cause=cause)
    if len(listed) == 1:
        text = f"{listed[0]} is {what}"
    else:
        families = {name.partition(".")[0].lower() for name in kw}
        noun, total = families.pop() if len(families) == 1 else "element", sum(kw.values())
        text = f"{len(listed)} {noun}s{f' with {amount(total)} kW' if total else ''} are {what}: {names(listed)}"
    return f"{WARNING * words.is_warning}{text}; {words.remedy}"
