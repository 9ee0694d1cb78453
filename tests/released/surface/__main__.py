"""Writes a release's folder."""

import json
import shutil
import sys
import tempfile
import tomllib
from pathlib import Path

from released.surface.command_line import commands, exit_statuses
from released.surface.python_names import entry_points, python_names
from released.surface.result_folders import event_kinds, folder_layout, other_folders
from released.surface.runners import MESSAGES, commanded, export, helics_names, run_runner
from released.surface.scenarios import bundled_studies, controller_options, scenario_keys
from released.surface.served_run import serve
from released.surface.stored import HERE, RELEASES
from support.common import ROOT


def _dumps(value, indent=""):
    """JSON with one line for whatever fits on one."""
    if len(line := json.dumps(value)) <= 150 or not isinstance(value, dict | list):
        return line
    inner = indent + "  "
    if isinstance(value, list):
        return "[\n" + ",\n".join(inner + _dumps(item, inner) for item in value) + f"\n{indent}]"
    lines = (f"{inner}{json.dumps(key)}: {_dumps(item, inner)}" for key, item in value.items())
    return "{\n" + ",\n".join(lines) + f"\n{indent}}}"


def write_release(release, work):
    inputs = release / "inputs"
    for name in ("eventful", "external_controller"):
        export(inputs, name, release / "exported" / name)
    for name in bundled_studies():
        (folder := release / "bundled" / name).mkdir(parents=True)
        for file in ("runner.json", "scenario.toml"):
            shutil.copy(ROOT / "runs" / name / file, folder)
    eventful = run_runner(release / "exported" / "eventful", inputs, work / "eventful")
    (release / "messages").mkdir()
    for file in MESSAGES:
        shutil.copy(work / "eventful" / "inputs" / file, release / "messages")
    served = serve(inputs, work / "served")
    folder = shutil.copytree(work / "served" / "results", release / "run", ignore=shutil.ignore_patterns("*.html"))
    scenario = (folder / "scenario.toml").read_text(encoding="utf-8")
    scenario = scenario.replace((work / "served" / "inputs").resolve().as_posix(), "../inputs")
    (folder / "scenario.toml").write_text(scenario, encoding="utf-8", newline="\n")
    feeders = {tomllib.loads(path.read_text("utf-8"))["feeder"]["model"] for path in release.glob("bundled/*/*.toml")}
    documents = {
        "python": {"names": python_names(), "members": served["members"], "entry points": entry_points()},
        "commands": {"commands": commands(), "exit statuses": exit_statuses(inputs, work)},
        "scenario": {
            "keys": scenario_keys(),
            "controllers": controller_options(inputs),
            "studies": bundled_studies(),
            "feeders": sorted(feeders),
        },
        "results": {
            "folders": {"helics run": folder_layout(eventful), "serve": served["folder"]} | other_folders(inputs, work),
            "event kinds": event_kinds(eventful) | {"dms": served["events"]["dms"]},
        },
        "helics": {
            "run": helics_names(work / "eventful" / "inputs"),
            "serve": served["helics"],
            "commanded": commanded(eventful),
        },
        **{protocol: served[protocol] for protocol in ("dnp3", "sunspec", "c37118")},
    }
    for name, document in documents.items():
        (release / f"{name}.json").write_text(_dumps(document) + "\n", encoding="utf-8", newline="\n")


def main(name, earlier=None):
    release = HERE / name
    if release in RELEASES:
        sys.exit(f"{release} is written already")
    if not (release / "inputs").exists():
        if not earlier:
            sys.exit("name an earlier release too, whose inputs/ are copied")
        shutil.copytree(HERE / earlier / "inputs", release / "inputs")
    with tempfile.TemporaryDirectory() as work:
        write_release(release, Path(work))


if __name__ == "__main__":
    main(*sys.argv[1:])
