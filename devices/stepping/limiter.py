"""The grid-forming current limit: each phase keeps a share of the current that its voltage drop would drive.

That clamps the magnitude and keeps the angle. A three-wire unit has one share for all phases, so that they still sum
to zero. For given shares the network is linear, so it is solved exactly and only the shares are iterated.
"""

import math
from collections.abc import Sequence

from koopgrid.compiled.arithmetic import square

from ..units.phasors import LAG
from ..units.records import Phasors, Unit
from .arrays import Port

TOLERANCE = 1e-7
"""Of the shares. It is the last digit of the current in `ders.csv`."""
MAX_ITERATIONS = 500
"""The shares converge slowly when every source of an island is limited, and never when the island collapses."""


def highest_current(unit: Unit) -> float:
    """Aiming under the limit by more than the tolerance leaves every current at or under it."""
    return unit.i_max * (1 - 2 * TOLERANCE)


def needs_limiter(unit: Unit) -> bool:
    """Call it when the unit has been measured with no limit."""
    return unit.limited or (unit.y != 0 and unit.i_high > highest_current(unit))


def limit_currents(units: Sequence[Unit], ports: Sequence[Port], z: Phasors, work: Phasors) -> float:
    """Correct the ports' `j` and `v`, which come in unlimited. Gives what is left of the shares' relative error."""
    for unit in units:
        e = unit.e
        for k in range(unit.phases):
            ports[unit.port + k].free_drop = e - ports[unit.port + k].v
            e *= LAG
    error = 0.0
    count = 0
    for iteration in range(MAX_ITERATIONS):
        count = solve_drops(units, ports, z, work)
        error = update_shares(units, ports, iteration < MAX_ITERATIONS - 1)
        if error <= TOLERANCE:
            break
    for n in range(count):
        port = ports[ports[n].order]
        port.j += withheld(units, port)
    if count:
        for port in ports:
            port.v += port.free_drop - port.drop
    return error


def withheld(units: Sequence[Unit], port: Port) -> complex:
    """What the limit adds to its Norton injection."""
    return (port.share - 1) * units[port.unit].y * port.drop


def solve_drops(units: Sequence[Unit], ports: Sequence[Port], z: Phasors, work: Phasors) -> int:
    """(I + Z diag((share - 1) y)) drop = free_drop, over the limited ports. Gives their number."""
    count = 0
    for p in range(len(ports)):
        ports[p].drop = ports[p].free_drop
        if ports[p].share < 1:
            ports[count].order = p
            count += 1
    for column in range(count):
        p = ports[column].order
        change = (ports[p].share - 1) * units[ports[p].unit].y
        for row in range(count):
            work[row, column] = z[ports[row].order, p] * change
        work[column, column] += 1
        work[column, count] = ports[p].free_drop
    eliminate(work, count)
    for column in range(count):
        p = ports[column].order
        added = (ports[p].share - 1) * units[ports[p].unit].y * work[column, count]
        for row in range(len(ports)):
            ports[row].drop -= z[row, p] * added
    return count


def update_shares(units: Sequence[Unit], ports: Sequence[Port], move: bool) -> float:
    """Give the shares' largest relative error, and move them unless all are within the tolerance."""
    error = 0.0
    for moving in (False, True):
        for unit in units:
            if unit.y == 0 or not unit.running:
                continue
            widest = highest_current(unit) ** 2 / square(unit.y)
            largest = 0.0
            for k in range(unit.phases):
                largest = max(largest, square(ports[unit.port + k].drop))
            for k in range(unit.phases):
                port = ports[unit.port + k]
                drop = square(port.drop) if unit.grounded else largest
                share = math.sqrt(widest / drop) if drop > widest else 1.0
                if moving:
                    port.share = share
                else:
                    error = max(error, abs(port.share / share - 1))
        if error <= TOLERANCE or not move:
            break
    return error


def eliminate(a: Phasors, n: int) -> None:
    """Gauss-Jordan on n rows, leaving the solution in column n. Calling LAPACK would cost an import of scipy."""
    for k in range(n):
        best = k
        for row in range(k + 1, n):
            if square(a[row, k]) > square(a[best, k]):
                best = row
        scale = a[best, k].conjugate() / square(a[best, k])
        for column in range(k, n + 1):
            top = a[best, column] * scale
            a[best, column] = a[k, column]
            a[k, column] = top
        for row in range(n):
            factor = a[row, k]
            if row != k:
                for column in range(k, n + 1):
                    a[row, column] -= factor * a[k, column]
