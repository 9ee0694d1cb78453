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
class LearningOptions:
    """For `okid` and `edmdc`."""

    frequency_effort: float = _option(0.2, "The LQR's weight on dP*. More is gentler.", 1e-3, 1e6)
    voltage_effort: float = _option(1.0, "The LQR's weight on dQ*. More is gentler.", 1e-3, 1e6)
    probing: float = _option(0.15, "The probing signal's first size, as a share of the step limit.", 0, 1)
    learning: bool = _option(True, "False keeps the prior model.")


@dataclass(frozen=True)
class KoopmanOptions(LearningOptions):
    power_observables: bool = _option(True, "Whether P and Q are regressors.")
    angle_observables: bool = _option(True, "Whether the angles' sines and cosines are regressors.")
    gamma: float = _option(0.5, "ERA's split of the singular values. It cancels out of the commands.", 0, 1)


@dataclass(frozen=True)
class PiOptions:
    """Gains are per unit of power for each per unit of error."""

    frequency_kp: float = _option(2.0, "Proportional gain on frequency.", 0, 1e5)
    frequency_ki: float = _option(60.0, "Integral gain on frequency, in 1/s.", 0, 1e6)
    frequency_filter_s: float = _option(0.0, "Time constant of a filter on the frequency error.", 0, 10)
    voltage_kp: float = _option(1.0, "Proportional gain on the mean voltage.", 0, 1e5)
    voltage_ki: float = _option(15.0, "Integral gain on the mean voltage, in 1/s.", 0, 1e6)
    voltage_filter_s: float = _option(0.0, "Time constant of a filter on the voltage error.", 0, 10)
    sharing_ki: float = _option(2.0, 'Integral gain on each unit\'s Q less its share, unless "each".', 0, 1e6)
    terminal_ki: float = _option(40.0, 'Integral gain on each unit\'s voltage less the mean, for "each".', 0, 1e6)


@dataclass(frozen=True)
class PaperOptions:
    """The defaults are the paper's for its 4-bus system."""

    window: int = _option(9, "N, the samples in the sliding window.", 3, 60)
    q_voltage: float = _option(1e3, "The LQR's weight on voltage.")
    q_sin: float = _option(0.0, "Its weight on the sines.")
    q_cos: float = _option(0.0, "Its weight on the cosines.")
    q_frequency: float = _option(1e-6, "Its weight on frequency.")
    r_p: float = _option(1e-6, "Its weight on dP*.", 1e-12)
    r_q: float = _option(1e-6, "Its weight on dQ*.", 1e-12)
    gamma: float = _option(0.5, "Gamma's first value.", 0, 1)
    optimise_gamma: bool = _option(True, "False holds gamma there.")
    gamma_period_s: float = _option(0.6, "T_OPT, the time between optimisations of gamma.", 0, 1e6)
    smoothing: float = _option(0.0, "Eta, the weight of each new gamma, A and B. 0 means 1/N.", 0, 1)
    probing: float = _option(0.0, "A lasting random signal, as a share of the step limit. The paper has none.", 0, 1)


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
