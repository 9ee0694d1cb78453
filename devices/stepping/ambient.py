"""The paper's perturbation of the grid-forming references."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from ...scenario.schema import Scenario
from ..units.records import Floats

_STREAM = 90
"""Keeps these draws apart from the others that the seed gives."""
_BLOCK = 1024
"""Steps drawn at once. Each block has its own generator, so another size would give other numbers."""


class AmbientDraws:
    """A draw for each step, which does not depend on how the steps are grouped into exchanges."""

    def __init__(self, scenario: Scenario, perturbed: Sequence[bool]) -> None:
        # The level is that of a draw every 100 us, and a step takes the mean of its draws.
        scale = math.sqrt(min(1e-4 / scenario.simulation.step_s, 1.0))
        self._sizes = scale * np.outer(
            np.array(perturbed, float), [scenario.ambient.voltage_pu, scenario.ambient.angle_rad]
        )
        self._quiet = None if self._sizes.any() else np.zeros((1, *self._sizes.shape))
        self._seed = scenario.seed
        self._block = functools.lru_cache(2)(self._draw)

    def between(self, first_step: int, last_step: int) -> Floats:
        """Shaped (step, unit, 2): voltage, then angle. With no perturbation, one row of zeros stands for all."""
        if self._quiet is not None:
            return self._quiet
        blocks = range(first_step // _BLOCK, last_step // _BLOCK + 1)
        return np.concatenate(
            [self._block(n)[max(first_step - n * _BLOCK, 0) : last_step + 1 - n * _BLOCK] for n in blocks]
        )

    def _draw(self, block: int) -> Floats:
        random = np.random.default_rng([self._seed, _STREAM, block])
        draws = self._sizes * random.standard_normal((_BLOCK, *self._sizes.shape))
        if block == 0:
            draws[0] = 0  # time zero is the equilibrium
        return draws
