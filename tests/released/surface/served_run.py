"""A served run, as DNP3, SunSpec and C37.118 clients that are not ours find it."""

import contextlib
import importlib
import shutil
import socket
import struct
import sys
import warnings
from binascii import crc_hqx

import pytest
from released.surface.python_names import PUBLIC, members
from released.surface.result_folders import event_kinds, folder_layout
from released.surface.runners import helics_names
from released.surface.stored import rows
from support.common import PATIENCE_S, ROOT, until

from koopgrid import study

HOST = "127.0.0.1"
_MEASURED = ("W", "Var", "VA", "PF", "A", "LNV", "LLV", "Hz")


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
    """All are read before any is commanded, so that none is caught in a swing."""
    found = {}
    for unit_id in unit_ids:
        with _sunspec_device(port, unit_id) as device:
            found[str(unit_id)] = _read_unit(device)
    for unit_id in unit_ids:
        with _sunspec_device(port, unit_id) as device:
            _command_unit(device)
    return found


@contextlib.contextmanager
def _sunspec_device(port, unit_id):
    from sunspec2.modbus.client import SunSpecModbusClientDeviceTCP

    device = SunSpecModbusClientDeviceTCP(slave_id=unit_id, ipaddr=HOST, ipport=port, timeout=PATIENCE_S)
    with contextlib.closing(device):
        device.scan()
        yield device


def _read_unit(device):
    common, measured = device.models[1][0], device.models[701][0]
    unit = {name: common.points[name].value for name in ("Mn", "Md", "SN", "DA")}
    unit["at rest"] = {name: x for name in _MEASURED if (x := measured.points[name].cvalue) is not None}
    unit["addresses"], unit["fixed"] = {}, {}
    for model in device.model_list:
        for name, point in model.points.items():
            if point.value is not None and name != "Pad":
                unit["addresses"][f"{model.model_id} {name}"] = model.model_addr + point.offset
                if name.endswith("_SF") or name == "L" or (model.model_id == 702 and name != "CtrlModes"):
                    unit["fixed"][f"{model.model_id} {name}"] = point.value
    return unit


def _command_unit(device):
    rating, controls = device.models[702][0].WMax.cvalue, device.models[704][0]
    settings = {"WMaxLimPct": 90, "WSet": 0.4 * rating, "VarSet": 0.1 * rating}
    for name, value in (*settings.items(), *((f"{name}Ena", 1) for name in settings)):
        controls.points[name].cvalue = value
        controls.write()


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
