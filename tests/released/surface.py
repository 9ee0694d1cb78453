"""The public surface as it is now, seen only as a user sees it. The tests compare it with each release's folder.

At a release, write its folder with

    cd tests && python -m released.surface COMMIT EARLIER

The scenarios and programs in `inputs/` are copied from the release EARLIER, unless COMMIT has its own already. Add
what is new to them, and to `PUBLIC` below. A folder that is committed is never edited.
"""

import contextlib
import csv
import dataclasses
import importlib
import importlib.metadata
import inspect
import json
import re
import shlex
import shutil
import socket
import struct
import sys
import tempfile
import tomllib
import warnings
from binascii import crc_hqx
from collections.abc import Mapping
from pathlib import Path
from xml.etree import ElementTree

import click
import pytest
from support.common import PATIENCE_S, ROOT, cli, summary, until
from support.launched import finished

from koopgrid import study
from koopgrid.study.cli import koopgrid

HERE = Path(__file__).parent
RELEASES = sorted(path.parent for path in HERE.glob("*/python.json"))
HOST = "127.0.0.1"
TABLES = ("ders", "feeder", "events", "pmu", "controller", "commands", "buses", "dms")
MESSAGES = ("frame.json", "frame-waiting.json", "units.json")

PUBLIC = {
    "koopgrid.study": ["load", "change", "run", "serve", "open_results", "BadInput", "RunFailed"],
    "koopgrid.controller.interface": ["Controller", "Setup", "Frame", "Target", "Action", "DIAGNOSTICS"],
    "results": ["path", "summary", "scenario", "metrics", "expectations", "passed", *TABLES],
    "grid": ["host", "ports", "epoch_s", "time_s", "wait_until", "results", "points"],
    "point": ["name", "kind", "index", "unit", "scale", "deadband", "low", "high"],
}
"""The Python names in docs/reference/public-surface.md: those of modules, then those of the objects they return."""


def read(path):
    return json.loads(path.read_text(encoding="utf-8"))


def rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def lost(old, new, place=""):
    """What of `old` is missing, changed or moved in `new`. A table may gain keys, and a list items at its end."""
    if isinstance(old, dict) and isinstance(new, dict):
        pairs = [(key, value, new.get(key, ...)) for key, value in old.items()]
    elif isinstance(old, list) and isinstance(new, list):
        pairs = [(n, value, new[n] if n < len(new) else ...) for n, value in enumerate(old)]
    else:
        return [] if old == new else [f"{place}: {'is gone' if new is ... else f'was {old!r}, is {new!r}'}"]
    return [loss for key, before, now in pairs for loss in lost(before, now, f"{place}/{key}")]


def assert_kept(old, new):
    losses = lost(old, new)
    assert not losses, "\n".join(losses)


