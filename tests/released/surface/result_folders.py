"""The files, columns and keys that the commands write."""

from xml.etree import ElementTree

from released.surface.command_line import succeed
from released.surface.comparing import keys
from released.surface.stored import read, rows

TABLES = ("ders", "feeder", "events", "pmu", "controller", "commands", "buses", "dms")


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
