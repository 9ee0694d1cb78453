"""Each federate's HELICS configuration, as `koopgrid export` writes it and as every run uses it."""

from typing import Any

from ...job import Job
from ...roles import Role

_HELICS_LIMIT_BYTES = 16_000_000


def largest_bytes(job: Job) -> int:
    """A bound on the size of one value or message.

    The tcp core hangs on anything larger than its buffer. It also clears the whole buffer at every read, so the
    largest that HELICS allows would slow each exchange tenfold.
    """
    sites, ports = len(job.plan.pmus), 3 * len(job.scenario.der)
    equivalent = 16 * (ports + 2 * (sites - len(job.scenario.der))) * (ports + 4)
    samples = 48 * sites * (job.sample_batch_us // job.step_us + 2)
    frames = 1000 * sites
    # A large feeder, reduced to the units' buses, joins each of their nodes to every other.
    circuit = 48 * ports**2 if job.checks_modes or job.steps_transients else 0
    commanded = [point for point in (*job.plan.scada, *job.plan.mapped) if point.writable and job.served]
    points = 16 * len(job.read_points) + 500 * len((*job.publications, *job.subscriptions, *commanded))
    return min(max(equivalent, samples, frames, circuit) + points + 65536, _HELICS_LIMIT_BYTES)


def helics_config(role: Role) -> dict[str, Any]:
    """All but the core type and the broker's address, which are known only once a run has started."""
    config: dict[str, Any] = {
        "name": role.name,
        "log_level": "warning",
        "uninterruptible": True,
        "terminate_on_error": True,
    }
    if role.publishes:
        config["publications"] = [{"key": name, "global": True, "type": "bytes"} for name in role.publishes]
    if role.reads:
        config["subscriptions"] = [{"key": name, "type": "bytes", "connection_required": True} for name in role.reads]
    if role.endpoint:
        # An endpoint with no targets makes each time grant wait for every federate that has an endpoint.
        endpoint: dict[str, Any] = {"name": role.endpoint, "global": True, "targeted": True}
        if role.sends_to:
            endpoint["destinationTargets"] = [*role.sends_to, *role.copies_to]
        config["endpoints"] = [endpoint]
    return config
