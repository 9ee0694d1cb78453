"""The records that the plant's federates publish, each with its encoding. All are little-endian."""

import json
import struct
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...scenario.circuit import Circuit

Phasors = NDArray[np.complex128]

REQUESTS = ("none", "close", "open")
"""What a tie has been told to do, and waits for the controller to make possible."""

_SAMPLES_HEAD = struct.Struct("<4q")
_EQUIVALENT_HEAD = struct.Struct("<d8q")
_INJECTIONS_HEAD = struct.Struct("<4q")
_COMPLEX, _FLOAT = np.dtype(np.complex128), np.dtype(np.float64)


class Samples(NamedTuple):
    """True positive-sequence phasors at the PMUs' sites, per unit, at every step since the last batch.

    The batch that is read at time T ends at T - step. Angles are against a frame turning at nominal frequency.
    """

    first_step: int
    """The first row is at `first_step * step_s`."""
    phasors: Phasors
    """Shaped (step, site, 3): voltage, current, and the rest of `devices.pmu.Samples`."""
    requests: bytes
    """For each tie, an index into `REQUESTS`."""

    def encode(self) -> bytes:
        first_step, phasors, requests = self
        steps, sites, _ = phasors.shape
        return b"".join((_SAMPLES_HEAD.pack(first_step, steps, sites, len(requests)), phasors.tobytes(), requests))

    @staticmethod
    def decode(data: bytes) -> "Samples":
        first_step, steps, sites, ties = _SAMPLES_HEAD.unpack_from(data)
        phasors = np.ndarray((steps, sites, 3), _COMPLEX, data, _SAMPLES_HEAD.size)
        return Samples(first_step, phasors, data[len(data) - ties :])


@dataclass(frozen=True)
class Dynamics:
    """The network with its inductances and capacitances."""

    circuit: Circuit | None
    """Sent only when it has changed."""
    grid: Phasors
    """The voltage in series with each of the circuit's sources."""

    def encode(self) -> bytes:
        return (
            len(self.grid).to_bytes(8, "little")
            + self.grid.tobytes()
            + (self.circuit.encode() if self.circuit else b"")
        )

    @staticmethod
    def decode(data: bytes) -> "Dynamics":
        grid = np.frombuffer(data, np.complex128, int.from_bytes(data[:8], "little"), 8)
        circuit = data[8 + grid.nbytes :]
        return Dynamics(Circuit.decode(circuit) if circuit else None, grid)


class UnitOrder(NamedTuple):
    """The feeder's protection, or a pick-up, starts a unit or trips it."""

    unit: int
    start: bool
    cause: str


class Equivalent(NamedTuple):
    """The network as the units see it: V = Z J + V0, per unit on each unit's rating.

    The rows are the units' phases, then a positive-sequence voltage and current for each PMU that is not at a unit.
    """

    v0: Phasors
    slope: Phasors
    """What V0 would gain, through the loads, for each unit of relative rise of its area's voltage."""
    grid_slip_rad_s: float
    next_us: int | None
    """The next exchange, unless this is the last."""
    unit_orders: tuple[UnitOrder, ...]
    requests: bytes
    readings: bytes
    """The feeder's points, at an instant at which they are read."""
    z: Phasors | None = None
    """Sent, with `areas`, only when the network has changed."""
    areas: NDArray[np.int64] | None = None
    """For each row: 0 on the grid, from 1 up in an island, and -1 where it is dead."""
    start: Phasors | None = None
    """At time zero, the injections that are an equilibrium."""
    dynamics: Dynamics | None = None
    pace: bytes = b""
    """In an adaptive run, a `long_steps.Pace`."""

    def encode(self) -> bytes:
        v0, slope, slip, next_us, unit_orders, requests, readings, z, areas, start, dynamics, pace = self
        ports, network = -1, b""
        if z is not None:
            ports, network = z.shape[1], b"".join(array.tobytes() for array in (z, areas, start) if array is not None)
        dynamic = dynamics.encode() if dynamics else b""
        orders = json.dumps(unit_orders).encode() if unit_orders else b""
        head = _EQUIVALENT_HEAD.pack(
            slip, next_us or 0, len(v0), ports, len(requests), len(readings), len(pace), len(dynamic), len(orders)
        )
        return b"".join((head, v0.tobytes(), slope.tobytes(), requests, readings, pace, dynamic, orders, network))

    @staticmethod
    def decode(data: bytes) -> "Equivalent":
        slip, next_us, rows, ports, ties, read, paced, dynamic, ordered = _EQUIVALENT_HEAD.unpack_from(data)
        both = np.frombuffer(data, _COMPLEX, 2 * rows, _EQUIVALENT_HEAD.size)
        at = _EQUIVALENT_HEAD.size + both.nbytes
        requests, readings, pace = (
            data[at : (at := at + ties)],
            data[at : (at := at + read)],
            data[at : (at := at + paced)],
        )
        dynamics = Dynamics.decode(data[at : (at := at + dynamic)]) if dynamic else None
        orders = tuple(map(UnitOrder._make, json.loads(data[at : (at := at + ordered)]))) if ordered else ()
        z, areas, start = _network(data[at:], rows, ports) if ports >= 0 else (None, None, None)
        return Equivalent(
            both[:rows], both[rows:], slip, next_us or None, orders, requests, readings, z, areas, start, dynamics, pace
        )


def _network(data: bytes, rows: int, ports: int) -> tuple[Phasors, NDArray[np.int64], Phasors | None]:
    z = np.frombuffer(data, _COMPLEX, rows * ports).reshape(rows, ports)
    areas = np.frombuffer(data, np.int64, rows, z.nbytes)
    start = np.frombuffer(data[z.nbytes + areas.nbytes :], _COMPLEX)
    return z, areas, start if len(start) else None


class Injections(NamedTuple):
    j: Phasors
    """The Norton current of each unit's phases, per unit."""
    free: Phasors
    """The same with no current limit, to solve the loads and the limits together. Empty while none acts."""
    slips: NDArray[np.float64]
    """Each unit's own frequency error, per unit."""
    connected: bytes
    standing: bytes = b""
    """In an adaptive run, a `long_steps.Standing` at the end of each control period."""

    def encode(self) -> bytes:
        j, free, slips, connected, standing = self
        head = _INJECTIONS_HEAD.pack(len(j), len(free), len(connected), len(standing))
        return b"".join((head, j.tobytes(), free.tobytes(), slips.tobytes(), connected, standing))

    @staticmethod
    def decode(data: bytes) -> "Injections":
        ports, free, units, standing = _INJECTIONS_HEAD.unpack_from(data)
        both = np.frombuffer(data, _COMPLEX, ports + free, _INJECTIONS_HEAD.size)
        slips = np.frombuffer(data, _FLOAT, units, _INJECTIONS_HEAD.size + both.nbytes)
        end = len(data) - standing
        return Injections(both[:ports], both[ports:], slips, data[end - units : end], data[end:])
