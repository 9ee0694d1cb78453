"""The `[helics]` table."""

from typing import Literal

from .keys import Table, key


class Helics(Table):
    """The federation."""

    # Not tcp_ss: in HELICS 3.6 it can lose a registration, and it hung in tests/federates/test_wires.py.
    core: Literal["tcp", "zmq"] = key("The HELICS core type.", default="tcp")
    port: int | None = key("The broker's port. Not set: a free one.", default=None, ge=1024, le=65534)
    stall_timeout_s: float = key("Fail after this much wall time with no progress.", default=60.0, ge=1, le=1e6)
