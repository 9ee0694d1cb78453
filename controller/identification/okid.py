"""Estimates of the Markov parameters: the paper's least squares, and the recursive Kalman-filter form."""

import numpy as np

from ..interface import Floats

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


class MarkovFilter:
    """Kalman filters that estimate each output's level together with the coefficients of its response.

        level+ = level + regressors . coefficients + disturbance,    measured = level + noise

    A gain may lie anywhere in two decades, which no one Gaussian prior describes. So each output has a bank of
    filters, one for each prior, weighted by how well they have predicted. Arrays are shaped (output, prior, ...).
    """

    def __init__(self, mean: Floats, covariance: Floats, log_weight: Floats) -> None:
        outputs, priors, size = mean.shape
        self._prior_mean, self._keep = mean, np.sqrt(1 - FORGETTING)
        # Entry 0 of the state is the level.
        self._x = np.concatenate((np.zeros((outputs, priors, 1)), mean), axis=2)
        self._p = np.zeros((outputs, priors, size + 1, size + 1))
        self._p[..., 1:, 1:] = covariance
        kept = np.append(1.0, np.full(size, self._keep))
        self._kept, self._mixed_in = np.outer(kept, kept), FORGETTING * self._p
        self._p[..., 0, 0] = 1.0
        self._log_weight = np.broadcast_to(log_weight, (outputs, priors)).copy()
        self._bias = np.zeros((outputs, priors))
        self._row = np.ones((outputs, 1, size + 1))
        self.innovation = np.zeros(outputs)
        self.log_likelihood = np.zeros((outputs, priors))
        """Of the last frame that was learned from."""
        self._normalise()
        self._blend()

    def update(self, regressors: Floats, measured: Floats, noise: Floats, disturbance: Floats, learn: bool) -> None:
        """Take one frame. `regressors` is (output or 1, coefficient); the two variances are (output, prior or 1)."""
        x, p, row = self._x, self._p, self._row
        row[:, 0, 1:] = regressors
        x[..., 0] = predicted = np.vecdot(x, row)
        column = (p @ row[..., None])[..., 0] if learn else p[..., 0].copy()
        own = (np.vecdot(column, row) if learn else column[..., 0]) + disturbance
        # Innovations that keep one sign betray a drift too slow to be a surprise.
        own += noise * np.maximum(9 * DRIFT * self._bias**2 - 4 * DRIFT, 0.0)
        error = measured[:, None] - predicted
        self.innovation = np.vecdot(self.weight, error)
        expected = own + noise
        variance = np.maximum(expected, (error / SURPRISE) ** 2)
        column[..., 0] = own + (variance - expected)
        p[..., 0, :] = p[..., :, 0] = column
        deviation = np.sqrt(variance)
        scaled, score = column / deviation[..., None], error / deviation
        x += scaled * score[..., None]
        p -= scaled[..., :, None] * scaled[..., None, :]
        self._bias += 0.2 * (score - self._bias)
        if learn:
            self._weigh(error, expected)
            self._forget()
        self._blend()

    def second_moment(self, combination: Floats) -> Floats:
        """The expected square of a sum of coefficients, given as (output, coefficient)."""
        row = combination[:, None, :]
        variance = np.vecdot((self._p[..., 1:, 1:] @ row[..., None])[..., 0], row)
        return np.vecdot(self.weight, np.vecdot(self._x[..., 1:], row) ** 2 + variance)

    def _weigh(self, error: Floats, variance: Floats) -> None:
        """By Student's t, so that one disturbance cannot decide between the priors."""
        self.log_likelihood = -0.5 * np.log(variance) - 2.5 * np.log1p(error**2 / (4 * variance))
        log_weight = self._log_weight + self.log_likelihood
        self._log_weight = np.maximum(log_weight - log_weight.max(axis=1, keepdims=True), LEAST_LOG_WEIGHT)
        self._normalise()

    def _forget(self) -> None:
        """Relax towards the prior, which bounds the covariance: dividing by a forgetting factor would not."""
        self._x[..., 1:] += (1 - self._keep) * (self._prior_mean - self._x[..., 1:])
        self._p *= self._kept
        self._p += self._mixed_in

    def _normalise(self) -> None:
        weight = np.exp(self._log_weight)
        self.weight = weight / weight.sum(axis=1, keepdims=True)

    def _blend(self) -> None:
        blend = (self.weight[:, None, :] @ self._x)[:, 0]
        self.level, self.coefficients = blend[:, 0], blend[:, 1:]
