"""The message that moves the units' set-points. It is JSON, so that any HELICS federate can send one."""

import json
import math
from dataclasses import dataclass, field

_OPTIONAL = ("dv_pu", "p_limit_kw")
"""Written only when they hold something, so that a filter that knows nothing of them need not meet them."""


@dataclass(frozen=True)
class Command:
    """Changes of P*, Q* and the voltage reference by unit name, which the units accumulate."""

    dp_kw: dict[str, float] = field(default_factory=dict)
    dq_kvar: dict[str, float] = field(default_factory=dict)
    apply_s: float = 0.0
    """It acts at this time, or on arrival if that is later."""
    dv_pu: dict[str, float] = field(default_factory=dict)
    p_limit_kw: dict[str, float] = field(default_factory=dict)
    """A ceiling on a PV unit's output, in place of the last."""

    def encode(self) -> bytes:
        return json.dumps({key: value for key, value in vars(self).items() if value or key not in _OPTIONAL}).encode()

    @staticmethod
    def decode(data: bytes) -> "Command":
        """Raises `ValueError` for anything but a command with finite numbers."""
        try:
            command = Command(**json.loads(data))
            by_unit = (command.dp_kw, command.dq_kvar, command.dv_pu, command.p_limit_kw)
            numbers = [command.apply_s, *(number for each in by_unit for number in each.values())]
            if all(math.isfinite(number) and abs(number) < 1e9 for number in numbers):
                return command
        except (TypeError, AttributeError, OverflowError, RecursionError) as error:
            raise ValueError('a command is {"dp_kw": {unit: number}, "dq_kvar": {unit: number}}') from error
        raise ValueError("a number in it is not finite, or is over 1e9")
