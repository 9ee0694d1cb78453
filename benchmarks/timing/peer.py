"""GridLAB-D's run of a study, with droop alone."""

import contextlib
import time
from pathlib import Path
from typing import NamedTuple

from koopgrid.federates.job import Job
from koopgrid.scenario.tables.ders import GridForming

from .glm import Glm

DROOP_ALONE = {
    "controller.kind": "none",
    "feeder.controls": "frozen",
    # GridLAB-D's loads keep their model at any voltage.
    "feeder.load_vmin_pu": 0.7,
    "feeder.after": ["BatchEdit Load..* vmaxpu=1.2"],
}
"""The settings under which a scenario and its `Glm` are the same study."""


class PeerRun(NamedTuple):
    start_up_s: float
    per_simulated_s: float
    final_hz: float


class Peer:
    def __init__(self, job: Job, folder: Path) -> None:
        self._duration_s = int(job.scenario.duration_s)
        if self._duration_s != job.scenario.duration_s:
            raise ValueError("GridLAB-D stops only at a whole second")
        model = Glm(job)
        self._lead, self._whole = model.write(folder / "lead", 0), model.write(folder / "whole", self._duration_s)
        self._unit = next(der.name for der in job.scenario.der if isinstance(der, GridForming))

    def run(self) -> PeerRun:
        """Its start-up is taken out as the time of a second run, which stops at time zero."""
        (lead_s, _), (whole_s, final_hz) = self._run(self._lead), self._run(self._whole)
        return PeerRun(lead_s, (whole_s - lead_s) / self._duration_s, final_hz)

    def _run(self, model: Path) -> tuple[float, float]:
        import gridlabd

        with contextlib.chdir(model.parent):
            simulator = gridlabd.GridLabD()
            failed = simulator.load(model.name)
            started = time.perf_counter()
            failed = failed or simulator.run()
            elapsed_s = time.perf_counter() - started
            errors = [each["message"] for each in simulator.get_messages() if each["type"] in ("ERROR", "FATAL")]
            if failed or errors:
                raise RuntimeError("GridLAB-D failed: " + "; ".join(errors))
            final_hz = simulator.get_object_properties(self._unit)["freq"]
            simulator.exit_gld()
        return elapsed_s, final_hz
