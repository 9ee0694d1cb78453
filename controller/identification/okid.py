"""Estimates of the Markov parameters: the paper's least squares, and the recursive Kalman-filter form."""

import math

import numpy as np

from koopgrid.compiled.arithmetic import dot
from koopgrid.compiled.objects import Array3, Array4, Matrix, Shared, Vector, exported

from ..interface import Floats
from ..machine_code import LAWS, put

SURPRISE = 3.0
"""An innovation beyond this many standard deviations is a disturbance of the level, not news about the model."""
FORGETTING = 0.004
"""The share of the prior mixed back in for each informative frame. A quiet frame forgets nothing."""
LEAST_LOG_WEIGHT = -12.0
"""No prior falls further behind the best, so that each can still win when the island changes."""
DRIFT = 0.03
"""How strongly innovations of one sign loosen the level. More follows a drift sooner, and lets more noise through."""


def impulse_response(y: Floats, u: Floats, lags: int) -> Floats:
    """The paper's h = Y pinv(Toeplitz(U)), shaped (lag, output, input). Column k of `y` follows column k of `u`."""
    inputs, samples = u.shape
    toeplitz = np.zeros((lags, inputs, samples))
    for lag in range(min(lags, samples)):
        toeplitz[lag, :, lag:] = u[:, : samples - lag]
    flat = y @ np.linalg.pinv(toeplitz.reshape(lags * inputs, samples), rcond=1e-10)
    return flat.reshape(len(y), lags, inputs).swapaxes(0, 1)


@LAWS.add
class MarkovFilter(Shared):
    """Kalman filters that estimate each output's level together with the coefficients of its response.

        level+ = level + regressors . coefficients + disturbance,    measured = level + noise

    A gain may lie anywhere in two decades, which no one Gaussian prior describes. So each output has a bank of
    filters, one for each prior, weighted by how well they have predicted. Arrays are shaped (output, prior, ...).
    """

    level: Vector
    coefficients: Matrix
    """Both are blends of the priors' estimates."""
    innovation: Vector
    log_likelihood: Matrix
    """Of the last frame that was learned from."""
    own_disturbance: Vector
    """A variance for each prior, which is added to the one that all are given."""
    _x: Array3
    """The level, and then the coefficients."""
    _p: Array4
    _prior_mean: Array3
    _prior_covariance: Array4
    _forgetting: float
    _weight: Matrix
    _log_weight: Matrix
    _bias: Matrix
    _row: Vector
    _column: Vector

    def __init__(self, mean: Floats, covariance: Floats, log_weight: Floats) -> None:
        outputs, priors, size = mean.shape
        self._prior_mean, self._prior_covariance, self._forgetting = mean, covariance, FORGETTING
        self._x = np.concatenate((np.zeros((outputs, priors, 1)), mean), axis=2)
        self._p = np.zeros((outputs, priors, size + 1, size + 1))
        self._p[..., 1:, 1:], self._p[..., 0, 0] = covariance, 1.0
        self._log_weight = np.zeros((outputs, priors)) + log_weight
        self._weight = np.exp(self._log_weight) / np.exp(log_weight).sum()
        self.level, self.coefficients = np.zeros(outputs), (self._weight[..., None] * mean).sum(axis=1)
        self.innovation, self.own_disturbance = np.zeros(outputs), np.zeros(priors)
        self._bias, self.log_likelihood = np.zeros((outputs, priors)), np.zeros((outputs, priors))
        self._row, self._column = np.ones(size + 1), np.zeros(size + 1)

    @exported
    def update(
        self, output: int, regressors: Vector, measured: float, noise: float, disturbance: float, learn: bool
    ) -> None:
        """Take one frame's value of one output. `noise` and `disturbance` are variances."""
        put(regressors, self._row, 1)
        self.innovation[output] = 0.0
        for prior in range(len(self.own_disturbance)):
            self._correct(output, prior, measured, noise, disturbance + self.own_disturbance[prior], learn)
            if learn:
                self._forget(output, prior)
        if learn:
            self._weigh(output)
        self._blend(output)

    @exported
    def second_moment(self, output: int, start: int, count: int) -> float:
        """The expected square of the sum of some neighbouring coefficients."""
        found, x, p = 0.0, self._x, self._p
        for prior in range(len(self.own_disturbance)):
            mean = variance = 0.0
            for i in range(1 + start, 1 + start + count):
                mean += x[output, prior, i]
                for j in range(1 + start, 1 + start + count):
                    variance += p[output, prior, i, j]
            found += self._weight[output, prior] * (mean * mean + variance)
        return found

    def _correct(self, output: int, prior: int, measured: float, noise: float, disturbance: float, learn: bool) -> None:
        """One step of one Kalman filter."""
        x, p, row, column = self._x[output, prior], self._p[output, prior], self._row, self._column
        size, bias = len(x), self._bias[output, prior]
        x[0] = dot(x, row)
        put(p[0], column, 0)
        if learn:
            for i in range(1, size):
                regressor = row[i]
                for j in range(size):
                    column[j] += regressor * p[i, j]
        own = (dot(column, row) if learn else column[0]) + disturbance
        # Innovations that keep one sign betray a drift too slow to be a surprise.
        own += noise * max(9 * DRIFT * bias * bias - 4 * DRIFT, 0.0)
        error, expected = measured - x[0], own + noise
        variance = max(expected, (error / SURPRISE) ** 2)
        column[0] = own + (variance - expected)
        deviation = math.sqrt(variance)
        score = error / deviation
        for i in range(size):
            p[0, i] = p[i, 0] = column[i]
            column[i] /= deviation
            x[i] += column[i] * score
        for i in range(size):
            scaled = column[i]
            for j in range(size):
                p[i, j] -= scaled * column[j]
        self._bias[output, prior] += 0.2 * (score - bias)
        self.innovation[output] += self._weight[output, prior] * error
        if learn:  # By Student's t, so that one disturbance cannot decide between the priors.
            surprise = math.log1p(error * error / (4 * expected))
            self.log_likelihood[output, prior] = -0.5 * math.log(expected) - 2.5 * surprise

    def _forget(self, output: int, prior: int) -> None:
        """Relax towards the prior, which bounds the covariance: dividing by a forgetting factor would not."""
        x, p, covariance = self._x[output, prior], self._p[output, prior], self._prior_covariance[output, prior]
        share = self._forgetting
        keep = math.sqrt(1 - share)
        for i in range(len(covariance)):
            x[i + 1] += (1 - keep) * (self._prior_mean[output, prior, i] - x[i + 1])
            p[0, i + 1] = p[i + 1, 0] = keep * p[0, i + 1]
            for j in range(len(covariance)):
                p[i + 1, j + 1] = keep * keep * p[i + 1, j + 1] + share * covariance[i, j]

    def _weigh(self, output: int) -> None:
        log_weight, weight, best, whole = self._log_weight[output], self._weight[output], -math.inf, 0.0
        for prior in range(len(weight)):
            log_weight[prior] += self.log_likelihood[output, prior]
            best = max(best, log_weight[prior])
        for prior in range(len(weight)):
            log_weight[prior] = max(log_weight[prior] - best, LEAST_LOG_WEIGHT)
            weight[prior] = math.exp(log_weight[prior])
            whole += weight[prior]
        for prior in range(len(weight)):
            weight[prior] /= whole

    def _blend(self, output: int) -> None:
        x, weight = self._x[output], self._weight[output]
        for i in range(len(self._row)):
            blend = 0.0
            for prior in range(len(weight)):
                blend += weight[prior] * x[prior, i]
            if i:
                self.coefficients[output, i - 1] = blend
            else:
                self.level[output] = blend
