"""The secondary controller alone, as a federate of somebody else's federation."""

import contextlib
import dataclasses
import statistics
import time
from pathlib import Path
from typing import TYPE_CHECKING, Any

import tomli_w

from ...federates import tables
from ...federates.controller.other_plant import LONGEST_S, OtherPlant, publications, subscriptions
from ...federates.peers import PeerFailed
from ...federates.runtime.causes import explain
from ...federates.runtime.helics.join_config import JoinConfig
from ...scenario.errors import BadInput
from ...scenario.keys import to_plain
from ...scenario.schema import microseconds
from ...scenario.tables.control import Control
from ..assessment.verdict import subscription_lines
from ..assessment.wording import names
from ..storage.growing_folder import GrowingFolder
from .batching_sink import BatchingSink
from .joining import federation
from .result_folder import versions
from .subscriptions import subscription_figures

if TYPE_CHECKING:
    from ...federates.runtime.helics.joined import JoinedFederate

_PERIODS_S = (0.005, 1.0)
_FILES = ("control.toml", "events.csv", "controller.csv", "commands.csv", tables.RECEIVED_FILE)


def control(config: Control, joining: JoinConfig, out: Path) -> tuple[dict[str, Any], Path | None]:
    """Gives the summary, and where earlier results went. A failure or Ctrl-C during the run does not raise."""
    started = time.monotonic()
    with federation(joining, config.controller.period_s, publications(config), subscriptions(config)) as federate:
        period_s = federate.cadence.period_ns / 1e9
        if not _PERIODS_S[0] <= period_s <= _PERIODS_S[1]:
            raise BadInput("--period: the controller's must be from {:g} to {:g} s; change it".format(*_PERIODS_S))
        config = dataclasses.replace(config, controller=dataclasses.replace(config.controller, period_s=period_s))
        federate.enter()
        if unheard := federate.unheard():
            federate.warn(f"nobody subscribes to {names(unheard)}, so those commands do nothing; check the names")
        summary = {"status": "interrupted", "cause": None, "command": "koopgrid control", "versions": versions()}
        folder = GrowingFolder(out, summary | {"controller": config.controller.kind, "seed": config.seed}, _FILES)
        try:
            folder.write("control.toml", tomli_w.dumps(to_plain(config)))
            folder.write("events.csv", tables.heading(tables.EVENTS))
            outcome = _run(config, federate, folder)
            federate.leave(outcome["cause"] if outcome["status"] == "failed" else None)
            folder.close_files()
            outcome["run"] = {"mode": "control", "wall_s": round(time.monotonic() - started, 3)}
            # A measurement changes all the time, so only those that were refused are logged.
            outcome["refusals"] = [each for each in subscription_figures(out) if each["refused"]]
            return folder.write_summary(outcome), folder.moved_to
        finally:
            folder.release()


def _run(config: Control, federate: "JoinedFederate", folder: GrowingFolder) -> dict[str, Any]:
    status, cause, now_us, plant = "complete", None, 0, None
    end_us, reached_us = microseconds(config.duration_s or LONGEST_S), 0
    try:
        with contextlib.closing(BatchingSink(folder)) as sink:
            plant, federate.while_waiting = OtherPlant(config, federate, sink), sink.close
            while now_us <= end_us:
                federate.advance(now_us)
                # With no plant there is nothing to control, and HELICS would grant every time at once.
                if plant.hear(now_us):
                    reached_us = now_us
                elif now_us and not config.duration_s and federate.senders_have_left():
                    break
                plant.act(now_us)
                now_us = federate.cadence.after(now_us)
        federate.finish()
    except KeyboardInterrupt:
        status, cause = "interrupted", "stopped by the user"
    except PeerFailed as error:
        status, cause = "failed", str(error)
    except (Exception, SystemExit) as error:
        status, cause = "failed", explain("controller", now_us, error, folder)
    if status == "complete" and plant and (silent := plant.never_heard()):
        status, cause = "failed", f'{silent[0].place}: no good value of "{silent[0].name}" came; check that it is sent'
    return {"status": status, "cause": cause, "end_s": reached_us / 1e6, "units": plant.last_values() if plant else {}}


def closing_lines(summary: dict[str, Any], out: Path) -> list[str]:
    lines = [f"{summary['status'].capitalize()}: {summary['cause']}"] if summary["cause"] else []
    if units := [unit for unit in summary["units"].values() if {"f_hz", "v_pu"} <= unit.keys()]:
        f_hz, v_pu = (statistics.fmean(unit[quantity] for unit in units) for quantity in ("f_hz", "v_pu"))
        lines.append(f"Last heard, at {summary['end_s']:g} s: {f_hz:.3f} Hz and {v_pu:.4f} pu, as the units' means")
    return [*lines, *subscription_lines(summary["refusals"], complete=False), f"Results: {out}"]
