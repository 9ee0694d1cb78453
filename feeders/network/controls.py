"""The model's regulators, capacitors and other controls."""

import math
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
        self._of_capacitors = controls_of_capacitors(engine)
        self._manual: dict[str, int] = {}
        """The position of each regulator and capacitor whose control has been switched off."""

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
        self._keep_manual()

    def due_s(self) -> float:
        """When the first of the delays that are running will be over."""
        queue = self._engine.CtrlQueue
        rows = (row.split(",") for row in queue.Queue()[1:]) if queue.QueueSize() else ()
        return min((3600 * float(row[1]) + float(row[2]) for row in rows), default=math.inf) - self._start_s

    def positions(self) -> dict[str, int]:
        """By column of feeder.csv."""
        columns = [(f"RegControl.{name}", "tap") for name in self._regulators]
        columns += [(f"Capacitor.{name}", "steps") for name in self._capacitors]
        return {f"{element}:{what}": self.position(element.lower()) for element, what in columns}

    def position(self, element: str) -> int:
        """A regulator's tap, or how many of a capacitor's steps are on. Here and below, the name is in lower case."""
        family, _, name = element.partition(".")
        if family == "regcontrol":
            self._engine.RegControls.Name(name)
            return self._engine.RegControls.TapNumber()
        return self.steps(element) * self._engine.CktElement.Enabled()

    def steps(self, capacitor: str) -> int:
        """How many are on, even if the whole bank is disabled, as one that events switch is on a dead bus."""
        self._engine.Capacitors.Name(capacitor.partition(".")[2])
        return 0 if self._engine.CktElement.IsOpen(1, 0) else sum(self._engine.Capacitors.States())

    def move(self, element: str, position: int) -> None:
        """For a capacitor, 1 puts all its steps on."""
        if element.startswith("capacitor"):
            self._engine.Capacitors.Name(element.partition(".")[2])
            position *= self._engine.Capacitors.NumSteps()
        self._put(element, position)
        if element in self._manual:
            self._manual[element] = position

    def is_automatic(self, element: str) -> bool:
        controlled = element.startswith("regcontrol") or element in self._of_capacitors
        return self.any and controlled and element not in self._manual

    def set_automatic(self, element: str, automatic: bool) -> list[str]:
        """Gives its controls, which the caller must enable or disable."""
        if automatic:
            self._manual.pop(element, None)
        else:
            self._manual[element] = self.position(element)
        return self._of_capacitors.get(element, [element])

    def _keep_manual(self) -> None:
        """A move that a control had begun to time is still made after it has been disabled."""
        for element, position in self._manual.items():
            self._put(element, position)

    def _put(self, element: str, position: int) -> None:
        if self.position(element) == position:
            return
        if element.startswith("regcontrol"):
            self._engine.RegControls.TapNumber(position)
        else:  # A capacitor's control goes by its terminal, and the power flow by its steps.
            capacitors, active = self._engine.Capacitors, self._engine.CktElement
            capacitors.States([int(n < position) for n in range(capacitors.NumSteps())])
            (active.Close if position else active.Open)(1, 0)


def controls_of_capacitors(engine: Engine) -> dict[str, list[str]]:
    """By lower-case name, with its class."""
    found: dict[str, list[str]] = {}
    for control in engine.CapControls:
        capacitor = control.Capacitor().lower().removeprefix("capacitor.")
        found.setdefault(f"capacitor.{capacitor}", []).append(f"capcontrol.{control.Name()}".lower())
    return found


def _names(collection: Any) -> list[str]:
    return [each.Name() for each in collection]
