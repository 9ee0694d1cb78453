"""Choosing a controller, its options, and a class of one's own."""

import subprocess
import sys
from dataclasses import fields

import pytest
from support.common import ROOT
from support.droop_island import Island

from koopgrid.controller import kinds, options

EXAMPLE = ROOT / "docs" / "examples" / "my_controller.py"


def test_the_worked_example_restores_an_island():
    kind = f"{EXAMPLE}:Integral"
    assert kinds.check(kind, {"custom": {"gain": 80.0}}) == []
    assert Island().run(kind, {"gain": 80.0}).restored
    assert not Island().run(kind, {"gain": 1.0}).restored


def test_a_class_is_found_in_an_installed_module():
    assert Island().run("koopgrid.controller.laws.pi:Pi").restored


def test_every_problem_with_the_options_is_listed():
    table = {
        "koopman": {"probng": 0.1, "gamma": 2, "learning": "no", "voltage_effort": float("nan")},
        "paper": {"window": 9.5},
        "pid": {},
        "voltage_ki": 3,
    }
    problems = "\n".join(kinds.check("kopman", table))
    for expected in (
        'did you mean "koopman"',
        'koopman.probng: no such option; did you mean "probing"',
        "koopman.gamma: is 2; use a number from 0 to 1",
        "koopman.learning: is 'no'; use true or false",
        "koopman.voltage_effort: is nan",
        "paper.window: is 9.5; use a whole number",
        'pid: no such kind; did you mean "pi"',
        "voltage_ki: options go in a table",
    ):
        assert expected in problems


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        (None, "no file"),
        ("class Mine(:", "SyntaxError"),
        ("raise SystemExit(3)", "SystemExit"),
        ("class Mina:\n    def act(self): ...", 'did you mean "Mina"'),
        ("class Mine:\n    def act(self): ...", "give it observe"),
    ],
)
def test_a_faulty_class_is_named(tmp_path, source, expected):
    path = tmp_path / "my file.py"
    if source:
        path.write_text(source, encoding="utf-8")
    [problem] = kinds.check(f"{path}:Mine", {})
    assert expected in problem


def test_the_manual_gives_every_option_with_its_default():
    page = (ROOT / "docs" / "reference" / "controllers.md").read_text(encoding="utf-8")
    for table in (options.KoopmanOptions, options.PiOptions, options.PaperOptions):
        for option in fields(table):
            default = str(option.default).lower() if isinstance(option.default, bool) else f"{option.default:g}"
            assert f"| `{option.name}` | {default} |" in page


def test_a_class_of_ones_own_needs_no_compiled_law():
    code = f"""
import sys, koopgrid.controller.regulation.customers, koopgrid.controller.regulation.sharing
from koopgrid.controller import kinds
kinds.find({f"{EXAMPLE}:Integral"!r})
assert "llvmlite" not in sys.modules
kinds.find("pi")
assert "llvmlite" in sys.modules
"""
    subprocess.run([sys.executable, "-c", code], check=True)
