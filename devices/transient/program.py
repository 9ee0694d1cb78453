"""An implicit step of the linear network, as a list of multiplications on its sparse factors."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..units.records import Records
from .arrays import OPERATION
from .network import LinearNetwork


def make_program(network: LinearNetwork, step_s: float) -> Records:
    """(E / step + K) x = E past / step + B inputs, and seen = C x.

    The work array has `past`, the inputs, a scratch x in the factors' order, x, and `seen`.
    """
    size, inputs = network.b.shape
    scratch, solved, seen = size + inputs + size * np.arange(3)
    whole = network.e / step_s + network.k
    scales = 1 / np.abs(whole).max(axis=1, initial=0)
    whole *= scales[:, None]
    factors: Any = splu(sparse.csc_array(whole), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.01)
    pivots = factors.U.diagonal()

    # With the pivots moved to the right-hand side, both triangles have ones on their diagonals.
    given = sparse.coo_array(np.hstack([network.e / step_s, network.b]) * scales[:, None])
    rows = factors.perm_r[given.row]
    lower, upper = _by_columns(sparse.tril(factors.L, -1)), _by_columns(sparse.triu(factors.U, 1))
    outputs = sparse.coo_array(network.c)
    parts = [
        (scratch + rows, given.col, given.data / pivots[rows]),
        (scratch + lower.row, scratch + lower.col, -lower.data * pivots[lower.col] / pivots[lower.row]),
        (scratch + upper.row[::-1], scratch + upper.col[::-1], -(upper.data / pivots[upper.row])[::-1]),
        (solved + np.arange(size), scratch + factors.perm_c, np.ones(size)),
        (seen + outputs.row, solved + outputs.col, outputs.data),
    ]
    program = np.zeros(sum(len(targets) for targets, _, _ in parts), OPERATION)
    program["target"], program["source"], program["factor"] = map(np.concatenate, zip(*parts, strict=True))
    return program


def _by_columns(matrix: Any) -> Any:
    return matrix.tocsc().tocoo()
