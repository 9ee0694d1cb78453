"""Exporting and running a runner, and what its guest finds in the federation."""

import json
import shlex
import shutil
import sys

from released.surface.command_line import succeed
from released.surface.stored import read
from support.common import summary
from support.launched import finished

from koopgrid import study

MESSAGES = ("frame.json", "frame-waiting.json", "units.json")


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
