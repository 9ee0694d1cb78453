"""A controller of your own: integral action on the mean frequency and the mean voltage."""

import numpy as np

from koopgrid.controller.interface import Action, Frame, Setup, Target


class Integral:
    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self.gain = setup.options.get("gain", 60.0)
        self.newest: Frame | None = None

    def observe(self, frame: Frame) -> None:
        usable = np.isfinite(frame.f_hz).any() and np.isfinite(frame.v_pu).any()
        if usable and (self.newest is None or frame.time_s > self.newest.time_s):
            self.newest = frame

    def act(self, now_s: float, target: Target) -> Action:
        f_error = v_error = 0.0
        if self.newest is not None and now_s - self.newest.time_s < 0.5:
            f_error = (target.f_hz - np.nanmean(self.newest.f_hz)) / self.setup.nominal_hz
            v_error = target.v_pu - np.nanmean(np.abs(self.newest.v_pu))
        step, limit = self.gain * self.setup.period_s * target.free, self.setup.step_limit_pu
        return Action(np.clip(step * f_error, -limit, limit), np.clip(step * v_error, -limit, limit))
