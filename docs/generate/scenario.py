"""The page of scenario keys, from the schema."""

import json
from collections.abc import Iterator
from typing import Any

from koopgrid.scenario.reading.json_schema import json_schema

from . import NOTICE

Schema = dict[str, Any]

HEAD = f"""\
# Scenario keys

{NOTICE.format("the scenario's schema")}

A *scenario* is the TOML file that describes a study: the feeder, its units (batteries, PV plants, gensets and
motors), what happens, and the controller. `koopgrid copy ieee13 --out DIR` gives one to start from, and
`koopgrid schema` prints the JSON Schema for an editor.

- A key's name ends in its unit of measure. Per-unit powers, currents and impedances are on the unit's own rating.
- Paths are relative to the file. Bus and element names ignore letter case.
- A key with no default is not set until you set it. A value outside its range is refused, by name.
- The file is in UTF-8, UTF-16 or cp1252. [Limits](limits.md) has the largest file and run.

## Top level
"""

_MILLION = 1_000_000
_LARGEST_TOML_INTEGER = 2**63 - 1
_SEE = {
    "feeder": "[Feeder files](feeder-files.md)",
    "der": "[The plant](../explanation/models.md)",
    "loads": "[Loads](../explanation/loads-and-faults.md#loads)",
    "protection": "[Relays and fuses](../how-to/protection.md) and [load shedding](../how-to/shedding.md)",
    "profile": "[Profile files](profile-files.md)",
    "expect": "[Expectations](expectations.md)",
    "record": "[Record, expect and share points](../how-to/points.md)",
    "publish": "[Shared values](bridge.md#publications)",
    "subscribe": "[Shared values](bridge.md#subscriptions)",
    "pmu": "[PMUs and their links](../explanation/pmus.md)",
    "controller": "[Controllers](controllers.md)",
    "switching": "[Islands and breakers](../explanation/islands.md)",
    "verdict": "[The verdict](verdict.md)",
    "simulation": "[Coupling](../explanation/models.md#coupling)",
    "dms": "[Test a DMS](../how-to/dms.md)",
    "helics": "[Run under HELICS](../how-to/helics.md)",
    "helics.federate": "[Guests](helics.md#guests)",
}


def page() -> str:
    return "\n".join([HEAD, *section("", json_schema())])


def section(path: str, schema: Schema) -> Iterator[str]:
    keys = schema["properties"]
    yield from _rows({name: key for name, key in keys.items() if not _holds_tables(key)}, _required(schema))
    for name, key in keys.items():
        if not _holds_tables(key):
            continue
        item = key.get("items", key)
        see = f" See {_SEE[path + name]}." if path + name in _SEE else ""
        if "items" in key:
            about = item.get("description", key["description"])
            yield f"## `[[{path}{name}]]`\n\n{about} At most {key['maxItems']:,}.{see}\n"
        else:
            yield f"## `[{path}{name}]`\n\n{item['description']}{see}\n"
        if "anyOf" in item:
            yield from _kinds(item["anyOf"])
            yield from _inner_tables(f"{path}{name}.", item["anyOf"])
        else:
            yield from section(f"{path}{name}.", item)


def _kinds(choices: list[Schema]) -> Iterator[str]:
    """The keys that all kinds share, then each kind's own."""
    shared = choices[0]["properties"].items()
    shared = {name: key for name, key in shared if all(other["properties"].get(name) == key for other in choices)}
    yield from _rows(shared, _required(choices[0]))
    for choice in choices:
        yield f'### `kind = "{choice["title"]}"`\n\n{choice["description"]}\n'
        own = {name: key for name, key in choice["properties"].items() if name not in (*shared, "kind")}
        yield from _rows(own, _required(choice))


def _inner_tables(path: str, choices: list[Schema]) -> Iterator[str]:
    """Each table that some kinds have inside them, once."""
    owners: dict[tuple[str, str], list[str]] = {}
    for choice in choices:
        for name, key in choice["properties"].items():
            if _holds_tables(key):
                owners.setdefault((name, json.dumps(key)), []).append(f'`"{choice["title"]}"`')
    for (name, text), kinds in owners.items():
        table, whose = json.loads(text), f" of {' and '.join(kinds)}" * (len(kinds) < len(choices))
        yield f"### `[{path}{name}]`{whose}\n\n{table['description']}\n"
        yield from _rows(table["properties"], table.get("required", []))


def _rows(keys: dict[str, Schema], required: list[str]) -> Iterator[str]:
    if keys:
        yield "| Key | Default | Allowed | Meaning |\n|---|---|---|---|"
        for name, key in keys.items():
            default = "required" if name in required else f"`{json.dumps(key['default'])}`" if "default" in key else ""
            yield f"| `{name}` | {default} | {_allowed(key)} | {key.get('description', '')} |"
        yield ""


def _allowed(key: Schema) -> str:
    if "enum" in key or "const" in key:
        return ", ".join(f"`{json.dumps(value)}`" for value in key.get("enum", [key.get("const")]))
    if "maximum" in key:
        return _range(key)
    words = {"string": "text", "number": "a number", "boolean": "true, false", "array": "a list", "object": "a table"}
    types = key.get("type", [])
    return " or ".join(words.get(each, "") for each in ([types] if isinstance(types, str) else types))


def _range(key: Schema) -> str:
    # Whole numbers are ports, addresses and counts, which are written without commas.
    words = str if key["type"] == "integer" else _number
    if "exclusiveMinimum" in key:
        return f"above {words(key['exclusiveMinimum'])}, up to {words(key['maximum'])}"
    if key["maximum"] >= _LARGEST_TOML_INTEGER:
        return f"{words(key['minimum'])} or more"
    return f"{words(key['minimum'])} to {words(key['maximum'])}"


def _number(value: float) -> str:
    if abs(value) >= _MILLION:
        return f"{_number(value / _MILLION)} million"
    return f"{value:,.12f}".rstrip("0").rstrip(".")


def _holds_tables(key: Schema) -> bool:
    item = key.get("items", key)
    return "properties" in item or any("properties" in choice for choice in item.get("anyOf", ()))


def _required(schema: Schema) -> list[str]:
    return schema["required"] if "required" in schema else schema["anyOf"][0]["required"]
