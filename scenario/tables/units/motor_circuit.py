"""An induction motor's steady state, and the circuit that meets a data sheet. It is per unit on the rated input.

    Z(s) = r + j x + sum over two cages of j L / (1 + j s T)

That is the double-cage circuit in partial fractions. It keeps the six figures that the terminals can tell apart.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

_STATOR_SHARE = 0.5
"""Of the rated losses outside the rotor. The rest, of the core and friction, is a drag in proportion to the speed."""
_MOST_RATED_SLIPS, _WIDEST_BREAKDOWN_SLIP = 10, 0.5
"""The breakdown torque is sought within both. A starting cage can give a second hump beyond them."""
_USUAL_BREAKDOWN_TORQUE = 2.3
_MOST_STRAY = 0.6
STRAY_ONSET = 4.0
"""Half of the stray loss has set in at three times the rated slip."""
_STARTING_LAGS = [0.5 * 1.1**n for n in range(50)]
"""The starting cage's T is sought among these. A shorter one would only shorten the step."""


class Impossible(Exception):
    """Its text starts with the key at fault."""


class Cage(NamedTuple):
    reactance: float
    lag: float
    """Its open-circuit time constant, in radians at the nominal frequency."""

    def impedance(self, slip: float) -> complex:
        return 1j * self.reactance / complex(1, slip * self.lag)


class Machine(NamedTuple):
    stator: complex
    """Its resistance, and the subtransient reactance."""
    running: Cage
    starting: Cage
    drag: float
    rated_slip: float
    stray: float = 0.0
    """A real motor's leakage saturates at standstill, so a linear circuit with its locked-rotor current can have too
    much breakdown torque. Up to this share of the torque is then lost between the rated point and standstill."""

    def impedance(self, slip: float) -> complex:
        return self.stator + self.running.impedance(slip) + self.starting.impedance(slip)

    def torque(self, slip: float, v: float = 1.0) -> float:
        """At the shaft."""
        z, beyond = self.impedance(slip), max(slip / self.rated_slip - 1, 0.0) ** 2 if self.stray else 0.0
        kept = 1 - self.stray * (1 - slip) * beyond / (beyond + STRAY_ONSET)
        return kept * (z - self.stator).real * (v / abs(z)) ** 2 - self.drag * (1 - slip)

    def scaled(self, by: float) -> "Machine":
        running, starting = (Cage(by * cage.reactance, cage.lag) for cage in (self.running, self.starting))
        return self._replace(stator=by * self.stator, running=running, starting=starting)


class DataSheet(NamedTuple):
    efficiency: float
    power_factor: float
    slip: float
    locked_current: float
    locked_torque: float
    breakdown_torque: float | None


def bisect(is_below: Callable[[float], bool], low: float, high: float) -> float:
    """Where it stops being true. That is `high` if it never does."""
    for _ in range(50):
        middle = (low + high) / 2
        low, high = (middle, high) if is_below(middle) else (low, middle)
    return high


@functools.lru_cache(maxsize=4096)
def breakdown_slip(machine: Machine) -> float:
    """That of the highest torque near full speed."""
    widest = min(_MOST_RATED_SLIPS * machine.rated_slip, _WIDEST_BREAKDOWN_SLIP)
    near = max((widest / 1.1**n for n in range(30)), key=machine.torque)
    return bisect(lambda s: machine.torque(s * (1 + 1e-6)) > machine.torque(s), near / 1.1, min(1.1 * near, widest))


def from_circuit(stator: complex, xm: float, first: complex, second: complex | None) -> Machine:
    """Each cage is r + jx, in parallel with the magnetising reactance. Its rating is where it draws 1 pu."""
    if second is None:
        behind, lag = 1 / (1 / xm + 1 / first.imag), (xm + first.imag) / first.real
        cages = Cage(xm - behind, lag), Cage(0.0, lag)
    else:
        behind = 1 / (1 / xm + 1 / first.imag + 1 / second.imag)
        one, two = ((xm + cage.imag) / cage.real for cage in (first, second))
        spread = math.sqrt((one - two) ** 2 + 4 * xm**2 / (first.real * second.real))
        slow, fast = (one + two + spread) / 2, (one + two - spread) / 2
        residue = xm * (1 - first.imag / first.real / slow) * (1 - second.imag / second.real / slow) / (1 - fast / slow)
        cages = Cage(residue, slow), Cage(xm - behind - residue, fast)
    machine = Machine(stator + 1j * behind, *cages, drag=0.0, rated_slip=0.0)
    machine = machine._replace(rated_slip=bisect(lambda s: abs(machine.impedance(s)) > 1, 0, 1))
    if abs(machine.impedance(0)) <= 1 or machine.rated_slip >= breakdown_slip(machine):
        raise Impossible("circuit: it draws 1 pu at no speed above breakdown; give it per unit on the motor's own kva")
    return machine


