"""The files that `helics run` needs to run a study."""

import json
import shlex
from typing import Any

from ...federates.job import Job
from ...federates.roles import roles
from ...federates.runtime.helics.config import helics_config
from ...scenario.reading import reader
from .child_processes import python_command


def runner(job: Job, name: str, *, exported: bool) -> dict[str, Any]:
    """An exported runner names this interpreter and the config files. A bundled one relies on PATH alone."""
    host = python_command("study.cli") if exported else ["koopgrid"]
    federate = python_command("federates.process") if exported else ["koopgrid-federate"]
    # The host comes first: after a failure, `helics run` kills the earlier entries last.
    commands = {"study": [*host, "host", "scenario.toml", "--out", "results"]}
    for role in roles(job):
        commands[role.name] = [*federate, role.name, *(["--config", f"{role.name}.json"] if exported else [])]
    commands |= {guest.name: [*federate, guest.name] for guest in job.scenario.guests}
    entries = [
        # The runner splits `exec` by POSIX rules on every platform.
        {"name": entry, "directory": ".", "host": "localhost", "exec": shlex.join(command)}
        for entry, command in commands.items()
    ]
    return {"name": name, "broker": False, "federates": entries}


def exported_files(job: Job, name: str) -> dict[str, str]:
    documents = {"runner.json": runner(job, name, exported=True)}
    documents |= {f"{role.name}.json": helics_config(role) for role in roles(job)}
    files = {file: json.dumps(document, indent=2) + "\n" for file, document in documents.items()}
    return {"scenario.toml": reader.dumps(job.scenario), **files}
