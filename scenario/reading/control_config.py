"""Reading the config of `koopgrid control`."""

import dataclasses
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from ..errors import BadInput
from ..tables.control import Control
from ..text import read_text
from . import overrides, reader, rules
from .validation import validate_table


def read_control(path: Path, settings: Mapping[str, Any]) -> tuple[Control, list[str]]:
    """The config with `settings` applied, and its problems."""
    document = reader.parse(read_text(path, reader.MAX_FILE_MB), path)
    if "der" in document or "feeder" in document:
        raise BadInput(f"{path}: this is a scenario; use `koopgrid join` for it, or list the plant's [[unit]] tables")
    for dotted, value in settings.items():
        overrides.apply(document, dotted, value)
    config, problems = validate_table(Control, document)
    controller = reader.anchored_controller(config.controller, path.absolute().parent)
    return dataclasses.replace(config, controller=controller), [*problems, *_problems(config)]


def _problems(config: Control) -> Iterator[str]:
    if not config.unit:
        yield "unit: there is none; add a [[unit]] for each unit that takes set-points"
    if config.controller.voltage == "customers":
        yield 'controller.voltage: "customers" needs PMUs at the customers; use "average" or "each"'
    if config.duration_s and config.controller.start_s > config.duration_s:
        yield f"controller.start_s: {config.controller.start_s:g} s is after the end; lower it or raise duration_s"
    names: dict[str, str] = {}
    outputs: dict[str, str] = {}
    for place, unit in rules.numbered("unit", config.unit):
        if (first := names.setdefault(unit.name.lower(), place)) != place:
            yield f'{place}.name: "{unit.name}" is taken by {first}; give each its own name'
        if unit.p_min_pu > unit.p_max_pu:
            yield f"{place}.p_min_pu: {unit.p_min_pu:g} is above p_max_pu; lower it"
        for keys in (("p_set_kw", "dp_kw"), ("q_set_kvar", "dq_kvar")):
            given = {f"{place}.{key}": name for key in keys if (name := getattr(unit, key))}
            if not given:
                yield f"{place}: give {' or '.join(keys)}, the HELICS name under which that command is published"
            for own, name in given.items():
                if (first := outputs.setdefault(name, own)) != own:
                    yield f'{own}: "{name}" is taken by {first}; give each command its own name'
