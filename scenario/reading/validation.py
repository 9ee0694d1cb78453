"""From a parsed TOML document to a `Scenario`, with every problem named at once."""

import functools
import json
from typing import Annotated, Any, TypeVar, get_args

from pydantic import ConfigDict, Field, TypeAdapter, ValidationError

from ..errors import suggest
from ..keys import Table, kind_of, tables_in
from ..schema import FORMAT, Scenario
from ..tables.profiles import Profile, Unit

T = TypeVar("T", bound=Table)

# What stands in for a bad required value, so that the rest of its table can still be checked against the feeder.
_STAND_INS = {"kva": 1e6, "at_s": 0.0, "kw": 0.0, "w_m2": 0.0, "duration_s": 86400.0}
_NAMES = ("bus", "name", "der", "pmu", "column", "time_column", "sheet", "tag")
"""Keys whose text is often a number, which may then go without quotes."""
_UNITS = {unit.lower(): unit for unit in get_args(Unit)}
_BOUNDS = {"greater_than": "above", "greater_than_equal": "at least", "less_than_equal": "at most"}
_TYPES = {
    "float_type": "a number, with a decimal point and no quotes or unit",
    "int_type": "a whole number",
    "string_type": "text in quotes",
    "bool_type": "true or false",
    "finite_number": "a finite number",
    "dataclass_type": "a table",
    "dict_type": "a table",
    "tuple_type": "a list",
    "string_too_short": "at least one character",
}


def validate(document: dict[str, Any]) -> tuple[Scenario, list[str]]:
    """The scenario and its problems. With problems it is only the part that made sense, where a list has None for a
    table that did not, so that later messages count the tables as the file does."""
    version = document.get("format", FORMAT)
    if isinstance(version, int) and version > FORMAT:
        return Scenario(), [f"format: this is format {version}, and this koopgrid reads {FORMAT}; upgrade koopgrid"]
    return validate_table(Scenario, document)


def validate_table(table: type[T], document: dict[str, Any]) -> tuple[T, list[str]]:
    """The same for any table whose keys all have defaults."""
    problems: list[str] = []
    return _table(table, document, "", problems) or table(), problems


def _table(table: type[Table], given: dict[str, Any], where: str, problems: list[str]) -> Any:
    values: dict[str, Any] = {}
    fields = table.__dataclass_fields__
    for name, value in given.items():
        if name not in fields:
            problems.append(f"{where}{name}: unknown key{_elsewhere(name, table) or suggest(name, fields)}")
            continue
        result = _value(table, name, value, where + name, problems)
        if result is not None:
            values[name] = result
        elif name in _STAND_INS:
            values[name] = _STAND_INS[name]
    whole = True
    for name, declared in fields.items():
        if name not in values and declared.default is declared.default_factory:  # both are MISSING
            if name not in given:
                problems.append(f"{where}{name}: missing; add it ({declared.metadata['description'].rstrip('.')})")
            if name in _STAND_INS:
                values[name] = _STAND_INS[name]
            else:
                whole = False
    return table(**values) if whole else None


def _value(table: type[Table], name: str, value: Any, place: str, problems: list[str]) -> Any:
    declared = table.__dataclass_fields__[name]
    choices = tables_in(declared.type)
    if choices and declared.default == ():
        limit = declared.metadata["max_length"]
        if not isinstance(value, list):
            problems.append(f"{place}: write each of these as [[{place}]], with double brackets")
        elif len(value) > limit:
            problems.append(f"{place}: {len(value)} tables are more than the limit of {limit}")
        else:
            return tuple(_chosen(choices, item, f"{place}[{n}]", problems) for n, item in enumerate(value))
        return None
    if choices:
        return _chosen(choices, value, place, problems)
    if name in _NAMES and type(value) is int:
        value = str(value)
    elif name == "loads" and type(value) in (str, int):
        value = [str(value)]
    elif name in ("record", "loads") and isinstance(value, list):
        value = [str(each) if type(each) is int else each for each in value]
    elif name == "unit" and table is Profile and isinstance(value, str):
        value = _UNITS.get(value.lower().replace("²", "2").replace("^", ""), value)
    try:
        return adapter(table, name).validate_json(json.dumps(value, default=str), strict=True)
    except ValidationError as error:
        problems.append(f"{place}: {_explain(error.errors()[0], value)}")
    except (ValueError, RecursionError):
        problems.append(f"{place}: this value is too large or too deeply nested")
    return None


def _chosen(choices: list[type[Table]], given: Any, place: str, problems: list[str]) -> Any:
    if not isinstance(given, dict):
        problems.append(f"{place}: must be a table, written [{place.partition('[')[0]}] with its keys below")
        return None
    if len(choices) == 1:
        return _table(choices[0], given, place + ".", problems)
    kinds = {kind_of(table): table for table in choices}
    kind = str(given.get("kind", ""))
    if kind not in kinds:
        what = f'no kind "{kind}"' if kind else "missing"
        problems.append(f"{place}.kind: {what}{suggest(kind, kinds)}")
        return None
    return _table(kinds[kind], given, place + ".", problems)


@functools.cache
def adapter(table: type[Table], name: str) -> TypeAdapter[Any]:
    declared = table.__dataclass_fields__[name]
    annotated: Any = Annotated[declared.type, Field(**declared.metadata)]
    return TypeAdapter(annotated, config=ConfigDict(allow_inf_nan=False))


def _explain(error: Any, value: Any) -> str:
    value = error["input"] if error["loc"] else value  # of a list, the item at fault
    shown = json.dumps(value, default=str, ensure_ascii=False)[:80]
    kind, context = error["type"], error.get("ctx", {})
    if kind in _BOUNDS:
        return f"{shown} is out of range; it must be {_BOUNDS[kind]} {next(iter(context.values())):g}"
    if kind == "literal_error":
        return f"{shown} is not allowed; use {context['expected']}".replace("'", '"')
    return f"{shown} will not do; " + (f"it must be {_TYPES[kind]}" if kind in _TYPES else error["msg"].lower())


def _elsewhere(name: str, table: type[Table]) -> str:
    """A hint for a real key in the wrong place, such as a top-level key written below a table's heading."""
    if table is not Scenario and name in ("format", "seed", "duration_s"):
        return " here; move it to the top of the file, above the first [table]"
    for declared in Scenario.__dataclass_fields__.values():
        siblings = tables_in(declared.type)
        kinds = [kind_of(t) for t in siblings if table in siblings and name in t.__dataclass_fields__]
        if kinds:
            return f' for kind "{kind_of(table)}"; it belongs to ' + " and ".join(f'"{kind}"' for kind in kinds)
    return ""