@functools.lru_cache(maxsize=1024)
def from_data_sheet(sheet: DataSheet) -> Machine:
    """The rated and the locked point leave one figure free, the starting cage's lag. The breakdown torque sets it."""
    found = [machine for lag in _STARTING_LAGS if (machine := _through_both_points(sheet, lag))]
    if not found:
        raise Impossible(
            f"locked_rotor_torque_pu: no cage gives {sheet.locked_torque:g} with this slip and locked-rotor current; "
            f"it must be over about slip x current^2 = {sheet.slip * sheet.locked_current**2:.2g}, and well under the "
            "current; check the three on the data sheet"
        )
    peaks = [_breakdown_torque(machine) for machine in found]
    peaks = peaks[: peaks.index(min(peaks)) + 1]  # A longer lag brings the starting cage's own hump near.
    wanted = sheet.breakdown_torque or min(_USUAL_BREAKDOWN_TORQUE, max(peaks))
    strongest, weakest = found[peaks.index(max(peaks))], found[peaks.index(min(peaks))]
    lowest = _breakdown_torque(weakest._replace(stray=_MOST_STRAY))
    if not lowest <= wanted <= max(peaks):
        raise Impossible(
            f"breakdown_torque_pu: {wanted:g} does not fit the other figures, which allow "
            f"{math.ceil(100 * lowest) / 100:g} to {math.floor(100 * max(peaks)) / 100:g}; "
            "change it, or the locked-rotor current and torque"
        )

    def with_lag(lag: float) -> Machine:
        return _through_both_points(sheet, lag) or strongest

    if wanted >= min(peaks):
        lags = strongest.starting.lag, weakest.starting.lag
        return with_lag(bisect(lambda lag: _breakdown_torque(with_lag(lag)) > wanted, *lags))
    stray = bisect(lambda stray: _breakdown_torque(weakest._replace(stray=stray)) > wanted, 0, _MOST_STRAY)
    return weakest._replace(stray=stray)


def _breakdown_torque(machine: Machine) -> float:
    return machine.torque(breakdown_slip(machine)) / machine.torque(machine.rated_slip)


def _through_both_points(sheet: DataSheet, lag: float) -> Machine | None:
    """None if that takes a negative reactance or resistance."""
    slip, current = sheet.slip, sheet.locked_current
    torque = sheet.efficiency * sheet.power_factor / (1 - slip)
    if (losses := sheet.power_factor - torque) <= 0:
        raise Impossible(f"efficiency_pct: a slip of {100 * slip:g} % leaves under {100 * (1 - slip):g} %; lower one")
    r = _STATOR_SHARE * losses
    rated = complex(sheet.power_factor, math.sqrt(1 - sheet.power_factor**2))
    locked_r = r + sheet.locked_torque * torque / current**2
    if locked_r * current >= 1:
        return None
    locked, running = complex(locked_r, math.sqrt(current**-2 - locked_r**2)), Cage(0.0, 1.0)
    for _ in range(200):
        # The starting cage and the leakage make up the locked point, and the running cage the rated one.
        rest, before = locked - r - running.impedance(1), running
        starting = Cage(rest.real * (lag + 1 / lag), lag)
        stator = complex(r, (rest - starting.impedance(1)).imag)
        inverse = 1j / (rated - stator - starting.impedance(slip))
        running = Cage(1 / inverse.real, inverse.imag / (slip * inverse.real))
        if abs(running.impedance(1) - before.impedance(1)) < 1e-13:
            sound = min(running.reactance, starting.reactance) > 0 and running.lag > lag and stator.imag > 0.01
            return Machine(stator, running, starting, (losses - r) / (1 - slip), slip) if sound else None
    return None
