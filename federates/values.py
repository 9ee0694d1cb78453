"""The records that the plant's federates publish, each with its encoding. All are little-endian."""

import struct
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Phasors = NDArray[np.complex128]

REQUESTS = ("none", "close", "open")
"""What a tie has been told to do, and waits for the controller to make possible."""


@dataclass(frozen=True)
class Samples:
    """True positive-sequence phasors at the PMUs' sites, per unit, at every step since the last batch.

    The batch that is read at time T ends at T - step. Angles are against a frame turning at nominal frequency.
    """

    first_step: int
    """The first row is at `first_step * step_s`."""
    phasors: Phasors
    """Shaped (step, site, 2): voltage, then current."""
    requests: bytes
    """For each tie, an index into `REQUESTS`."""

    def encode(self) -> bytes:
        steps, sites, _ = self.phasors.shape
        return (
            struct.pack("<4q", self.first_step, steps, sites, len(self.requests))
            + self.phasors.tobytes()
            + self.requests
        )

    @staticmethod
    def decode(data: bytes) -> "Samples":
        first_step, steps, sites, ties = struct.unpack_from("<4q", data)
        phasors = np.frombuffer(data, np.complex128, steps * sites * 2, 32).reshape(steps, sites, 2)
        return Samples(first_step, phasors, data[len(data) - ties :])
