"""What is checked and said of a scenario's guests before a run."""

import shlex
from collections.abc import Iterator

from ...federates.runtime.guest import find_program
from ...scenario.errors import BadInput, RunFailed
from ...scenario.reading.rules import numbered
from ...scenario.schema import Scenario
from .peers import refuse_alone


def missing_programs(scenario: Scenario) -> Iterator[str]:
    for place, guest in numbered("helics.federate", scenario.helics.federate):
        if guest in scenario.guests and guest.command and guest.command[0] and "\0" not in "".join(guest.command):
            try:
                find_program(guest)
            except RunFailed as error:
                yield f"{place}.command: {error}"


def notes(scenario: Scenario) -> Iterator[str]:
    for guest in scenario.helics.federate:
        if guest in scenario.guests:
            # As a repr, so that no control character in it can hide what is started.
            command = shlex.join(guest.command)
            shown = command if command.isprintable() else repr(command)
            yield f'this scenario starts a program, as the federate "{guest.name}": {shown}'
        else:
            yield f'the federate "{guest.name}" is not started, since controller.kind is not "external"'


def refuse_guests(scenario: Scenario, what: str) -> None:
    """`what` runs with no broker."""
    if names := [guest.name for guest in scenario.guests]:
        raise BadInput(
            f"helics.federate: {what} has no broker for {', '.join(names)} to join; "
            "use `koopgrid run` as a federation, or take these tables out"
        )
    refuse_alone(scenario)
