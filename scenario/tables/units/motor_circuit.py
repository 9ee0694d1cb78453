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
_WIDEST_BREAKDOWN_SLIP = 0.5
"""A torque that still rises here has no peak of its own."""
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

    def impedance(self, slip: float) -> complex:
        return self.stator + self.running.impedance(slip) + self.starting.impedance(slip)

    def torque(self, slip: float, v: float = 1.0) -> float:
        """At the shaft."""
        z = self.impedance(slip)
        return (z - self.stator).real * (v / abs(z)) ** 2 - self.drag * (1 - slip)

    def scaled(self, by: float) -> "Machine":
        running, starting = (Cage(by * cage.reactance, cage.lag) for cage in (self.running, self.starting))
        return self._replace(stator=by * self.stator, running=running, starting=starting)


class DataSheet(NamedTuple):
    efficiency: float
    power_factor: float
    slip: float
    locked_current: float
    locked_torque: float
    breakdown_torque: float


def bisect(is_below: Callable[[float], bool], low: float, high: float) -> float:
    """Where it stops being true. That is `high` if it never does."""
    for _ in range(50):
        middle = (low + high) / 2
        low, high = (middle, high) if is_below(middle) else (low, middle)
    return high


@functools.lru_cache(maxsize=1024)
def breakdown_slip(machine: Machine) -> float:
    """That of the first peak of the torque, coming from full speed."""
    slip = 1e-4
    while slip < _WIDEST_BREAKDOWN_SLIP and machine.torque(1.2 * slip) > machine.torque(slip):
        slip *= 1.2
    highest = min(1.2 * slip, _WIDEST_BREAKDOWN_SLIP)
    return bisect(lambda s: machine.torque(s * (1 + 1e-6)) > machine.torque(s), slip / 1.2, highest)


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
    widest = breakdown_slip(machine)
    if not abs(machine.impedance(widest)) < 1 < abs(machine.impedance(0)):
        raise Impossible("circuit: it draws 1 pu at no speed above breakdown; give it per unit on the motor's own kva")
    return machine._replace(rated_slip=bisect(lambda s: abs(machine.impedance(s)) > 1, 0, widest))


@functools.lru_cache(maxsize=1024)
def from_data_sheet(sheet: DataSheet) -> Machine:
    """The rated and the locked point leave one figure free, the starting cage's lag. The breakdown torque sets it."""

    def breakdown(lag: float) -> float:
        machine = _through_both_points(sheet, lag)
        return machine.torque(breakdown_slip(machine)) / machine.torque(sheet.slip) if machine else math.nan

    found = [(lag, torque) for lag in _STARTING_LAGS if not math.isnan(torque := breakdown(lag))]
    if not found:
        raise Impossible(
            f"locked_rotor_torque_pu: no cage gives {sheet.locked_torque:g} with this slip, power factor and "
            f"locked-rotor current; it is over about slip x current^2 = {sheet.slip * sheet.locked_current**2:.2g}, "
            "and well under the current; check the four on the data sheet"
        )
    for (short, high), (long, low) in zip(found, found[1:], strict=False):
        if low <= sheet.breakdown_torque <= high:
            lag = bisect(lambda lag: breakdown(lag) > sheet.breakdown_torque, short, long)
            if machine := _through_both_points(sheet, lag):
                return machine
    torques = [torque for _, torque in found]
    raise Impossible(
        f"breakdown_torque_pu: {sheet.breakdown_torque:g} does not fit the other figures, which allow "
        f"{math.ceil(100 * min(torques)) / 100:g} to {math.floor(100 * max(torques)) / 100:g}; "
        "change it, or the locked-rotor current and torque"
    )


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
