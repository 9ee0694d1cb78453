"""`koopgrid-federate`: the process of one federate, or of the broker. The host tells it all the rest."""

import argparse
import atexit
import contextlib
import faulthandler
import gc
import importlib
import os
import signal
import sys
import time
from pathlib import Path

from .runtime.host_connection import BROKER, HOST_VARIABLE, SESSION_FILE, TOGETHER, Address, HostConnection

_HOST_WAIT_S = 120
"""Under `helics run` the host first checks the scenario, which takes long for a large feeder on a busy machine."""


def tune_process() -> None:
    """For the start of each of our programs, before numpy is imported."""
    # Imports make many objects and little garbage. On the way out, one collection is enough to close users' files.
    gc.set_threshold(50_000)
    atexit.register(lambda: (gc.collect(), gc.freeze()))
    # The matrices are small and the processes many.
    for library in ("OMP", "OPENBLAS", "MKL"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    os.environ["VECLIB_MAXIMUM_THREADS"] = "1"


def main() -> None:
    parser = argparse.ArgumentParser("koopgrid-federate", description="One federate of a runner.json for `helics run`.")
    parser.add_argument("name", help="feeder, converters, pmu, controller, or the name of a guest")
    parser.add_argument("--config", type=Path, help="a HELICS JSON config, as `koopgrid export` writes it")
    parser.add_argument("--join", metavar="IP:PORT:TOKEN", help="the run to join, from `koopgrid host --listen`")
    arguments = parser.parse_args()
    try:
        address = Address.from_ticket(arguments.join) if arguments.join else None
    except ValueError:
        parser.error("--join takes IP:PORT:TOKEN, as `koopgrid host --listen` prints it")
    tune_process()
    if sys.platform != "win32":  # There it calls the exceptions fatal that OpenDSS catches by itself.
        faulthandler.enable()
    try:
        host = HostConnection(address, arguments.name) if address else _find_host(arguments.name)
    except KeyboardInterrupt:
        sys.exit(1)
    except (OSError, ValueError) as error:
        remedy = "use the command that it printed" if address else "start its runner.json"
        sys.exit(f"koopgrid-federate {arguments.name}: cannot reach the study's host ({error}); {remedy}")
    # Ctrl-C reaches every process of a terminal. The host answers it for all.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    _work(arguments.name, host, arguments.config)
    host.report("left")


def _find_host(name: str) -> HostConnection:
    if HOST_VARIABLE in os.environ:
        return HostConnection(Address.decode(os.environ.pop(HOST_VARIABLE)), name)
    # Under `helics run` the host is still checking the scenario. An import that fails here is reported later.
    for module in ("runtime.helics.federate", f"{name}.federate"):
        with contextlib.suppress(Exception):
            importlib.import_module(f".{module}", __package__)
    deadline = time.monotonic() + _HOST_WAIT_S
    while True:
        try:
            return HostConnection(Address.read(Path(SESSION_FILE)), name, timeout_s=5)
        except (OSError, ValueError):  # There is no file yet, or it is left from a run that was killed.
            if time.monotonic() > deadline:
                raise
            time.sleep(0.02)


def _work(name: str, host: HostConnection, config_file: Path | None) -> None:
    from .job import Job
    from .roles import roles
    from .runtime.causes import explain

    try:
        job = Job.decode(host.job_text)
        if name == BROKER:
            from .runtime.helics.broker import serve

            serve(job, host)
        elif guest := next((guest for guest in job.scenario.guests if guest.name == name), None):
            from .runtime.guest import attend

            attend(guest, job, host)
        elif name == TOGETHER:
            from .runtime.together import run_together

            run_together(job, host)
        else:
            from .runtime.helics.federate import take_part

            gc.freeze()  # Nothing of a user's is loaded yet, so the last collection need not look at any of this.
            take_part(next(role for role in roles(job) if role.name == name), job, host, config_file)
    except (Exception, SystemExit) as error:
        host.fail(explain(name, host.now_us, error, host), knock_on=type(error).__name__ == "HelicsException")


if __name__ == "__main__":
    main()
