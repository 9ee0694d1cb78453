"""How far each bus is from the source, along the lines."""

import heapq
import math

from ..engine.circuit import Engine
from ..engine.topology import KM_IN_UNIT, Topology


def distances_km(engine: Engine, topology: Topology) -> list[float]:
    """By the shortest way. NaN for a bus that there is no way to, and for all if few lines state a unit of length."""
    codes = {code.Name(): int(code.Units()) for code in engine.LineCodes}
    lengths_km, unknown = {}, 0
    for line in engine.Lines:
        if units := int(line.Units()) or codes.get(line.LineCode(), 0):
            lengths_km[f"line.{line.Name()}".lower()] = line.Length() * KM_IN_UNIT[units]
        else:
            unknown += not line.IsSwitch()
    found = [math.nan] * len(topology.buses)
    if len(lengths_km) <= unknown:
        return found
    ways: list[list[tuple[float, int]]] = [[] for _ in topology.buses]
    for name, branch in topology.branches.items():
        for bus in branch.buses:
            ways[bus] += [(lengths_km.get(name, 0.0), other) for other in branch.buses if other != bus]
    queue = [(0.0, topology.sources[0])]
    while queue:
        km, bus = heapq.heappop(queue)
        if math.isnan(found[bus]):
            found[bus] = km
            for length_km, other in ways[bus]:
                heapq.heappush(queue, (km + length_km, other))
    return found
