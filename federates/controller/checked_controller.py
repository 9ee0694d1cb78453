"""One controller object at work, with its failures and bad answers turned into messages that name the place."""

import inspect
import math
import time
import traceback
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...controller import kinds
from ...controller.interface import DIAGNOSTICS, Floats, Frame, Setup, Target
from ...scenario.errors import RunFailed, suggest

_KNOWN = frozenset(DIAGNOSTICS)
_CHANGES = ("dp_pu", "dq_pu", "dv_pu")
_FLOAT = np.dtype(float)


class CheckedController:
    """A controller, which may be a user's, behind checks and a stopwatch."""

    def __init__(self, kind: str, setup: Setup) -> None:
        self._kind, self._busy_s = kind, 0.0
        self.changes_pu = np.zeros((len(_CHANGES), len(setup.kva)))
        """Its last answer: dP*, dQ* and the change of the voltage reference, as three rows."""
        self._rows, self._numbers = tuple(self.changes_pu), self.changes_pu.ravel().data
        try:
            self._controller = kinds.make(kind, setup)
        except (Exception, SystemExit) as error:
            raise self._raised(error) from error

    def observe(self, frame: Frame) -> None:
        started_s = time.perf_counter()
        try:
            self._controller.observe(frame)
        except (Exception, SystemExit) as error:
            raise self._raised(error) from error
        self._busy_s += time.perf_counter() - started_s

    def act(self, now_s: float, target: Target) -> tuple[dict[str, float], float]:
        """Gives its diagnostics, and the milliseconds that it has spent since its last answer."""
        started_s = time.perf_counter()
        try:
            action = self._controller.act(now_s, target)
        except (Exception, SystemExit) as error:
            raise self._raised(error) from error
        busy_s, self._busy_s = self._busy_s + time.perf_counter() - started_s, 0.0
        try:
            self._take_changes(action)
            return _diagnostics(action), busy_s * 1e3
        except ValueError as error:
            code = getattr(inspect.unwrap(self._controller.act), "__code__", None)
            place = f" ({code.co_filename}, line {code.co_firstlineno})" if code else ""
            raise RunFailed(f"the controller's act(){place} returned {error}") from None

    def _take_changes(self, action: Any) -> None:
        try:
            given = action.dp_pu, action.dq_pu, getattr(action, "dv_pu", None)
        except AttributeError:
            raise ValueError(f"{type(action).__name__}; return an Action(dp_pu, dq_pu)") from None
        for name, values, row in zip(_CHANGES, given, self._rows, strict=True):
            if type(values) is np.ndarray and values.dtype is _FLOAT and values.shape == row.shape:
                row[...] = values
            else:
                row[...] = 0.0 if values is None and name == "dv_pu" else _as_array(name, values, len(row))
        if not math.isfinite(sum(self._numbers)) and not (finite := np.isfinite(self.changes_pu).all(axis=1)).all():
            name = _CHANGES[int(finite.argmin())]
            raise ValueError(f"a {name} that is not finite; mind that a PMU which did not report is NaN in a frame")

    def _raised(self, error: BaseException) -> RunFailed:
        # The deepest line of the controller's own file says more than one inside numpy.
        source = self._kind.rpartition(":")[0]
        stack = list(traceback.walk_tb(error.__traceback__))
        own = [
            (frame, line)
            for frame, line in stack
            if frame.f_globals.get("__name__", "").startswith(("koopgrid_user_", source or "koopgrid.controller"))
        ]
        frame, line = (own or stack)[-1]
        place = f"{frame.f_code.co_filename}, line {line}, in {frame.f_code.co_name}" if own else self._kind
        return RunFailed(f"the controller raised {type(error).__name__}: {error} ({place})")


def _as_array(name: str, given: Any, units: int) -> Floats:
    try:
        values = np.asarray(given)
    except ValueError:
        values = np.array(None)
    if values.dtype.kind not in "fiu":
        raise ValueError(f"a {name} that is not an array of real numbers")
    if values.shape != (units,):
        raise ValueError(f"a {name} of shape {values.shape}; it needs one entry a unit, shape ({units},)")
    return values


def _diagnostics(action: Any) -> dict[str, float]:
    given = getattr(action, "diagnostics", {})
    if not isinstance(given, (dict, Mapping)):
        raise ValueError("diagnostics that are not a dict")
    if not _KNOWN.issuperset(given):
        name = next(str(name) for name in given if name not in _KNOWN)
        raise ValueError(f'an unknown diagnostic "{name}"{suggest(name, DIAGNOSTICS)}')
    try:
        return dict(zip(given, map(float, given.values()), strict=True))
    except (TypeError, ValueError):
        raise ValueError("a diagnostic that is not a number") from None
