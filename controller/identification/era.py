"""The eigensystem realisation algorithm: from Markov parameters to a state-space model (Steps 2 and 5)."""

import functools
from typing import Any, NamedTuple

import numpy as np

from ..interface import Floats


class Factors(NamedTuple):
    """The truncated decomposition H = U diag(sigma) V'."""

    u: Floats
    sigma: Floats
    vt: Floats


class Realisation(NamedTuple):
    """A model whose Markov parameters are C A^k B."""

    a: Floats
    b: Floats
    c: Floats


def block_hankel(markov: Floats) -> tuple[Floats, Floats]:
    """H and the next-step H' from Markov parameters shaped (lag, output, input)."""
    hankel, shifted = markov.take(_hankel_places(*markov.shape))
    return hankel, shifted


@functools.cache
def _hankel_places(lags: int, outputs: int, inputs: int) -> Any:
    """Where each entry of the two is among the Markov parameters."""
    places, blocks = np.arange(lags * outputs * inputs).reshape(lags, outputs, inputs), np.arange(lags // 2)
    lag = np.add.outer(blocks, blocks)
    return places[np.array((lag, lag + 1))].swapaxes(2, 3).reshape(2, len(blocks) * outputs, len(blocks) * inputs)


def truncated_svd(hankel: Floats, order: int, floor: float) -> Factors:
    """Keep at most `order` singular values, and none at or below `floor`."""
    u, sigma, vt = np.linalg.svd(hankel, full_matrices=False)
    kept = min(order, sum(value > floor for value in sigma.tolist()))
    return Factors(u[:, :kept], sigma[:kept], vt[:kept])


def realise(factors: Factors, shifted: Floats, outputs: int, inputs: int, gamma: float = 0.5) -> Realisation:
    """Split H into O = U S^gamma and C = S^(1 - gamma) V', and read A, B and C off them."""
    left, right = factors.sigma**gamma, factors.sigma ** (1 - gamma)
    return Realisation(
        a=(factors.u / left).T @ shifted @ (factors.vt.T / right),
        b=right[:, None] * factors.vt[:, :inputs],
        c=factors.u[:outputs] * left,
    )


def era(markov: Floats, order: int, gamma: float = 0.5, floor: float = 1e-12) -> Realisation:
    """Realise Markov parameters CB, CAB, ... shaped (lag, output, input)."""
    hankel, shifted = block_hankel(markov)
    return realise(truncated_svd(hankel, order, floor), shifted, markov.shape[1], markov.shape[2], gamma)
