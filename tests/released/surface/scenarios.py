"""Scenario keys, controller options and bundled studies."""

import json
import re

import pytest
from released.surface.command_line import succeed
from released.surface.comparing import LOWER_BOUNDS, UPPER_BOUNDS
from support.common import ROOT

from koopgrid import study


def scenario_keys():
    """From `koopgrid schema`, by dotted name: `der[pv].kva`, `feeder.record[]`."""
    found = {}

    def visit(schema, name, required=False):
        if "properties" not in schema and "anyOf" in schema:
            for choice in schema["anyOf"]:
                visit(choice, f"{name[:-1]}{choice['title']}]")
            return
        facts = {
            key: schema[key]
            for key in ("type", "default", "enum", "pattern", *LOWER_BOUNDS, *UPPER_BOUNDS)
            if key in schema
        }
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
