"""The rules for the `[[helics.federate]]` tables."""

import re
from collections.abc import Iterator

from ..schema import Scenario
from ..tables.helics import CONTROLLER_FEDERATE, EXTERNAL

_TAKEN = ("study", "broker", "feeder", "converters", "pmu", "gateway", "root", "federation", "global")
"""Our own processes, and names that HELICS queries give a meaning."""


def problems(scenario: Scenario) -> Iterator[str]:
    seen: dict[str, str] = dict.fromkeys(_TAKEN, "koopgrid or HELICS")
    for n, guest in enumerate(scenario.helics.federate):
        if guest is None:
            continue
        place = f"helics.federate[{n}]"
        if not re.fullmatch(r"[A-Za-z][\w-]*", guest.name, re.ASCII):
            yield f"{place}.name: {guest.name!r} will not do; start with a letter, and use letters, digits, - and _"
        elif guest.name.lower() == CONTROLLER_FEDERATE != guest.name:
            yield f'{place}.name: write "{CONTROLLER_FEDERATE}" in lower case, as HELICS tells the two apart'
        elif (first := seen.setdefault(guest.name.lower(), place)) != place:
            yield f'{place}.name: "{guest.name}" is taken by {first}; choose another'
        if not guest.command or not guest.command[0] or any("\0" in part for part in (*guest.command, guest.folder)):
            yield f'{place}.command: give a program and its arguments, such as ["{{python}}", "mine.py"]'
    named = [guest.name.lower() if guest else CONTROLLER_FEDERATE for guest in scenario.helics.federate]
    if scenario.controller.kind == EXTERNAL and CONTROLLER_FEDERATE not in named:
        yield f'controller.kind: "{EXTERNAL}" needs a [[helics.federate]] with name = "{CONTROLLER_FEDERATE}"; add one'
