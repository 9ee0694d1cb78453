"""The model's regulators, capacitors and other controls."""

from collections.abc import Callable
from typing import Any

from ...scenario.errors import RunFailed
from ..engine.circuit import CONTROLS_OFF, Engine, EngineError

_STATIC, _TIMED = 0, 2
"""Values of `Solution.ControlMode`."""
_MAX_ROUNDS = 100
"""A regulator has 32 steps, so controls that need this many rounds are hunting."""
_PROTECTION = ("fuse", "relay", "recloser", "swtcontrol")


class Controls:
    def __init__(self, engine: Engine, start_hour: float) -> None:
        self._engine, self._start_s = engine, 3600 * start_hour
        self.any = False
        for name in engine.Circuit.AllElementNames():
            kind = name.partition(".")[0].lower()
            if kind in _PROTECTION:  # only the scenario switches, so that the islands are known
                engine.Circuit.SetActiveElement(name)
                engine.CktElement.Enabled(False)
            elif "control" in kind:
                self.any = True
        self.any &= engine.Solution.ControlMode() != CONTROLS_OFF
        self._regulators, self._capacitors = _names(engine.RegControls), _names(engine.Capacitors)

    def settle(self, solve: Callable[[], object]) -> bool:
        """Let them act with no delay, calling `solve` after each round. False if they are still hunting."""
        solution = self._engine.Solution
        solution.ControlMode(_STATIC)
        for number in range(_MAX_ROUNDS if self.any else 0):
            solution.ControlIterations(number + 1)
            solution.ControlActionsDone(False)
            solution.SampleDoControlActions()
            if solution.ControlActionsDone():
                return True
            solve()
        return not self.any

    def start_timers(self) -> None:
        self._engine.CtrlQueue.ClearQueue()
        self._engine.Solution.ControlMode(_TIMED)

    def act(self, time_s: float) -> None:
        """Start the delays of those that are out of band, and move those whose delay is over."""
        solution = self._engine.Solution
        hour, seconds = divmod(self._start_s + time_s, 3600)
        solution.Hour(int(hour))
        solution.Seconds(seconds)
        try:
            solution.SampleDoControlActions()
        except EngineError as error:
            raise RunFailed(f"a control of the model failed: {error}") from error

    def positions(self) -> dict[str, int]:
        """By column of feeder.csv."""
        found = {}
        for name in self._regulators:
            self._engine.RegControls.Name(name)
            found[f"RegControl.{name}:tap"] = self._engine.RegControls.TapNumber()
        for name in self._capacitors:
            self._engine.Capacitors.Name(name)
            found[f"Capacitor.{name}:steps"] = sum(self._engine.Capacitors.States()) * self._engine.CktElement.Enabled()
        return found


def _names(collection: Any) -> list[str]:
    return [each.Name() for each in collection]
