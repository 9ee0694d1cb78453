"""Telling from the frames when a dark island's voltage has finished rising."""

DARK_PU = 0.05
RISEN_PU = 0.95
LEAST_RISE_PU, PATIENCE_S = 0.01, 1.0
"""A voltage that has not risen by the first in the second has stopped short, and is the controller's to mend."""


class Energising:
    """A black start ramps the voltage on purpose. A controller that saw that would wind up against it."""

    def __init__(self) -> None:
        self._reached: tuple[float, float] | None = None
        """The last rise's voltage and time. None once it is over."""

    def is_under_way(self, time_s: float, v_pu: float) -> bool:
        if v_pu < DARK_PU:
            self._reached = v_pu, time_s
        elif self._reached is not None:
            level_pu, at_s = self._reached
            if v_pu >= RISEN_PU or time_s > at_s + PATIENCE_S:
                self._reached = None
            elif v_pu > level_pu + LEAST_RISE_PU:
                self._reached = v_pu, time_s
        return self._reached is not None
