"""The live part of a feeder as resistances, inductances and capacitances: what `feeders` tells `devices` of it.

Values are phasors at the nominal frequency, per unit on each node's voltage and on `base_kva`.
"""

import json
import zlib
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Phasors = NDArray[np.complex128]
Indices = NDArray[np.int64]


class Circuit(NamedTuple):
    """A branch is a resistance and an inductance in series. Its voltage is its column of `incidence` times the nodes'
    voltages, and it draws its current from them in the same pattern. So it may hold an ideal transformer."""

    base_kva: float
    """Of one phase."""
    nodes: list[str]
    areas: Indices
    """Of each node."""
    shunt: Phasors
    """By node and node: all the admittance that is not in a branch."""
    capacitance: Floats
    """The susceptance in `shunt` that stores energy."""

    owners: list[str]
    """The element that each branch is part of."""
    incidence: Floats
    z: Phasors
    sources: Indices
    """The branches with a voltage of the grid in series."""

    load_of: Indices
    """For each branch, the load whose law it follows, or -1."""
    weights: Floats
    """The square of a load's voltage is the sum, over its branches, of these times the squares of their voltages."""
    laws: Phasors
    """By load: the shares of its admittance that draw a constant current and a constant power."""
    spans: Floats
    """By load: OpenDSS's `vlowpu`, `vminpu` and `vmaxpu`."""

    generation: Phasors
    """By node and area with any: the currents of the model's own generation."""
    generation_angle: Phasors
    """The same shape. It weighs the voltages so that their sum is 1 where those currents were taken."""

    ports: Floats
    """By node and phase of a unit: its terminal voltage, per unit on the unit's own."""
    terminals: Floats
    """The same, but to the neutral for a three-wire unit too."""
    probes: Phasors
    """A voltage and a current for each PMU that is not at a unit, by the nodes' voltages and the branches' currents."""

    def encode(self) -> bytes:
        arrays = {name: value for name, value in self._asdict().items() if isinstance(value, np.ndarray)}
        plain = {name: value for name, value in self._asdict().items() if name not in arrays}
        head = json.dumps([plain, {name: (array.dtype.str, array.shape) for name, array in arrays.items()}])
        return zlib.compress(b"".join([head.encode(), b"\n", *(array.tobytes() for array in arrays.values())]), 1)

    @staticmethod
    def decode(data: bytes) -> "Circuit":
        head, _, body = zlib.decompress(data).partition(b"\n")
        (plain, layouts), at = json.loads(head), 0
        arrays: dict[str, Any] = {}
        for name, (kind, shape) in layouts.items():
            arrays[name] = np.frombuffer(body, kind, int(np.prod(shape)), at).reshape(shape).copy()
            at += arrays[name].nbytes
        return Circuit(**plain, **arrays)


LOAD_OWNER = "load."
"""Starts the name of a branch that is switched at once, and not as by a breaker."""
