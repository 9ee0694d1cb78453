"""Each kind's settings: its sub-table of `[controller.options]`."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from difflib import get_close_matches
from typing import Any, TypeVar


def _option(default: float, meaning: str, low: float = 0.0, high: float = 1e9) -> Any:
    """The default's type is the option's."""
    return field(default=default, metadata={"meaning": meaning, "low": low, "high": high})


@dataclass(frozen=True)
class NoOptions:
    """For `none`."""


@dataclass(frozen=True)
class OkidOptions:
    frequency_effort: float = _option(0.3, "The LQR's weight on dP*. More is gentler.", 1e-3, 1e6)
    voltage_effort: float = _option(1.0, "The LQR's weight on dQ*. More is gentler.", 1e-3, 1e6)
    probing: float = _option(0.15, "The probing signal's first size, as a share of the step limit.", 0, 1)
    learning: bool = _option(True, "False keeps the prior model.")


@dataclass(frozen=True)
class KoopmanOptions(OkidOptions):
    power_observables: bool = _option(True, "Whether P and Q are regressors.")
    angle_observables: bool = _option(True, "Whether the angles' sines and cosines are regressors.")
    gamma: float = _option(0.5, "ERA's split of the singular values. It cancels out of the commands.", 0, 1)


Options = TypeVar("Options")


def suggest(name: str, known: list[str]) -> str:
    close = get_close_matches(name, known, n=1)
    return f'did you mean "{close[0]}"?' if close else f"use one of {', '.join(known)}" if known else "remove it"


def problems(cls: Any, table: Mapping[str, Any], place: str) -> list[str]:
    """Everything wrong with a table of options."""
    known = {option.name: option for option in fields(cls)}
    found = []
    for name, value in table.items():
        if name not in known:
            found.append(f"{place}.{name}: no such option; {suggest(name, list(known))}")
            continue
        kind, low, high = type(known[name].default), known[name].metadata["low"], known[name].metadata["high"]
        if kind is bool:
            if not isinstance(value, bool):
                found.append(f"{place}.{name}: is {value!r}; use true or false")
        elif isinstance(value, bool) or not isinstance(value, (int, kind)) or not low <= value <= high:
            noun = "a whole number" if kind is int else "a number"
            found.append(f"{place}.{name}: is {value!r}; use {noun} from {low:g} to {high:g}")
    return found


def read(cls: type[Options], table: Mapping[str, Any]) -> Options:
    if found := problems(cls, table, "options"):
        raise ValueError("\n".join(found))
    return cls(**table)
