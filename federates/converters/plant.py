"""The fleet at the job's fidelity, kept in step with what the feeder says of the network."""

from ...devices.stepping.fleet import Fleet
from ...devices.units.records import Floats
from ...scenario.circuit import Circuit
from ..events.action import PlantAction
from ..events.kinds import actions
from ..job import Job
from ..messages.values import Equivalent
from ..step import Sink
from .stability import record_stability
from .wave_log import WaveLog


class PhasorPlant:
    def __init__(self, job: Job, sink: Sink) -> None:
        self._job, self._sink = job, sink
        self.fleet = self._make_fleet()
        if job.for_modes == "held":
            self.fleet.hold()
        self._circuit: Circuit | None = None

    def follow(self, now_us: int, equivalent: Equivalent) -> None:
        self.fleet.follow(equivalent.v0, equivalent.slope, equivalent.grid_slip_rad_s)
        if equivalent.z is not None and equivalent.areas is not None:
            self.fleet.rewire(equivalent.z, equivalent.areas)
        if equivalent.start is not None:
            self.fleet.start(equivalent.start)
        if equivalent.dynamics and equivalent.dynamics.circuit:
            self._circuit = equivalent.dynamics.circuit

    def advance(self, from_us: int, to_us: int) -> Floats:
        return self.fleet.advance(from_us, to_us)

    def finish(self, equivalent: Equivalent) -> None:
        if self._circuit and (self._job.checks_modes or self._job.for_modes):
            record_stability(self._job, self._sink, self.fleet, self._circuit, equivalent)

    def _make_fleet(self) -> Fleet:
        job = self._job
        return Fleet(job.at_the_start, job.plan.nominal_hz, len(job.plan.pmus), job.sample_batch_us)


class TransientPlant(PhasorPlant):
    def __init__(self, job: Job, sink: Sink) -> None:
        super().__init__(job, sink)
        self._waves = WaveLog(job, sink)
        plant_events = (action for action in actions(job.scenario) if isinstance(action, PlantAction))
        self._edges_us = {edge_us for action in plant_events for edge_us in action.edges_us()}

    def follow(self, now_us: int, equivalent: Equivalent) -> None:
        super().follow(now_us, equivalent)
        assert equivalent.dynamics is not None
        switched = self._transients.take_circuit(now_us, equivalent.dynamics.circuit, equivalent.dynamics.grid)
        if switched or now_us in self._edges_us:
            self._waves.trigger(now_us)

    def advance(self, from_us: int, to_us: int) -> Floats:
        readings = super().advance(from_us, to_us)
        self._waves.record(self._transients.waves)
        return readings

    def _make_fleet(self) -> Fleet:
        from ...devices.transient.fleet import TransientFleet  # It imports scipy, which a phasor run does without.

        job = self._job
        self._transients = TransientFleet(
            job.at_the_start, job.plan.nominal_hz, len(job.plan.pmus), job.sample_batch_us
        )
        return self._transients
