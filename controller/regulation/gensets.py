"""The common dP* and dQ* of an island whose gensets set its pace.

Governors and voltage regulators mend a dip by themselves, and chasing it would only add an overshoot. So the commands
answer the errors that will be left when they have done.
"""

import math

import numpy as np

from koopgrid.compiled.arithmetic import clip, dot
from koopgrid.compiled.objects import Matrix, Shared, Vector, exported

from ..identification.responses import Log, decay
from ..identification.rotors import RotorModel
from ..interface import Floats, Setup
from ..machine_code import LAWS
from ..options import LearningOptions
from ..readings import REFERENCE_GAIN, F, P, Reading, V
from .lqr import integrator_gain

GENSET_REFERENCE_GAIN = REFERENCE_GAIN["customers"]
"""The voltage references always move with the common dQ*, so that gain is near the next, whatever the droop."""
VOLTAGE_GAIN = GENSET_REFERENCE_GAIN + 0.04
EXCITER_S, SMOOTHING_S = 0.35, 0.35
"""The lag with which the voltage is taken to follow its reference, and that of the filters on the readings."""
MOST_VOLTAGE_PU = 0.01
"""A larger error is answered as this one, or a motor's start would wind the references up."""
SETTLING_S = np.array([0.9, 0.35])
"""The time constants aimed at, for efforts of 1. They go with the efforts' square roots."""
SPREAD_PER_S = {"average": 0.6, "each": 12.0, "customers": 0.6}
"""The integral gain on each unit's distance from the others. Q moves between machines only as fast as their fields."""
FIELD_S = 1.5
"""A lead on that distance, which makes up for their lag."""
DELAY_S = 0.05
"""Commands are taken to act this late. The rotor's model takes up the difference."""


@LAWS.add
class GensetRegulator(Shared):
    """Its powers are per unit on the rating of the units that run, so a trip is a step of load to the others."""

    gain: Vector
    command: Vector
    spread: Vector
    _rotors: RotorModel
    _kva: Vector
    _weight: Vector
    _effort: Vector
    _spread_gain: float
    _distance: Vector
    _distance_smooth: Vector
    _sent: Log
    """The sums of dP* and dQ*, by when they act. The first row is what the last frame has seen."""
    _time_s: float
    _units_p: Vector
    _p: float
    _followed: float
    _v_unexplained: float

    def __init__(self, setup: Setup, options: LearningOptions) -> None:
        self._kva, self._rotors = np.array(setup.kva, float), RotorModel(options.learning)
        self._effort = np.array([options.frequency_effort, options.voltage_effort]) * (SETTLING_S / setup.period_s) ** 2
        self._spread_gain = SPREAD_PER_S[setup.voltage] * setup.period_s
        self.spread, self._weight, self._distance, self._distance_smooth, self._units_p = (
            np.zeros(len(setup.kva)) for _ in range(5)
        )
        self.gain, self.command = np.array([self._rotors.gain(), VOLTAGE_GAIN]), np.zeros(2)
        self._sent, self._time_s = Log(2), -math.inf

    def record(self, now_s: float, command: Floats) -> None:
        """The first two rows of `command` are each unit's dP* and dQ*."""
        self._sent.make_room()
        self._record(now_s, command)

    @exported
    def _record(self, now_s: float, command: Matrix) -> None:
        self._sent.append(now_s + DELAY_S)
        for row in range(2):
            self._sent.rows[self._sent.last, row] += dot(command[row], self._weight)

    @exported
    def update(self, reading: Reading, distance: Vector, trusted: bool) -> None:
        elapsed_s, sent = reading.time_s - self._time_s if self._time_s > -math.inf else 0.0, self._sent
        self._time_s = reading.time_s
        while sent.first < sent.last and sent.times_s[sent.first + 1] <= reading.time_s:
            sent.first += 1
        self._weigh_units(reading)
        fresh = 1 - decay(elapsed_s, SMOOTHING_S) if elapsed_s else 1.0
        for unit in range(len(distance)):
            if elapsed_s:
                self._p += (reading.units[P, unit] - self._units_p[unit]) * self._weight[unit]
            self._units_p[unit], self._distance[unit] = reading.units[P, unit], distance[unit]
            self._distance_smooth[unit] += fresh * (distance[unit] - self._distance_smooth[unit])
        self._rotors.update(elapsed_s, reading.island[F], sent.rows[sent.first, 0], self._p, trusted)
        self.gain[0] = self._rotors.gain()
        self._followed += (1 - decay(elapsed_s, EXCITER_S)) * (sent.rows[sent.first, 1] - self._followed)
        self._v_unexplained += fresh * (reading.island[V] - VOLTAGE_GAIN * self._followed - self._v_unexplained)

    @exported
    def steer(self, goal: Vector, caution: Vector, share: float, low: Vector, high: Vector) -> None:
        """Set `command`, for units with this share of the island's rating. `caution` multiplies the efforts."""
        sent = self._sent.rows[self._sent.last]
        v_error = clip(self._v_unexplained + VOLTAGE_GAIN * sent[1] - goal[V], -MOST_VOLTAGE_PU, MOST_VOLTAGE_PU)
        errors = self._rotors.at_rest(sent[0]) - goal[F], v_error
        for n in range(2):
            each = -integrator_gain(1.0, self._effort[n] * caution[n]) * errors[n] / self.gain[n]
            self.command[n] = clip(share * each, low[n], high[n])

    @exported
    def share_out(self, goal: Vector) -> None:
        """Set `spread` to each unit's further dQ*, to bring its distance to the goal."""
        for unit in range(len(goal)):
            rate = (self._distance[unit] - self._distance_smooth[unit]) / SMOOTHING_S
            self.spread[unit] = self._spread_gain * (goal[unit] - self._distance_smooth[unit] - FIELD_S * rate)

    def _weigh_units(self, reading: Reading) -> None:
        running_kva = 0.0
        for unit in range(len(self._kva)):
            running_kva += 0.0 if reading.idle[unit] else self._kva[unit]
        for unit in range(len(self._kva)):
            self._weight[unit] = 0.0 if reading.idle[unit] else self._kva[unit] / running_kva
