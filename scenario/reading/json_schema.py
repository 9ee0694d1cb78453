"""The scenario as a JSON Schema, for editors. The rules that span several keys are not in it."""

from dataclasses import MISSING
from typing import Any

from ..keys import Table, kind_of, tables_in, to_plain
from ..schema import Scenario
from .validation import adapter


def json_schema() -> dict[str, Any]:
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "koopgrid scenario",
        **table_schema(Scenario),
    }


def table_schema(table: type[Table]) -> dict[str, Any]:
    fields = table.__dataclass_fields__
    required = [name for name, declared in fields.items() if declared.default is declared.default_factory]
    return {
        "type": "object",
        "description": (table.__doc__ or "").strip(),
        "properties": {name: _key(table, name) for name in fields},
        "additionalProperties": False,
        "required": required,
    }


def _key(table: type[Table], name: str) -> dict[str, Any]:
    declared = table.__dataclass_fields__[name]
    if choices := tables_in(declared.type):
        item = table_schema(choices[0]) if len(choices) == 1 else {"anyOf": [_choice(choice) for choice in choices]}
        if declared.default != ():
            return item
        about = declared.metadata["description"]
        return {"type": "array", "description": about, "maxItems": declared.metadata["max_length"], "items": item}
    schema = adapter(table, name).json_schema()
    # TOML has no null: a key that is not set is left out.
    if options := [option for option in schema.pop("anyOf", ()) if option != {"type": "null"}]:
        schema |= options[0] if len(options) == 1 else {"type": [option["type"] for option in options]}
    if declared.default not in (MISSING, None):
        schema["default"] = to_plain(declared.default)
    return schema


def _choice(table: type[Table]) -> dict[str, Any]:
    schema: dict[str, Any] = table_schema(table) | {"title": kind_of(table)}
    schema["required"].insert(0, "kind")
    if "adopt" in schema["properties"]:
        schema["anyOf"] = [{"required": schema.pop("required")}, {"required": ["adopt"]}]
    return schema
