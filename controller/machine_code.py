"""The work of each period is compiled, since it is many small steps, and a numpy call costs more than any of them.

A class marked `@LAWS.add` keeps its numbers where compiled code can reach them: see `koopgrid.compiled.objects`. Its
methods are loops that allocate nothing, so their results go into arrays that are used again in the next period.
"""

from koopgrid.compiled.objects import Library, Vector

LAWS = Library("koopgrid.controller.program")


def total(values: Vector, start: int, count: int) -> float:
    found = 0.0
    for n in range(count):
        found += values[start + n]
    return found


def largest_size(values: Vector) -> float:
    found = 0.0
    for n in range(len(values)):
        found = max(found, abs(values[n]))
    return found


def put(values: Vector, into: Vector, start: int) -> None:
    for n in range(len(values)):
        into[start + n] = values[n]
