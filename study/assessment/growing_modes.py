"""A mode that grows, in words: how fast, who takes part, and what is likely to damp it."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ...scenario.tables.ders import Der, Diesel, Follower, Genset, Source
from .wording import amount, units

_PARTICIPANT = re.compile(r"(.+?) (\d+)%(?:; |$)")
_LOOP_STATES = ("filter_current", "filter_voltage", "voltage_loop", "current_loop", "voltage_notch", "current_notch")
_VOLTAGE_STATES = ("e", "q_filtered", "v_filtered")
_FIELD_STATES = (*_VOLTAGE_STATES, "q_heating", "regulator", "field_voltage", "eq_transient", "d_damper")


class _Share(NamedTuple):
    der: Der
    state: str
    pct: int


def growth(real_per_s: float, f_hz: float) -> str:
    what = f"a swing at {f_hz:.4g} Hz" if f_hz else "a drift"
    return f"{what} that grows at {amount(real_per_s)}/s (it doubles in {amount(math.log(2) / real_per_s)} s)"


def taking_part(participants: str, ders: Sequence[Der]) -> list[Der]:
    """The units among a mode's participants, that with the largest share first."""
    totals: Counter[str] = Counter()
    for share in _shares(participants, ders):
        totals[share.der.name] += share.pct
    return [der for name, _ in totals.most_common() for der in ders if der.name == name]


def who(participants: str, ders: Sequence[Der]) -> str:
    named = [der.name for der in taking_part(participants, ders)]
    return units(named) if named else participants


def remedy(participants: str, ders: Sequence[Der]) -> str:
    """That for the kind of state with the largest share."""
    totals: Counter[str] = Counter()
    for share in _shares(participants, ders):
        totals[_remedy_for(share.der, share.state)] += share.pct
    return totals.most_common(1)[0][0] if totals else "add grid-forming capacity, or shed constant-power load"


def _shares(participants: str, ders: Sequence[Der]) -> Iterator[_Share]:
    by_name = {der.name: der for der in ders}
    for label, pct in _PARTICIPANT.findall(participants):
        name, _, state = label.rpartition(".")
        if name in by_name:
            yield _Share(by_name[name], state, int(pct))


def _remedy_for(der: Der, state: str) -> str:
    if state in _LOOP_STATES:
        return "retune the gains in [der.inner], or add damping there with damping_r_pu or virtual_r_pu"
    if state in ("volt_var", "volt_watt", "frequency_watt"):
        return f"raise {state}.response_s, or make that function less steep"
    if isinstance(der, Follower):
        return "lower pll_kp and pll_ki, raise the following units' droops, or add grid-forming capacity near them"
    if state.endswith(("_over", "_under")) or state == "current_limit":
        return "a unit is at a limit: lower its limiter's gains, add capacity, or shed load"
    if state == "current" and isinstance(der, Source):
        return "raise r_pu, as a source with little resistance leaves its current undamped; or lower the droops"
    if isinstance(der, Genset):
        if state in _FIELD_STATES:
            return "lower voltage_kp and voltage_ki, or if the genset is under-excited, raise its q_kvar"
        return "lower governor_k, frequency_droop_pct or dead_time_s, or raise inertia_s"
    if state in _VOLTAGE_STATES:
        return "lower voltage_droop_pct or voltage_ki, or raise x_pu"
    if isinstance(der, Diesel):
        return "lower governor_kp and governor_ki, or raise inertia_s"
    return "lower frequency_droop_pct, or raise x_pu"
