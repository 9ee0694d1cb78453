"""The files that `helics run` needs to run a study."""

import contextlib
import json
import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..federates.config import helics_config
from ..federates.job import Job
from ..federates.roles import roles
from ..scenario import reader
from ..scenario.errors import BadInput
from ..scenario.federation import guests
from .children import python_command


def runner(job: Job, name: str, *, exported: bool) -> dict[str, Any]:
    """An exported runner names this interpreter and the config files. A bundled one relies on PATH alone."""
    host = python_command("study.cli") if exported else ["koopgrid"]
    federate = python_command("federates.process") if exported else ["koopgrid-federate"]
    # The host comes first: after a failure, `helics run` kills the earlier entries last.
    commands = {"study": [*host, "host", "scenario.toml", "--out", "results"]}
    for role in roles(job):
        commands[role.name] = [*federate, role.name, *(["--config", f"{role.name}.json"] if exported else [])]
    commands |= {guest.name: [*federate, guest.name] for guest in guests(job.scenario)}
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


def write_files(folder: Path, files: Mapping[str, str], *, force: bool) -> None:
    """Write all of them, or none if that would change a file that is there."""
    if not force and (changed := [name for name, text in files.items() if _differs(folder / name, text)]):
        remedy = "is there already, and differs; choose another folder, or add --force to replace it"
        raise BadInput(*(f"{folder / name}: {remedy}" for name in changed))
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, text in files.items():
            (folder / name).write_text(text, encoding="utf-8")
    except OSError as error:
        raise BadInput(
            f"{error.filename or folder}: cannot be written ({error.strerror}); choose another --out"
        ) from error


def _differs(path: Path, text: str) -> bool:
    with contextlib.suppress(OSError):  # Writing it will say what is wrong.
        return path.read_text(encoding="utf-8", errors="replace") != text
    return False
