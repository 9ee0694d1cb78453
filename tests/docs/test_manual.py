"""The manual against the product: its examples run, its links lead somewhere, and it names the public surface."""

import contextlib
import functools
import importlib
import json
import operator
import re
import shlex
import subprocess
import sys
import tomllib
from urllib.parse import unquote

import click
import pytest
from support.common import ROOT, cli
from support.dnp3_bench import opendnp3_master

from koopgrid import study
from koopgrid.controller import interface
from koopgrid.study.cli import koopgrid

PAGES = [
    *(ROOT / name for name in ("README.md", "CONTRIBUTING.md", "CHANGELOG.md")),
    *sorted(ROOT.glob("docs/**/*.md")),
]
FENCE = re.compile(r"^ *```(\w*)\n(.*?)^ *```$", re.DOTALL | re.MULTILINE)
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())


def text(page):
    return (ROOT / "docs" / page).read_text(encoding="utf-8")


def blocks(page, language):
    return [code for tag, code in FENCE.findall(text(page)) if tag == language]


def anchors(page):
    headings = re.findall(r"^#+ (.*)$", FENCE.sub("", text(page)), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def options(name):
    command = koopgrid.get_command(click.Context(koopgrid), name)
    return {flag for parameter in command.params for flag in parameter.opts if flag.startswith("--")}


def flags(line):
    return set(re.findall(r"--[a-z][a-z-]*", line))


def promised(row):
    """The names in a row of the table of what stays."""
    [line] = [line for line in text("reference/public-surface.md").splitlines() if line.startswith(row)]
    return set(re.findall(r"`(\w+)`", line.split("|")[2]))


@each_page
def test_every_link_and_anchor_resolves(page):
    broken = []
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", FENCE.sub("", text(page))):
        path, _, anchor = unquote(link).partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert not broken


@each_page
def test_toml_and_json_examples_parse_and_commands_use_real_options(page):
    for code in blocks(page, "toml"):
        tomllib.loads(code)
    for code in blocks(page, "json"):
        json.loads(code if code.startswith("{") else f"{{{code}}}")
    for name, rest in re.findall(r"(?:^ *|`|\$ |run )koopgrid ([a-z]+) ([^`\n]*--[^`\n]*)", text(page), re.MULTILINE):
        assert flags(rest) <= options(name), f"koopgrid {name} {rest}"


@each_page
def test_every_source_file_that_is_named_exists(page):
    folders = "study|federates|protocols|devices|feeders|tests|benchmarks|docs|runs"
    named = re.findall(rf"`((?:{folders})/[\w/-]*(?:/|\.py|\.toml))`", FENCE.sub("", text(page)))
    # CONTRIBUTING also names the files that its reader is to write.
    assert page.name == "CONTRIBUTING.md" or [name for name in named if not (ROOT / name).exists()] == []


def test_the_functions_named_for_the_papers_equations_exist():
    table = text("explanation/controller.md").partition("## The paper's equations")[2].partition("\n## ")[0]
    names = re.findall(r"`(\w+)\.([\w.]+)`", table)
    assert len(names) > 20
    for file, inside in names:
        [path] = (ROOT / "controller").rglob(f"{file}.py")
        module = importlib.import_module(".".join(("koopgrid", *path.relative_to(ROOT).with_suffix("").parts)))
        operator.attrgetter(inside)(module)


def test_the_generated_pages_are_not_stale():
    check = [sys.executable, ROOT / "docs" / "make_reference.py", "--check"]
    done = subprocess.run(check, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr


def test_the_scenarios_ranges_have_no_exponents():
    assert not re.findall(r".*\de[+-]\d.*", text("reference/scenario.md"))


def test_the_python_reference_has_every_promised_name():
    rows = ("| `koopgrid.study`", "| The results", "| The grid", "| A point", "| `koopgrid.controller.interface`")
    assert set().union(*map(promised, rows)) <= set(re.findall(r"`(\w+)[`(]", text("reference/python.md")))


def test_the_promised_python_names_are_the_real_ones():
    assert promised("| `koopgrid.study`") - {"problems"} == set(study.__all__)
    assert promised("| `koopgrid.controller.interface`") <= set(vars(interface))


def test_the_python_examples_run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    running, reading = blocks("how-to/python.md", "python")
    exec(running, names := {})
    assert capsys.readouterr().out.startswith("True 59.")
    assert names["again"].scenario.pmu.latency_s == 0.1

    exec(reading, names := {})
    assert re.fullmatch(r"59\.\d+ 2\n", capsys.readouterr().out)
    assert "bess680" in names["frequency"]
    assert promised("| The results") == {name for name in dir(names["results"]) if not name.startswith("_")}


def test_the_example_of_expectations_catches_one_that_is_missed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    [example], [tables] = blocks("how-to/expectations.md", "python"), blocks("how-to/expectations.md", "toml")
    monkeypatch.setattr(study, "run", functools.partial(study.run, in_process=True))
    # This study never recloses, so the last expectation is missed.
    scenario = (ROOT / "runs" / "ieee13" / "scenario.toml").read_text(encoding="utf-8")
    (tmp_path / "scenario.toml").write_text(f"{scenario}\n{tables.replace('by_s = 20', 'by_s = 4')}", encoding="utf-8")
    with pytest.raises(AssertionError, match="back on the grid in time"):
        exec(example, names := {})
    assert [found["outcome"] for found in names["results"].expectations] == ["met", "met", "missed"]


def test_the_examples_for_a_dms_run_with_real_clients(tmp_path, monkeypatch):
    sunspec, example = blocks("how-to/dms.md", "python")
    serve, grids = study.serve, []

    @contextlib.contextmanager
    def serve_both(scenario, out, settings):
        """Starting a federation takes seconds, so the two examples share one."""
        with serve(scenario, out, settings | {"dms.modbus_port": 0}) as grid:
            grids.append(grid)
            exec(sunspec.replace("5020", str(grid.ports["modbus"])), {})
            yield grid

    monkeypatch.setattr(study, "serve", serve_both)
    with contextlib.ExitStack() as stack:

        class Dms:
            def connect(self, host, port):
                self.master = stack.enter_context(opendnp3_master(port))

            def trip(self, index):
                assert self.master.switch(index, False) == "SUCCESS"

        exec(example, names := {"my_dms": Dms()})
        names["test_my_dms_islands_the_microgrid"](tmp_path)

    [grid] = grids
    assert grid.results.ders.query("der == 'pv671'")["p_kw"].iloc[-1] == pytest.approx(100, abs=1)
    assert promised("| The grid") == {name for name in dir(grid) if not name.startswith("_")}
    assert promised("| A point") <= set(dir(grid.points["pv671.p_kw"]))


def test_the_printed_controller_is_the_example_and_restores_the_island(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    [code], [commands] = blocks("how-to/own-controller.md", "python"), blocks("how-to/own-controller.md", "sh")
    assert code == text("examples/my_controller.py")
    (tmp_path / "my_controller.py").write_text(code, encoding="utf-8")
    assert cli(*shlex.split(commands.splitlines()[0])[1:], "--in-process").stdout.startswith("Viable")
