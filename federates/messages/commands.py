"""The message that moves the units' set-points. It is JSON, so that any HELICS federate can send one."""

import json
import math
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Command:
    """Changes of P* and Q* by unit name, which the units accumulate."""

    dp_kw: dict[str, float] = field(default_factory=dict)
    dq_kvar: dict[str, float] = field(default_factory=dict)
    apply_s: float = 0.0
    """It acts at this time, or on arrival if that is later."""

    def encode(self) -> bytes:
        return json.dumps(vars(self)).encode()

    @staticmethod
    def decode(data: bytes) -> "Command":
        """Raises `ValueError` for anything but a command with finite numbers."""
        try:
            command = Command(**json.loads(data))
            numbers = [command.apply_s, *command.dp_kw.values(), *command.dq_kvar.values()]
            if all(math.isfinite(number) and abs(number) < 1e9 for number in numbers):
                return command
        except (TypeError, AttributeError, OverflowError, RecursionError) as error:
            raise ValueError('a command is {"dp_kw": {unit: number}, "dq_kvar": {unit: number}}') from error
        raise ValueError("a number in it is not finite, or is over 1e9")
