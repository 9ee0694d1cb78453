"""What the feeder federate tells the converters of its inductances and capacitances."""

import numpy as np

from ...feeders.network.live_circuit import Network
from ...feeders.transient import extent
from ...feeders.transient.circuits import Circuits
from ...scenario.errors import RunFailed
from ..job import Job
from ..messages.values import Dynamics


class FeederDynamics:
    """A transient run needs them at every exchange. Any other needs them at its end, for its modes."""

    def __init__(self, job: Job, network: Network) -> None:
        self._job, self._network = job, network
        self._circuits: Circuits | None = None

    def at(self, now_us: int) -> Dynamics | None:
        job, network = self._job, self._network
        if not job.steps_transients and now_us != job.end_us:
            return None
        network.catch_up()
        if self._circuits is None:
            if job.steps_transients or job.for_modes:
                kept = extent.for_transients(network.engine, network.layout, job.scenario, job.plan)
            elif job.checks_modes and np.any(network.areas > 0):
                kept = extent.for_check(network.engine, network.layout)
            else:
                return None
            self._circuits = Circuits(network, kept)
        try:
            return Dynamics(self._circuits.renewed(), self._circuits.grid_voltages())
        except np.linalg.LinAlgError as error:
            if job.steps_transients or job.for_modes:
                raise RunFailed("the feeder's impedances have no inverse; look for a part that floats") from error
            return None  # A run that is whole is not lost to the check at its end.
