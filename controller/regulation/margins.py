"""The LQR's disc, gain and phase margins. They describe the identified model's loop, not the plant's."""

import math
from typing import NamedTuple

import numpy as np

from koopgrid.compiled.arithmetic import clip

from .lqr import Regulator


class Disc(NamedTuple):
    """The loop stays stable while each input is multiplied by any complex number inside its own disc."""

    centre: float
    radius: float

    @property
    def gain_low(self) -> float:
        return self.centre - self.radius

    @property
    def gain_high(self) -> float:
        return self.centre + self.radius

    @property
    def phase_deg(self) -> float:
        """Where the unit circle leaves the disc. The paper's arccos(1 / centre) is this only when rho = r."""
        return math.degrees(math.acos(clip((1 + self.centre**2 - self.radius**2) / (2 * self.centre), -1, 1)))


def disc_margins(regulator: Regulator) -> list[Disc]:
    """The paper's disc for each input channel. R must be diagonal."""
    b, k = regulator.b, regulator.k
    largest = np.linalg.eigvalsh(np.array((b.T.dot(regulator.s).dot(b), k.dot(k.T))))[:, -1].tolist()
    mu, largest_gain_squared = max(largest[0], 1e-30), max(largest[1], 1e-30)
    # A state with no weight makes Q singular, as it is in all but the paper's law.
    least_q = float(np.linalg.eigvalsh(regulator.q)[0]) if all(regulator.q.diagonal().tolist()) else 0.0
    rho = max(least_q, 0.0) / largest_gain_squared
    ratios = [weight / mu for weight in regulator.r.diagonal().tolist()]
    return [Disc(1 + ratio, math.sqrt(ratio * ratio + ratio + rho / mu)) for ratio in ratios]


def loop_diagnostics(regulator: Regulator) -> dict[str, float]:
    """What is recorded of a design. The inputs are the P channels, then as many Q channels."""
    discs = disc_margins(regulator)
    radii = [disc.radius for disc in discs]
    return {
        "spectral_radius": regulator.spectral_radius,
        "model_order": float(len(regulator.a)),
        "disc_margin": min(radii),
        "disc_margin_p": min(radii[: len(radii) // 2]),
        "disc_margin_q": min(radii[len(radii) // 2 :]),
        "gain_margin_low": max(disc.gain_low for disc in discs),
        "gain_margin_high": min(disc.gain_high for disc in discs),
        "phase_margin_deg": min(disc.phase_deg for disc in discs),
    }
