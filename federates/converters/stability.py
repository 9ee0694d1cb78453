"""What the converters federate records at the end: stability.csv."""

import contextlib
import math

import numpy as np

from ...devices.modes.analysis import Analysis, Mode
from ...devices.stepping.fleet import Fleet
from ...scenario.circuit import Circuit
from .. import tables
from ..job import Job
from ..messages.values import Equivalent
from ..step import Sink


def record_stability(job: Job, sink: Sink, fleet: Fleet, circuit: Circuit, equivalent: Equivalent) -> None:
    """The worst mode of each island, or in a job that is for the modes, all those of every area."""
    assert equivalent.dynamics is not None
    fidelity, w0 = job.scenario.simulation.fidelity, math.tau * job.plan.nominal_hz
    detail = "check" if fidelity == "phasor" and not job.for_modes else fidelity
    analysis = Analysis(fleet, circuit, equivalent.dynamics.grid, equivalent.grid_slip_rad_s, w0, detail)
    rows = [tables.heading(tables.STABILITY)]
    for area in analysis.areas:
        if job.for_modes:
            rows += [_row(job, area, mode) for mode in analysis.modes(area) or [None]]
        elif area > 0:
            with contextlib.suppress(np.linalg.LinAlgError):  # A run that is whole is not lost to this check.
                rows.append(_row(job, area, analysis.worst(area)))
    if len(rows) > 1:
        sink.write(tables.STABILITY_FILE, "".join(rows))


def _row(job: Job, area: int, mode: Mode | None) -> str:
    figures = ",,," if mode is None else "{:.4f},{:.4f},{:.3f},{}".format(*mode[:3], tables.cell(mode.participants))
    return f"{job.end_us / 1e6:.6f},{area},{figures}\n"
