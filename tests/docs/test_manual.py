"""The manual against the product: its examples run, its links lead somewhere, and it names the public surface."""

import contextlib
import functools
import json
import re
import runpy
import subprocess
import sys
import tomllib
from urllib.parse import unquote

import click
import pytest
from support.common import ROOT
from support.dnp3_bench import opendnp3_master

from koopgrid import study
from koopgrid.controller import interface
from koopgrid.study.cli import koopgrid

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
FENCE = re.compile(r"^```(\w*)\n(.*?)^```$", re.DOTALL | re.MULTILINE)
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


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
    [line] = [
        line
        for line in text("reference/public-surface.md").partition("## What stays")[2].splitlines()
        if line.startswith(row)
    ]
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


def test_the_table_of_commands_has_every_command_with_exactly_its_options():
    rows = dict(
        re.findall(r"^\| `koopgrid[ -]([a-z]+)[^|]*\|[^|]*\|(.*)\|$", text("reference/public-surface.md"), re.MULTILINE)
    )
    usage = subprocess.check_output([sys.executable, "-m", "koopgrid.federates.process", "--help"], text=True)
    real = {name: options(name) for name in koopgrid.list_commands(click.Context(koopgrid))}
    real["federate"] = flags(usage.partition("\n\n")[0])
    assert {name: flags(row) for name, row in rows.items()} == real


def test_the_promised_python_names_are_the_real_ones():
    assert promised("| `koopgrid.study`") - {"problems"} == set(study.__all__)
    assert promised("| `koopgrid.controller.interface`") <= set(vars(interface))


def test_the_python_examples_run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    [running], [reading] = blocks("reference/public-surface.md", "python"), blocks("reference/results.md", "python")
    exec(running, names := {})
    assert capsys.readouterr().out.startswith("True 59.")
    assert names["again"].scenario.pmu.latency_s == 0.1

    exec(reading, names := {})
    assert re.fullmatch(r"59\.\d+ 2\n", capsys.readouterr().out)
    assert "bess680" in names["frequency"]
    assert promised("| The results") == {name for name in dir(names["results"]) if not name.startswith("_")}


def test_the_example_of_expectations_catches_one_that_is_missed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    [example], [tables] = blocks("reference/expectations.md", "python"), blocks("reference/expectations.md", "toml")
    monkeypatch.setattr(study, "run", functools.partial(study.run, in_process=True))
    # This study never recloses, so the second expectation is missed.
    scenario = (ROOT / "runs" / "ieee13" / "scenario.toml").read_text(encoding="utf-8")
    (tmp_path / "scenario.toml").write_text(f"{scenario}\n{tables.replace('by_s = 20', 'by_s = 4')}", encoding="utf-8")
    with pytest.raises(AssertionError, match="back on the grid in time"):
        exec(example, names := {})
    assert [found["outcome"] for found in names["results"].expectations] == ["met", "missed"]


def test_the_examples_for_a_dms_run_with_real_clients(tmp_path, monkeypatch):
    [example], [sunspec] = blocks("how-to/dms.md", "python"), blocks("reference/sunspec.md", "python")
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


def test_the_reference_page_is_what_the_schema_gives():
    page = runpy.run_path(str(ROOT / "docs" / "make_reference.py"))["page"]()
    assert page == text("reference/scenario.md"), "run docs/make_reference.py"
