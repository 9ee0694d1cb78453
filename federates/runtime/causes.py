"""The words for who failed, and how."""

import contextlib
import signal
import traceback

from ...scenario.errors import BadInput, RunFailed
from ..step import Sink
from .host_connection import BROKER, TOGETHER


def title(name: str) -> str:
    return f"the {name}" if name in (BROKER, TOGETHER) else f"the {name} federate"


def fate(status: int) -> str:
    """How a process ended."""
    names = {-number.value: number.name for number in signal.Signals}
    return f"was killed by {names[status]}" if status in names else f"exited with status {status}"


def explain(name: str, now_us: int, error: BaseException, sink: Sink) -> str:
    """One line on who failed, when and why. An error that nobody foresaw leaves its traceback in the log."""
    why = str(error)
    if not isinstance(error, RunFailed | BadInput):
        why = f"{type(error).__name__}: {error} (the traceback is in logs/{name}.log)"
        with contextlib.suppress(OSError, RunFailed):
            sink.write(f"logs/{name}.log", "".join(traceback.format_exception(error)))
    return f"{title(name)} failed at {now_us / 1e6:.3f} s: {why}"