def holds(new, old):
    """Every stored value of a scenario reads as an attribute. Keys may be added, and paths are made absolute."""
    if isinstance(old, dict):
        find = new.__getitem__ if isinstance(new, Mapping) else lambda key: getattr(new, key)
        return all(key in ("model", "file", "folder") or holds(find(key), value) for key, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == old


def shape(value):
    """The keys and JSON types. A list has the shape of its first item."""
    if isinstance(value, dict):
        return {key: shape(item) for key, item in value.items()}
    if isinstance(value, list):
        return [shape(item) for item in value[:1]]
    return {bool: "boolean", int: "number", float: "number", str: "text"}.get(type(value))


def keys(value):
    """As `shape`, with no types."""
    if isinstance(value, dict):
        return {key: keys(item) for key, item in value.items()}
    return [keys(item) for item in value[:1]] if isinstance(value, list) else None


def succeed(*words):
    result = cli(*words)
    assert result.exit_code == 0, result.output
    return result.stdout


# Python


def describe(thing):
    if inspect.isclass(thing) and issubclass(thing, BaseException):
        return {"caught as": {base.__name__: True for base in thing.__mro__[1:-2] if base.__module__ == "builtins"}}
    if dataclasses.is_dataclass(thing):
        return {"fields": [field.name for field in dataclasses.fields(thing)], **_signature(thing)}
    if inspect.isclass(thing):
        methods = inspect.getmembers(thing, inspect.isfunction)
        return {"methods": {name: _signature(method) for name, method in methods if not name.startswith("_")}}
    return _signature(thing) if callable(thing) else {"items": list(thing)}


def _signature(function):
    def text(parameter):
        return str(parameter.replace(annotation=parameter.empty))

    parameters = inspect.signature(function).parameters.values()
    needed = [p.name for p in parameters if p.default is p.empty and p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]
    return {
        "positional": [text(p) + "/" * (p.kind == p.POSITIONAL_ONLY) for p in parameters if p.kind < p.KEYWORD_ONLY],
        "keyword": {p.name: text(p) for p in parameters if p.kind == p.KEYWORD_ONLY},
        "needs": " ".join(needed),
    }


def python_names():
    modules = {name: importlib.import_module(name) for name in PUBLIC if name.startswith("koopgrid.")}
    return {
        name: {member: describe(getattr(module, member)) for member in PUBLIC[name] if hasattr(module, member)}
        for name, module in modules.items()
    }


def members(kind, thing):
    found = {name: getattr(thing, name) for name in PUBLIC[kind] if hasattr(thing, name)}
    return {name: _signature(value) if callable(value) else "attribute" for name, value in found.items()}


def entry_points():
    points = importlib.metadata.distribution("koopgrid").entry_points
    return {f"{point.group} {point.name}": point.value for point in points if callable(point.load())}


# Commands


def commands():
    context = click.Context(koopgrid, **koopgrid.context_settings)
    found = {f"koopgrid {name}": koopgrid.get_command(context, name) for name in koopgrid.list_commands(context)}
    found = {"koopgrid": koopgrid, **found}
    return {name: _command(command, context) for name, command in found.items()} | {"koopgrid-federate": _federate()}


def _command(command, parent):
    parameters = command.get_params(click.Context(command, parent))
    return {
        "arguments": [_parameter(p) for p in parameters if isinstance(p, click.Argument)],
        "options": {flag: _parameter(p) for p in parameters if isinstance(p, click.Option) for flag in p.opts},
        "needs": " ".join(p.opts[0] if isinstance(p, click.Option) else "ARGUMENT" for p in parameters if p.required),
    }


def _parameter(parameter):
    about = parameter.to_info_dict()
    kind, default = about["type"], about["default"]
    takes = "nothing" if about.get("is_flag") else kind["name"].removesuffix(" range")
    facts = {
        "takes": "text" if takes in ("path", "file", "directory") else takes,
        "repeats": parameter.multiple or parameter.nargs < 0 or None,
        "default": default if isinstance(default, str | int | float) and default is not False else None,
        "minimum": kind.get("min"),
        "maximum": kind.get("max"),
        "enum": kind.get("choices"),
    }
    return {key: value for key, value in facts.items() if value is not None}


def _federate():
    status, text = finished("koopgrid-federate", "--help")
    assert status == 0, text
    usage = re.search(r"usage: koopgrid-federate(.*?)\n\n", text, re.DOTALL)[1]
    options = re.findall(r"(?:^  |, )(--?[a-z][\w-]*)( [A-Z{])?", text.partition("\noptions:")[2], re.MULTILINE)
    needed = re.sub(r"\[.*?\]", "", usage).split()
    return {
        "arguments": [{"takes": "text"} for _ in needed],
        "options": {flag: {"takes": "text" if value else "nothing"} for flag, value in options},
        "needs": " ".join(word if word.startswith("-") else "ARGUMENT" for word in needed),
    }


def exit_statuses(inputs, work):
    (work / "failing.py").write_text("class Failing:\n    observe = act = lambda *_: 1 / 0\n", encoding="utf-8")
    run = ["run", inputs / "small.toml", "--in-process", "--out", work / "out", "--set", "duration_s=0.3"]
    cases = {
        "finished, though not restored": [*run, "--controller", "none"],
        "failed": [*run, "--controller", f"{work / 'failing.py'}:Failing"],
        "bad value": [*run, "--set", "pmu.loss=2"],
        "unknown option": [*run, "--no-such-option"],
        "check of a good scenario": ["check", inputs / "small.toml"],
        "check of a missing scenario": ["check", work / "missing.toml"],
        "expectation missed": [*run, "--controller", "none", "--set", 'expect=[{kind="restored"}]'],
    }
    statuses = {case: cli(*words).exit_code for case, words in cases.items()}
    return statuses | {"federate with no name": finished("koopgrid-federate")[0]}


# Scenarios

_LOWER = ("minimum", "exclusiveMinimum", "minLength", "minItems")
_UPPER = ("maximum", "exclusiveMaximum", "maxLength", "maxItems")


def narrowed(old, new):
    """The facts of a key or an option that now turn away, or read otherwise, what they once took."""

    def bound(facts, name, sign):
        """Greater is tighter."""
        strict = f"exclusive{name.capitalize()}"
        return (sign * facts[strict], 1) if strict in facts else (sign * facts.get(name, -sign * float("inf")), 0)

    found = [name for name in ("default", "takes", "pattern") if old.get(name) != new.get(name)]
    for sign, names in ((1, _LOWER), (-1, _UPPER)):
        found += [n for n in names if not n.startswith("exclusive") and bound(new, n, sign) > bound(old, n, sign)]
    if "enum" in new and not ("enum" in old and set(old["enum"]) <= set(new["enum"])):
        found.append("enum")
    if old.get("type") != new.get("type") and (old.get("type"), new.get("type")) != ("integer", "number"):
        found.append("type")
    if old.get("repeats") and not new.get("repeats"):
        found.append("repeats")
    if new.get("required") and not old.get("required"):
        found.append("required")
    return found


def scenario_keys():
    """From `koopgrid schema`, by dotted name: `der[pv].kva`, `feeder.record[]`."""
    found = {}

    def visit(schema, name, required=False):
        if "properties" not in schema and "anyOf" in schema:
            for choice in schema["anyOf"]:
                visit(choice, f"{name[:-1]}{choice['title']}]")
            return
        facts = {key: schema[key] for key in ("type", "default", "enum", "pattern", *_LOWER, *_UPPER) if key in schema}
        if "const" in schema:
            facts["enum"] = [schema["const"]]
        if name:
            found[name] = facts | ({"required": True} if required else {})
        needed = schema.get("anyOf", [schema])[0].get("required", ())
        for key, child in schema.get("properties", {}).items():
            visit(child, f"{name}.{key}".lstrip("."), key in needed)
        if "items" in schema:
            visit(schema["items"], f"{name}[]")

    visit(json.loads(succeed("schema")), "")
    return found


def bundled_studies():
    return [line.split()[0] for line in succeed("list").splitlines()]


def controller_options(inputs):
    """The defaults are the manual's, and the ranges are those that a refusal gives. The tests need neither text."""
    manual = (ROOT / "docs" / "reference" / "controllers.md").read_text(encoding="utf-8")
    kinds = re.findall(r"^\| `(\w+)` \|", manual.partition("\n## ")[0], re.MULTILINE)
    scenario, found = study.load(inputs / "small.toml"), {kind: {} for kind in kinds}
    for section in manual.partition("\n## Options")[2].partition("\n## ")[0].split("\n### ")[1:]:
        for kind in re.findall(r"`(\w+)`", section.partition("\n")[0]):
            for name, default in re.findall(r"^\| `(\w+)` \| (\S+) \|", section, re.MULTILINE):
                with pytest.raises(study.BadInput) as refusal:
                    study.change(scenario, {f"controller.options.{kind}.{name}": "?"})
                if "no such option" not in (problem := refusal.value.problems[0]):
                    ends = re.search(r"from (\S+) to (\S+)", problem)
                    allowed = [json.loads(end) for end in ends.groups()] if ends else [False, True]
                    found[kind][name] = {"default": json.loads(default), "from": allowed[0], "to": allowed[1]}
    return found


# Result folders


def folder_layout(folder):
    """Its files, each table's columns, and each JSON file's keys."""
    found = {}
    for path in sorted(folder.iterdir()):
        if path.suffix == ".csv":
            found[path.name] = path.read_text(encoding="utf-8").partition("\n")[0].split(",")
        elif path.suffix == ".json":
            document = read(path)
            if "versions" in document:
                document["versions"] = {"koopgrid": document["versions"]["koopgrid"]}  # The others may change.
            found[path.name] = keys(document)
        elif path.name == "junit.xml":
            found[path.name] = [case.get("name") for case in ElementTree.parse(path).iter("testcase")][:1]
        else:
            found[path.name] = {}
    return found


def event_kinds(folder):
    return dict.fromkeys(sorted({row["kind"] for row in rows(folder / "events.csv")}), True)


def other_folders(inputs, work):
    """What the commands write that neither serve nor start a federation."""
    small, short = inputs / "small.toml", ["--set", "duration_s=0.3", "--seeds", 1, "--controller", "pi"]
    cases = {
        "run": [small, "--in-process"],
        "comtrade": [work / "run"],
        "compare": [small, *short],
        "sweep": [small, *short, "--vary", "pmu.loss=0", "--workers", 1],
        "points": [inputs / "served.toml"],
        "copy": ["ieee13"],
    }
    for command, words in cases.items():
        succeed(command, *words, "--out", work / command)
    found = {command: folder_layout(work / command) for command in cases}
    channels = [line.split(",") for line in (work / "comtrade" / "run.cfg").read_text(encoding="ascii").splitlines()]
    found["comtrade"]["run.cfg"] = {
        kind: [cells[1] for cells in channels if len(cells) == width]
        for kind, width in (("analog", 13), ("digital", 5))
    }
    return found


# Runners


def export(inputs, name, out):
    """With placeholders for this machine's paths."""
    succeed("export", inputs / f"{name}.toml", "--out", out)
    for path in out.iterdir():
        text = path.read_text(encoding="utf-8").replace(_python_in_json(), "@PYTHON@")
        path.write_text(text.replace(inputs.resolve().as_posix(), "@INPUTS@"), encoding="utf-8", newline="\n")


def _python_in_json():
    return json.dumps(shlex.quote(sys.executable))[1:-1]


def run_runner(stored, inputs, work, on_path=False):
    """Under stock `helics run`, in a copy. Returns the result folder; a guest's files are in `work / "inputs"`."""
    inputs, folder = shutil.copytree(inputs, work / "inputs"), shutil.copytree(stored, work / "runner")
    for path in folder.iterdir():
        text = path.read_text(encoding="utf-8").replace("@PYTHON@", _python_in_json())
        path.write_text(text.replace("@INPUTS@", inputs.as_posix()), encoding="utf-8")
    status, output = finished("helics", "run", "--path", folder / "runner.json", on_path=on_path)
    assert status == 0, output + "".join(log.read_text(encoding="utf-8") for log in folder.glob("*.log"))
    assert summary(folder / "results")["status"] == "complete"
    return folder / "results"


def helics_names(inputs):
    """What the guest's queries found in a running federation."""
    return {
        federate: {
            item["name"]: {"kind": kind, "type": item["type"], "units": item.get("units", "")}
            for kind, answer in answers.items()
            for item in answer[f"{kind}s"]
        }
        for federate, answers in read(inputs / "federation.json").items()
    }


def commanded(results):
    """Each change of the set-points of the unit that commands.txt commands, up to the first event that moves them."""
    ders = study.open_results(results).ders.query("der == 'follower' and time_s < 0.5")
    return ders.drop_duplicates(["p_set_kw", "q_set_kvar"])[["time_s", "p_set_kw", "q_set_kvar"]].values.tolist()


# A served run


def serve(inputs, work):
    """All that outside clients find in one served run. Its results are in `work / "results"`."""
    pytest.importorskip("opendnp3", reason="the opendnp3 master (yadnp3) is built only for Linux and Windows on x64")
    inputs = shutil.copytree(inputs, work / "inputs")
    with warnings.catch_warnings(action="ignore"), study.serve(inputs / "served.toml", work / "results") as grid:
        grid.wait_until(1)
        until((inputs / "federation.json").exists)
        points = rows(work / "results" / "points.csv")
        stream = _c37118(grid.ports["c37118"])
        with _master(grid.ports["dnp3"]) as master:
            readings = master.poll()
            units = _sunspec(grid.ports["modbus"], sorted({int(p["modbus_unit"]) for p in points if p["modbus_unit"]}))
            outputs = _command_every_output(master, readings)
            classes = _event_classes(master, grid)
    log = rows(work / "results" / "dms.csv")
    assert {row["outcome"] for row in log} == {"accepted"}
    for number, unit in units.items():
        mine = [row for row in log if row["source"].startswith("modbus") and row["point"].startswith(f"{unit['SN']}.")]
        units[number]["commands"] = {row["point"]: float(row["value"]) for row in mine}
    names = [row["point"] for row in log if row["source"].startswith("dnp3")]
    first = next(iter(grid.points.values()))
    return {
        "dnp3": {
            "variations": {reading.kind: reading.variation for reading in readings},
            "events": classes,
            "outputs": dict(zip(outputs, names, strict=False)),
            "at rest": {f"{reading.kind} {reading.index}": float(reading.value) for reading in readings},
        },
        "sunspec": units,
        "c37118": stream,
        "helics": helics_names(inputs),
        "members": {
            kind: members(kind, thing) for kind, thing in (("grid", grid), ("point", first), ("results", grid.results))
        },
        "points": {name: [getattr(point, key) for key in PUBLIC["point"]] for name, point in grid.points.items()},
        # A served run has logs only if something had a remark to make.
        "folder": {name: file for name, file in folder_layout(work / "results").items() if name != "logs"},
        "events": event_kinds(work / "results"),
    }


def _master(port):
    if (examples := str(ROOT / "docs" / "examples")) not in sys.path:
        sys.path.append(examples)
    return importlib.import_module("dnp3_master").Master(port, unsolicited=False, timeout_s=PATIENCE_S)


def _command_every_output(master, readings):
    """Each to the value that it has, so that dms.csv names the point behind each index."""
    outputs = [reading for reading in readings if reading.kind in ("BO", "AO")]
    for kind, index, value, *_ in outputs:
        send = master.switch if kind == "BO" else master.set
        assert send(index, value, select=False) == "SUCCESS"
    return [f"{reading.kind} {reading.index}" for reading in outputs]


def _event_classes(master, grid):
    """Trips a unit, and reads one class at a time until each sort of input has made an event."""
    import opendnp3

    pmus = {point.index for point in grid.points.values() if point.name.rpartition(".")[2].startswith("pmu_")}
    found = {}

    def all_seen():
        for number in (1, 2, 3):
            master.events.clear()
            header = opendnp3.Header.AllObjects(60, number + 1)
            master._do(lambda header=header: master._stack.Scan([header], master._handler))
            for event in master.events:
                sort = "AI of a PMU" if event.kind == "AI" and event.index in pmus else event.kind
                found.setdefault(sort, set()).add(f"class {number}, {event.variation}")
        return len(found) == 3

    assert master.switch(grid.points["follower.connect"].index, False) == "SUCCESS"
    until(all_seen)
    return {sort: " and ".join(sorted(classes)) for sort, classes in sorted(found.items())}


def _sunspec(port, unit_ids):
    from sunspec2.modbus.client import SunSpecModbusClientDeviceTCP

    found = {}
    for unit_id in unit_ids:
        device = SunSpecModbusClientDeviceTCP(slave_id=unit_id, ipaddr=HOST, ipport=port, timeout=PATIENCE_S)
        with contextlib.closing(device):
            device.scan()
            common, measured, _, controls = (device.models[number][0] for number in (1, 701, 702, 704))
            unit = found[str(unit_id)] = {name: common.points[name].value for name in ("Mn", "Md", "SN", "DA")}
            unit["at rest"] = {name: measured.points[name].cvalue for name in ("W", "Var", "VA", "A", "LNV", "Hz")}
            unit["addresses"], unit["fixed"] = {}, {}
            for model in device.model_list:
                for name, point in model.points.items():
                    if point.value is not None and name != "Pad":
                        unit["addresses"][f"{model.model_id} {name}"] = model.model_addr + point.offset
                        if name.endswith("_SF") or name == "L" or (model.model_id == 702 and name != "CtrlModes"):
                            unit["fixed"][f"{model.model_id} {name}"] = point.value
            rating = device.models[702][0].WMax.cvalue
            settings = {"WMaxLimPct": 90, "WSet": 0.4 * rating, "VarSet": 0.1 * rating}
            for name, value in (*settings.items(), *((f"{name}Ena", 1) for name in settings)):
                controls.points[name].cvalue = value
                controls.write()
    return found


def _c37118(port):
    """CFG-2 and one data frame, read as the standard lays them out."""
    with socket.create_connection((HOST, port), PATIENCE_S) as client, client.makefile("rb") as stream:

        def ask(order):
            frame = struct.pack(">HHHIIH", 0xAA41, 18, 1, 0, 0, order)
            client.sendall(frame + crc_hqx(frame, 0xFFFF).to_bytes(2))
            head = stream.read(4)
            return head + stream.read(int.from_bytes(head[2:]) - 4)

        config, data = ask(5), ask(2)
    stream_id, time_base, count = struct.unpack_from(">4xH8xIH", config)
    pmus, at, data_at = [], 20, 14
    for _ in range(count):
        name, number, form, phasors, analogs, digitals = struct.unpack_from(">16s5H", config, at)
        names = [config[at + 26 + 16 * n :][:16].decode().strip() for n in range(phasors)]
        at += 26 + 16 * (phasors + analogs + 16 * digitals) + 4 * (phasors + analogs + digitals) + 4
        status, *values = struct.unpack_from(f">H{2 * phasors + 2}f", data, data_at)
        data_at += 10 + 8 * phasors + 4 * analogs + 2 * digitals
        at_rest = dict(zip([*names, "FREQ"], (round(value, 2) for value in values[::2]), strict=True))
        hz = 50 if config[at - 3] & 1 else 60
        facts = {"id": number, "name": name.decode().strip(), "format": form, "phasors": names, "nominal_hz": hz}
        pmus.append(facts | {"status": status, "at rest": at_rest})
    return {"id": stream_id, "time_base": time_base, "rate": struct.unpack_from(">h", config, at)[0], "pmus": pmus}


# Writing a release's folder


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
