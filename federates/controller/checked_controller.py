"""One controller object at work, with its failures and bad answers turned into messages that name the place."""

import inspect
import time
import traceback
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ...controller import kinds
from ...controller.interface import DIAGNOSTICS, Floats, Frame, Setup, Target
from ...scenario.errors import RunFailed, suggest

_KNOWN = frozenset(DIAGNOSTICS)
_CHANGES = ("dp_pu", "dq_pu", "dv_pu")


class Answer(NamedTuple):
    changes_pu: Floats
    """dP*, dQ* and the change of the voltage reference, as three rows."""
    diagnostics: dict[str, float]
    compute_ms: float
    """Spent in the controller since its last answer."""


class CheckedController:
    """A controller, which may be a user's, behind checks and a stopwatch."""

    def __init__(self, kind: str, setup: Setup) -> None:
        self._kind, self._units = kind, len(setup.kva)
        self._busy_s = 0.0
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

    def act(self, now_s: float, target: Target) -> Answer:
        started_s = time.perf_counter()
        try:
            action = self._controller.act(now_s, target)
        except (Exception, SystemExit) as error:
            raise self._raised(error) from error
        busy_s, self._busy_s = self._busy_s + time.perf_counter() - started_s, 0.0
        try:
            return Answer(_changes(action, self._units), _diagnostics(action), busy_s * 1e3)
        except ValueError as error:
            code = getattr(inspect.unwrap(self._controller.act), "__code__", None)
            place = f" ({code.co_filename}, line {code.co_firstlineno})" if code else ""
            raise RunFailed(f"the controller's act(){place} returned {error}") from None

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


def _changes(action: Any, units: int) -> Floats:
    if not (hasattr(action, "dp_pu") and hasattr(action, "dq_pu")):
        raise ValueError(f"{type(action).__name__}; return an Action(dp_pu, dq_pu)")
    changes = np.zeros((len(_CHANGES), units))
    for row, name in enumerate(_CHANGES[: 2 if getattr(action, "dv_pu", None) is None else 3]):
        try:
            values = np.asarray(getattr(action, name))
        except ValueError:
            values = np.array(None)
        if values.dtype.kind not in "fiu":
            raise ValueError(f"a {name} that is not an array of real numbers")
        if values.shape != (units,):
            raise ValueError(f"a {name} of shape {values.shape}; it needs one entry a unit, shape ({units},)")
        changes[row] = values
    if not np.isfinite(changes).all():
        name = _CHANGES[int(np.isfinite(changes).all(axis=1).argmin())]
        raise ValueError(f"a {name} that is not finite; mind that a PMU which did not report is NaN in a frame")
    return changes


def _diagnostics(action: Any) -> dict[str, float]:
    given = getattr(action, "diagnostics", {})
    if not isinstance(given, Mapping):
        raise ValueError("diagnostics that are not a dict")
    if not _KNOWN.issuperset(given):
        name = next(str(name) for name in given if name not in _KNOWN)
        raise ValueError(f'an unknown diagnostic "{name}"{suggest(name, DIAGNOSTICS)}')
    try:
        return {name: float(value) for name, value in given.items()}
    except (TypeError, ValueError):
        raise ValueError("a diagnostic that is not a number") from None
