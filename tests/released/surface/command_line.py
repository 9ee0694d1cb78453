"""The commands, what they take, and their exit statuses."""

import re

import click
from support.common import cli
from support.launched import finished

from koopgrid.study.cli import koopgrid


def succeed(*words):
    result = cli(*words)
    assert result.exit_code == 0, result.output
    return result.stdout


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
