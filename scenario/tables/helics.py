"""The `[helics]` table."""

from typing import Literal

from ..keys import Table, key

EXTERNAL = "external"
"""The kind of controller that is a guest, named `CONTROLLER_FEDERATE`."""
CONTROLLER_FEDERATE = "controller"


class Guest(Table):
    """Another program that joins the federation. Running the scenario starts it."""

    name: str = key("Its HELICS name: letters, digits, - and _.", min_length=1, max_length=64)
    command: tuple[str, ...] = key(
        "The program and its arguments. `{python}`, `{core_type}` and `{core_init}` in them are filled in.",
        max_length=200,
    )
    folder: str = key("Its working folder, relative to the scenario.", default=".")
    listens: tuple[Literal["frames", "units"], ...] = key(
        '"frames" for a copy of the PMU frames, "units" for the units\' true state.', default=()
    )


class Helics(Table):
    """The federation."""

    # Not tcp_ss: in HELICS 3.6 it can lose a registration, and it hung in tests/federates/runtime/test_wires.py.
    core: Literal["tcp", "zmq"] = key("The HELICS core type.", default="tcp")
    port: int | None = key("The broker's port. Not set: a free one.", default=None, ge=1024, le=65534)
    stall_timeout_s: float = key("Fail after this much wall time with no progress.", default=60.0, ge=1, le=1e6)
    pin: bool = key("On Linux, keep the plant's processes on one processor core, which is faster.", default=True)
    federate: tuple[Guest, ...] = key("Guests: federates of your own.", default=(), max_length=20)
