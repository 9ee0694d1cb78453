"""Which of our federates leave their subscriptions to a second HELICS federate, their *listener*.

In HELICS 3.6 a federate that waits for a time answers every time request of one that depends on it, and the answer is
itself a time request (`TimeCoordinator::sendTimeRequest`). So two that depend on each other and both wait never pause,
and no flag stops that. Nothing depends on a listener, so it answers nobody. It is in its federate's core, and asks for
each time after it.
"""

from typing import Any

from ...job import Job
from ...messages.names import PACE
from ...roles import Role, roles

_SHARED_KEYS = ("coreType", "log_level", "uninterruptible", "terminate_on_error")


def listener_name(role: Role) -> str | None:
    """Those that subscribe to a federate that hears them have one. For the feeder's pair, the converters' will do."""
    both_ways = role.name in ("converters", "gateway") or (role.name == "controller" and PACE in role.reads)
    return f"{role.name}/inputs" if both_ways else None


def own_federates(job: Job) -> list[str]:
    """All that the broker knows beside the guests."""
    return [name for role in roles(job) for name in (role.name, listener_name(role)) if name]


def parted(role: Role, config: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any] | None]:
    """A federate's config, and its listener's, which has yet to be given the `coreName`."""
    if not (name := listener_name(role)):
        return config, None
    inputs = {key: config[key] for key in ("subscriptions", "inputs") if key in config}
    shared = {key: config[key] for key in _SHARED_KEYS if key in config}
    return {key: value for key, value in config.items() if key not in inputs}, {"name": name, **shared, **inputs}
