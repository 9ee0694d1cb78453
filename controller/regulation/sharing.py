"""How the island's power is shared among its units: by rating, or by charge, and within what each can carry."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..interface import Flags, Floats, Phasors, Target

ROUNDS = 30
"""Of the search for the common shift. Each closes part of the gap, and the next period goes on from the result."""
CLOSE_PU = 1e-4
GENSET_SHARE = 0.6
"""From this share of the running rating, gensets set an island's pace. Below it the converters answer for them."""


class Duty(NamedTuple):
    """What each unit can do and should do, from its nameplate and its frames. Per unit on its rating."""

    apparent_pu: Floats
    """The power at which its highest phase carries rated current."""
    low: Phasors
    high: Phasors
    """The bounds of P + jQ."""
    q_offset_pu: Floats
    """How much more reactive power than the others it should give, for the customers' sake."""
    hours: Floats
    """Its energy left and its room, as two rows, in hours at its rating. NaN unless it shares by charge."""
    engines: float
    """The diesels' and gensets' share of the rating that balances the island, whether or not they take commands."""
    has_genset: bool
    """Whether one of those is a genset."""
    started_offline: Flags
    """It is a source that was offline at first, so having no current means that it still is."""

    @property
    def paced_by_gensets(self) -> bool:
        return self.has_genset and self.engines >= GENSET_SHARE


@dataclass(frozen=True)
class DutyTarget(Target):
    """The `Target` as the built-in controllers get it in a run."""

    duty: Duty | None = None


def shares(wanted: Phasors, output: Phasors, weight: Floats, duty: Duty) -> Phasors:
    """The outputs nearest to those `wanted` that have the same total, and overload no unit while another has room.

    A unit with no `weight` takes no part.
    """
    active = weight > 0
    wanted = _by_charge(wanted, weight, duty.hours, active & ~np.isnan(duty.hours[0]))
    # A unit that is already past a bound is not steered further, but coming back is for its own limiter.
    low, high = _either(np.minimum, duty.low, output), _either(np.maximum, duty.high, output)
    if not np.count_nonzero(active & (_confined(wanted, duty.apparent_pu, low, high) != wanted)):
        return wanted
    total, radius = wanted @ weight, duty.apparent_pu
    radius = radius + max(abs(total) - radius @ weight, 0.0)  # With no room left, all are overloaded alike.
    shift, found = 0j, wanted
    for _ in range(ROUNDS):
        found = _confined(wanted + shift, radius, low, high)
        if abs(missing := total - found @ weight) < CLOSE_PU:
            break
        shift += 1.5 * missing
    # What is left goes to those that can still move, whatever their current, or frequency would pay for it.
    missing = total - found @ weight
    able = active & (found.real < high.real if missing.real > 0 else found.real > low.real)
    able = able if able.any() else active
    return np.where(active, found + able * missing.real / (able @ weight) + 1j * missing.imag, wanted)


def _by_charge(wanted: Phasors, weight: Floats, hours: Floats, group: Flags) -> Phasors:
    if np.count_nonzero(group) < 2:
        return wanted
    total = wanted.real[group] @ weight[group]
    left = np.maximum(hours[0 if total > 0 else 1, group], 1e-9)
    wanted = wanted.copy()
    wanted.real[group] = total * left / (left @ weight[group])
    return wanted


def _confined(power: Phasors, radius: Floats, low: Phasors, high: Phasors) -> Phasors:
    inside = power * np.minimum(radius / np.maximum(np.abs(power), 1e-9), 1.0)
    return _either(np.minimum, _either(np.maximum, inside, low), high)


def _either(choose: np.ufunc, first: Phasors, second: Phasors) -> Phasors:
    """For P and for Q apart."""
    return choose(first.view(float), second.view(float)).view(complex)
