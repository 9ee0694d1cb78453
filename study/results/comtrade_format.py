"""The files of a COMTRADE record, modelled on the ASCII form of IEEE C37.111-1999, which nearly every viewer opens."""

import datetime
import re
from collections.abc import Sequence
from typing import IO, NamedTuple

import numpy as np
from numpy.typing import NDArray

STATION = "koopgrid"
FULL_SCALE, MISSING = 99_998, 99_999
"""The ASCII form's values end at the first, since the second marks a missing one."""

_TIME_ZERO = datetime.datetime(2000, 1, 1)
"""The format needs a date. A fixed one keeps two exports of a run the same."""


class Analog(NamedTuple):
    """A channel, whose value is `gain` times its whole number, plus `offset`."""

    name: str
    phase: str
    component: str
    unit: str
    gain: float
    offset: float


def spelt(name: str) -> str:
    """The format is plain ASCII between commas, with no way to quote."""
    return re.sub(r"[^ -~]|,", "_", name)[:54]


def configuration(
    recorder: str,
    analog: Sequence[Analog],
    digital: Sequence[tuple[str, str, bool]],
    hz: float,
    count: int,
    step_us: int | None,
    start_and_trigger_s: tuple[float, float],
    stamp_us: int,
) -> bytes:
    """A .cfg file. A digital channel has a name, a component and its normal state. Time stamps count `stamp_us`.

    With no `step_us` the record has no fixed rate, and its time stamps alone place the samples.
    """
    rates = ("1", f"{1e6 / step_us:.12g},{count}") if step_us else ("0", f"0,{count}")
    lines = [
        f"{STATION},{recorder},1999",
        f"{len(analog) + len(digital)},{len(analog)}A,{len(digital)}D",
        *(
            f"{n},{name},{phase},{component},{unit},{gain:.12g},{offset:.12g},0,{-FULL_SCALE},{FULL_SCALE},1,1,P"
            for n, (name, phase, component, unit, gain, offset) in enumerate(analog, 1)
        ),
        *(f"{n},{name},,{component},{int(normal)}" for n, (name, component, normal) in enumerate(digital, 1)),
        *(f"{hz:g}", *rates),
        *(f"{_TIME_ZERO + datetime.timedelta(seconds=time_s):%d/%m/%Y,%H:%M:%S.%f}" for time_s in start_and_trigger_s),
        *("ASCII", str(stamp_us)),
    ]
    return "".join(f"{line}\r\n" for line in lines).encode("ascii")


def write_rows(file: IO[bytes], rows: NDArray[np.number]) -> None:
    """Of a .dat file. Each has the sample's number, its time stamp, and then the channels' whole numbers."""
    np.savetxt(file, rows, fmt="%d", delimiter=",", newline="\r\n")
