"""The grid-forming current limit: each phase keeps a share of the current that its voltage drop would drive.

That clamps the magnitude and keeps the angle. A three-wire unit has one share for all phases, so that they still sum
to zero. For given shares the network is linear, so it is solved exactly and only the shares are iterated.
"""

from collections.abc import Sequence

from ..units.records import Phasors, Unit
from .arrays import Port

TOLERANCE = 1e-7
"""Of the shares. It is the last digit of the current in `ders.csv`."""
MAX_ITERATIONS = 500
"""The shares converge slowly when every source of an island is limited, and never when the island collapses."""


def limit_currents(units: Sequence[Unit], ports: Sequence[Port], z: Phasors, work: Phasors) -> float:
    """Correct the ports' `j` and `v`, which come in unlimited. Gives what is left of the shares' relative error."""
    error = 0.0
    count = 0
    for iteration in range(MAX_ITERATIONS):
        count = solve_drops(units, ports, z, work)
        error = update_shares(units, ports, iteration < MAX_ITERATIONS - 1)
        if error <= TOLERANCE:
            break
    for n in range(count):
        port = ports[ports[n].order]
        port.j += (port.share - 1) * units[port.unit].y * port.drop
    if count:
        for port in ports:
            port.v += port.free_drop - port.drop
    return error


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
        withheld = (ports[p].share - 1) * units[ports[p].unit].y * work[column, count]
        for row in range(len(ports)):
            ports[row].drop -= z[row, p] * withheld
    return count


def update_shares(units: Sequence[Unit], ports: Sequence[Port], move: bool) -> float:
    """Give the shares' largest relative error, and move them unless all are within the tolerance."""
    error = 0.0
    for moving in (False, True):
        for unit in units:
            if unit.y == 0 or not unit.running:
                continue
            own = ports[unit.port : unit.port + unit.phases]
            # Aiming under the limit by more than the tolerance leaves every current at or under it.
            widest = (unit.i_max * (1 - 2 * TOLERANCE) / abs(unit.y)) ** 2
            largest = square(own[0].drop)
            for port in own[1:]:
                largest = max(largest, square(port.drop))
            for port in own:
                drop = square(port.drop) if unit.grounded else largest
                share = (widest / drop) ** 0.5 if drop > widest else 1.0
                if moving:
                    port.share = share
                else:
                    error = max(error, abs(port.share / share - 1))
        if error <= TOLERANCE or not move:
            break
    return error


def square(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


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
