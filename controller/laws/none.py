"""No secondary control."""

import numpy as np

from ..interface import Action, Frame, Setup, Target


class DroopAlone:
    """Leaves every set-point where it is."""

    def __init__(self, setup: Setup) -> None:
        self._units = len(setup.kva)

    def observe(self, frame: Frame) -> None:
        pass

    def act(self, now_s: float, target: Target) -> Action:
        return Action(np.zeros(self._units), np.zeros(self._units))
