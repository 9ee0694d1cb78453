"""The LQR's disc, gain and phase margins. They describe the identified model's loop, not the plant's."""

from dataclasses import dataclass

import numpy as np

from ..interface import Floats
from .lqr import Regulator


@dataclass(frozen=True)
class Margins:
    """The loop stays stable while each input is multiplied by any complex number inside its own disc."""

    centre: Floats
    radius: Floats

    @property
    def gain_low(self) -> Floats:
        return self.centre - self.radius

    @property
    def gain_high(self) -> Floats:
        return self.centre + self.radius

    @property
    def phase_deg(self) -> Floats:
        """Where the unit circle leaves the disc. The paper's arccos(1 / centre) is this only when rho = r."""
        return np.degrees(np.arccos(np.clip((1 + self.centre**2 - self.radius**2) / (2 * self.centre), -1, 1)))


def disc_margins(regulator: Regulator) -> Margins:
    """The paper's disc for each input channel. R must be diagonal."""
    mu = max(float(np.linalg.eigvalsh(regulator.b.T @ regulator.s @ regulator.b)[-1]), 1e-30)
    largest_gain_squared = max(float(np.linalg.eigvalsh(regulator.k @ regulator.k.T)[-1]), 1e-30)
    rho = max(float(np.linalg.eigvalsh(regulator.q)[0]), 0.0) / largest_gain_squared
    ratio = regulator.r.diagonal() / mu
    return Margins(1 + ratio, np.sqrt(ratio**2 + ratio + rho / mu))


def loop_diagnostics(regulator: Regulator) -> dict[str, float]:
    """What is recorded of a design. The inputs are the P channels, then as many Q channels."""
    margins = disc_margins(regulator)
    active, reactive = np.split(margins.radius, 2)
    return {
        "spectral_radius": regulator.spectral_radius,
        "model_order": float(len(regulator.a)),
        "disc_margin": float(margins.radius.min()),
        "disc_margin_p": float(active.min()),
        "disc_margin_q": float(reactive.min()),
        "gain_margin_low": float(margins.gain_low.max()),
        "gain_margin_high": float(margins.gain_high.min()),
        "phase_margin_deg": float(margins.phase_deg.min()),
    }
