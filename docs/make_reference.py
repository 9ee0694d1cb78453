"""Writes scenario.md from the schema. Run it after changing a key: python docs/make_reference.py"""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from koopgrid.scenario.reading.json_schema import json_schema
from koopgrid.scenario.reading.reader import MAX_FILE_MB
from koopgrid.scenario.reading.rules import MAX_ROWS

Schema = dict[str, Any]

HEAD = f"""\
# Scenario reference

<!-- Written by docs/make_reference.py from the schema. -->

A scenario is one TOML file of at most {MAX_FILE_MB} MB, in UTF-8, UTF-16 or cp1252. Keys carry their unit, paths are
relative to the file, and bus and element names ignore letter case. A run records at most {MAX_ROWS:,} rows of units.
`koopgrid copy ieee13 --out DIR` gives one to start from, and `koopgrid schema` prints the JSON Schema for an editor.
"""


def page() -> str:
    return "\n".join([HEAD, *_section("", json_schema())])


def _section(path: str, schema: Schema) -> Iterator[str]:
    keys = schema["properties"]
    yield from _rows({name: key for name, key in keys.items() if not _holds_tables(key)}, _required(schema))
    for name, key in keys.items():
        if not _holds_tables(key):
            continue
        item = key.get("items", key)
        if "items" in key:
            yield f"## `[[{path}{name}]]`\n\n{item.get('description', key['description'])} At most {key['maxItems']}.\n"
        else:
            yield f"## `[{path}{name}]`\n\n{item['description']}\n"
        yield from _kinds(item["anyOf"]) if "anyOf" in item else _section(f"{path}{name}.", item)


def _kinds(choices: list[Schema]) -> Iterator[str]:
    """The keys that all kinds share, then each kind's own."""
    shared = choices[0]["properties"].items()
    shared = {name: key for name, key in shared if all(other["properties"].get(name) == key for other in choices)}
    yield from _rows(shared, _required(choices[0]))
    for choice in choices:
        yield f'### `kind = "{choice["title"]}"`\n\n{choice["description"]}\n'
        own = {name: key for name, key in choice["properties"].items() if name not in (*shared, "kind")}
        yield from _rows(own, _required(choice))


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
        low = f"above {key['exclusiveMinimum']:g}" if "exclusiveMinimum" in key else f"{key['minimum']:g}"
        return f"{low} to {key['maximum']:g}"
    return {"string": "text", "boolean": "true, false", "array": "a list", "object": "a table"}.get(key.get("type"), "")


def _holds_tables(key: Schema) -> bool:
    item = key.get("items", key)
    return "properties" in item or any("properties" in choice for choice in item.get("anyOf", ()))


def _required(schema: Schema) -> list[str]:
    return schema["required"] if "required" in schema else schema["anyOf"][0]["required"]


if __name__ == "__main__":
    Path(__file__).parent.joinpath("reference", "scenario.md").write_text(page(), encoding="utf-8", newline="\n")
