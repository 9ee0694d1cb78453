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


@dataclass(frozen=True)
class Samples:
    """True positive-sequence phasors at the PMUs' sites, per unit, at every step since the last batch.

    The batch that is read at time T ends at T - step. Angles are against a frame turning at nominal frequency.
    """

    first_step: int
    """The first row is at `first_step * step_s`."""
    phasors: Phasors
    """Shaped (step, site, 3): voltage, current, and what `devices.pmu.Analogs` reads of a unit."""
    requests: bytes
    """For each tie, an index into `REQUESTS`."""

    def encode(self) -> bytes:
        steps, sites, _ = self.phasors.shape
        return (
            _SAMPLES_HEAD.pack(self.first_step, steps, sites, len(self.requests))
            + self.phasors.tobytes()
            + self.requests
        )

    @staticmethod
    def decode(data: bytes) -> "Samples":
        first_step, steps, sites, ties = _SAMPLES_HEAD.unpack_from(data)
        phasors = np.frombuffer(data, np.complex128, steps * sites * 3, _SAMPLES_HEAD.size).reshape(steps, sites, 3)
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
        ports = -1 if self.z is None else self.z.shape[1]
        orders = json.dumps(self.unit_orders).encode() if self.unit_orders else b""
        tails = self.dynamics.encode() if self.dynamics else b"", self.pace, self.requests, self.readings, orders
        head = _EQUIVALENT_HEAD.pack(self.grid_slip_rad_s, self.next_us or 0, len(self.v0), ports, *map(len, tails))
        arrays = (
            array.tobytes() for array in (self.v0, self.slope, self.z, self.areas, self.start) if array is not None
        )
        return b"".join((head, *arrays, *tails))

    @staticmethod
    def decode(data: bytes) -> "Equivalent":
        slip, next_us, rows, ports, dynamic, paced, ties, read, ordered = _EQUIVALENT_HEAD.unpack_from(data)
        v0, slope = np.frombuffer(data, np.complex128, 2 * rows, _EQUIVALENT_HEAD.size).reshape(2, rows)
        end = len(data) - ties - read - ordered
        orders = tuple(map(UnitOrder._make, json.loads(data[-ordered:]))) if ordered else ()
        always = v0, slope, slip, next_us or None, orders, data[end : end + ties], data[end + ties : end + ties + read]
        pace, end = data[end - paced : end], end - paced
        dynamics, end = Dynamics.decode(data[end - dynamic : end]) if dynamic else None, end - dynamic
        if ports < 0:
            return Equivalent(*always, dynamics=dynamics, pace=pace)
        at = _EQUIVALENT_HEAD.size + 2 * v0.nbytes
        z = np.frombuffer(data, np.complex128, rows * ports, at).reshape(rows, ports)
        areas = np.frombuffer(data, np.int64, rows, at + z.nbytes)
        start = np.frombuffer(data[at + z.nbytes + areas.nbytes : end], np.complex128)
        return Equivalent(*always, z, areas, start if len(start) else None, dynamics, pace)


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
        head = _INJECTIONS_HEAD.pack(len(self.j), len(self.free), len(self.connected), len(self.standing))
        arrays = self.j.tobytes(), self.free.tobytes(), self.slips.tobytes()
        return b"".join((head, *arrays, self.connected, self.standing))

    @staticmethod
    def decode(data: bytes) -> "Injections":
        ports, free, units, standing = _INJECTIONS_HEAD.unpack_from(data)
        both = np.frombuffer(data, np.complex128, ports + free, _INJECTIONS_HEAD.size)
        slips = np.frombuffer(data, np.float64, units, _INJECTIONS_HEAD.size + both.nbytes)
        end = len(data) - standing
        return Injections(both[:ports], both[ports:], slips, data[end - units : end], data[end:])
