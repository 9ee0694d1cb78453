"""What running a step object involves, the same with HELICS and without."""

from ...scenario.errors import RunFailed
from ..step import Step


def next_step_us(step: Step, now_us: int, end_us: int) -> int | None:
    """HELICS cannot grant an instant twice, or one after the end, so neither way of running does."""
    next_us = step.next_us()
    if next_us is not None and next_us <= now_us:
        raise RunFailed(f"it asked to run at {next_us} us, which is not after {now_us} us")
    return None if next_us is None or next_us > end_us else next_us
