"""Elements that leave the admittance matrix with no inverse. The engine does not say so: it fails to converge, or
claims that it has, with whatever was in its memory for voltages."""

import numpy as np

from .circuit import Engine


def unsolvable(engine: Engine) -> tuple[str, str] | None:
    """The first such element, and what is wrong with it. Call after a solve."""
    if not (matrix := engine.YMatrix.getYsparse(False)):
        return None
    values, _, starts = matrix
    nodes = np.array(engine.Circuit.YNodeOrder())
    columns = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
    bare = {node.lower() for node in np.delete(nodes, columns[values != 0])}
    if not bare and np.isfinite(values).all():
        return None
    element = engine.CktElement
    for name in engine.Circuit.AllElementNames():
        engine.Circuit.SetActiveElement(name)
        if not element.Enabled():
            continue
        if not np.isfinite(element.YPrim()).all():
            return name, "its admittance is no finite number; look for a voltage or a rating of 0, or a division by 0"
        buses = [bus.lower().partition(".")[0] for bus in element.BusNames() for _ in range(element.NumConductors())]
        for bus, number in zip(buses, element.NodeOrder(), strict=False):
            if f"{bus}.{number}" in bare:
                return name, f"nothing conducts at its node {bus}.{number}; correct its bus or its phases"
    return None
