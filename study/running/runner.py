"""The files that `helics run` needs to run a study."""

import json
import shlex
from pathlib import Path
from typing import Any

from ...federates.job import Job
from ...federates.roles import roles
from ...federates.runtime.helics.config import helics_config
from ...federates.runtime.helics.join_config import JoinConfig, JoinFlags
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
    return _runner(name, commands, ".")


def exported_files(job: Job, name: str) -> dict[str, str]:
    documents = {"runner.json": runner(job, name, exported=True)}
    documents |= {f"{role.name}.json": helics_config(role) for role in roles(job)}
    return _files(job, documents)


def joining_files(job: Job, config: JoinConfig, flags: JoinFlags, iterate: bool, out: Path) -> dict[str, str]:
    """The entry names its folder in full, so that it can go into any runner."""
    options = {
        "name": config.name,
        "coreType": config.core,
        "period": flags.period_s or job.scenario.simulation.exchange_s,
    }
    if flags.broker:
        options["coreInitString"] = f"--broker_address={flags.broker}"
    file = "helics.json" if config.name.lower() == "runner" else f"{config.name}.json"
    command = [*python_command("study.cli"), "join", "scenario.toml", "--out", "results", "--config", file]
    entry = {config.name: command + ["--iterate"] * iterate}
    return _files(job, {"runner.json": _runner(config.name, entry, out.absolute().as_posix()), file: options})


def _runner(name: str, commands: dict[str, list[str]], directory: str) -> dict[str, Any]:
    entries = [
        # The runner splits `exec` by POSIX rules on every platform.
        {"name": entry, "directory": directory, "host": "localhost", "exec": shlex.join(command)}
        for entry, command in commands.items()
    ]
    return {"name": name, "broker": False, "federates": entries}


def _files(job: Job, documents: dict[str, Any]) -> dict[str, str]:
    files = {file: json.dumps(document, indent=2) + "\n" for file, document in documents.items()}
    return {"scenario.toml": reader.dumps(job.scenario), **files}
