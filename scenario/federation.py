"""The `[helics]` table."""

import re
from collections.abc import Iterator
from typing import TYPE_CHECKING, Literal

from .keys import Table, key

if TYPE_CHECKING:
    from .schema import Scenario

EXTERNAL = "external"
"""The kind of controller that is a guest, named `CONTROLLER`."""
CONTROLLER = "controller"
_TAKEN = ("study", "broker", "feeder", "converters", "pmu", "gateway", "root", "federation", "global")
"""Our own processes, and names that HELICS queries give a meaning."""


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

    # Not tcp_ss: in HELICS 3.6 it can lose a registration, and it hung in tests/federates/test_wires.py.
    core: Literal["tcp", "zmq"] = key("The HELICS core type.", default="tcp")
    port: int | None = key("The broker's port. Not set: a free one.", default=None, ge=1024, le=65534)
    stall_timeout_s: float = key("Fail after this much wall time with no progress.", default=60.0, ge=1, le=1e6)
    pin: bool = key("On Linux, keep the plant's processes on one processor core, which is faster.", default=True)
    federate: tuple[Guest, ...] = key("Guests: federates of your own.", default=(), max_length=20)


def guests(scenario: "Scenario") -> list[Guest]:
    """Those that take part. A guest controller stands aside for any other kind, so that `--controller` works."""
    external = scenario.controller.kind == EXTERNAL
    return [guest for guest in scenario.helics.federate if guest and (external or guest.name != CONTROLLER)]


def problems(scenario: "Scenario") -> Iterator[str]:
    seen: dict[str, str] = dict.fromkeys(_TAKEN, "koopgrid or HELICS")
    for n, guest in enumerate(scenario.helics.federate):
        if guest is None:
            continue
        place = f"helics.federate[{n}]"
        if not re.fullmatch(r"[A-Za-z][\w-]*", guest.name, re.ASCII):
            yield f"{place}.name: {guest.name!r} will not do; start with a letter, and use letters, digits, - and _"
        elif guest.name.lower() == CONTROLLER != guest.name:
            yield f'{place}.name: write "{CONTROLLER}" in lower case, as HELICS tells the two apart'
        elif (first := seen.setdefault(guest.name.lower(), place)) != place:
            yield f'{place}.name: "{guest.name}" is taken by {first}; choose another'
        if not guest.command or not guest.command[0] or any("\0" in part for part in (*guest.command, guest.folder)):
            yield f'{place}.command: give a program and its arguments, such as ["{{python}}", "mine.py"]'
    named = [guest.name.lower() if guest else CONTROLLER for guest in scenario.helics.federate]
    if scenario.controller.kind == EXTERNAL and CONTROLLER not in named:
        yield f'controller.kind: "{EXTERNAL}" needs a [[helics.federate]] with name = "{CONTROLLER}"; add one'
