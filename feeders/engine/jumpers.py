"""Edits that give a little impedance to branches that have none. The engine must invert it, and either stops or, where
rounding hides the zero, gives nonsense."""

import functools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

_NONE_OHM = 1e-11
"""Below this, rounding alone makes kilowatts at 12 kV."""
_NO_LENGTH = 1e-11
_JUMPER_OHM = 1e-6
_JUMPER_LENGTH = 0.001  # in the line's own unit, as for the engine's switches
_NOT_STATED = "----"
_UNITS = ("none", "mi", "kft", "km", "m", "ft", "in", "cm", "mm")
_BY_IMPEDANCE, _BY_MATRICES, _BY_SEQUENCES = 2, 3, 4  # values of `Reactors.SpecType`


def jumpers(engine: Any) -> Iterator[tuple[str, str]]:
    """Each such element, and the properties that mend it. They must be set before the next is asked for."""
    lines, reactors = engine.Lines, engine.Reactors
    for n in range(lines.Count()):
        lines.Idx(n + 1)
        name = f"Line.{lines.Name()}"
        if abs(lines.Length()) < _NO_LENGTH:  # It keeps its conductors, as a later edit may give it a length.
            yield name, f"length={_JUMPER_LENGTH}"
        if lines.Geometry() or lines.Spacing():
            continue
        # A resistance in each conductor, which also serves where only one sequence has no impedance.
        mend = _by_matrices if engine.Properties.Value("r1") == _NOT_STATED else _by_sequences
        if impedance := mend(lines):
            yield name, f"{impedance} units={_UNITS[lines.Units()]}"
    for n in range(reactors.Count()):
        reactors.Idx(n + 1)
        if _is_short(reactors):
            yield f"Reactor.{reactors.Name()}", f"z=[{_JUMPER_OHM} 0]"


def _by_sequences(lines: Any) -> str | None:
    """The line's matrices cannot be asked, as the engine has not worked them out yet."""
    length, z1, z0 = abs(lines.Length()), complex(lines.R1(), lines.X1()), complex(lines.R0(), lines.X0())
    if not any(math.hypot(z.real, z.imag) * length < _NONE_OHM for z in ([z1, z0] if lines.Phases() == 3 else [z1])):
        return None
    z1, z0 = z1 + _JUMPER_OHM / length, z0 + _JUMPER_OHM / length
    return f"r1={z1.real} x1={z1.imag} r0={z0.real} x0={z0.imag} c1={lines.C1()} c0={lines.C0()}"


def _by_matrices(lines: Any) -> str | None:
    length, phases = abs(lines.Length()), lines.Phases()
    if not _least_impedance(tuple(lines.RMatrix()), tuple(lines.XMatrix())) * length < _NONE_OHM:
        return None
    r, x, c = (np.reshape(matrix(), (phases, phases)) for matrix in (lines.RMatrix, lines.XMatrix, lines.CMatrix))
    r = r + np.eye(phases) * _JUMPER_OHM / length
    return f"rmatrix=[{_triangle(r)}] xmatrix=[{_triangle(x)}] cmatrix=[{_triangle(c)}]"


def _is_short(reactors: Any) -> bool:
    parts = {
        _BY_IMPEDANCE: [reactors.Z],
        _BY_MATRICES: [reactors.Rmatrix, reactors.Xmatrix],
        _BY_SEQUENCES: [reactors.Z1, reactors.Z0],
    }.get(reactors.SpecType(), [])
    return bool(parts) and all(np.abs(part()).max(initial=0) < _NONE_OHM for part in parts)


@functools.lru_cache(maxsize=1024)  # Many lines share a code.
def _least_impedance(r: tuple[float, ...], x: tuple[float, ...]) -> float:
    """The smallest singular value of a square matrix, given row by row."""
    if not np.isfinite([r, x]).all():
        return math.inf
    z = (np.array(r) + 1j * np.array(x)).reshape(math.isqrt(len(r)), -1)
    return float(np.linalg.svd(z, compute_uv=False)[-1])


def _triangle(matrix: NDArray[np.float64]) -> str:
    return " | ".join(" ".join(map(repr, row[: n + 1])) for n, row in enumerate(matrix.tolist()))
