"""The public Python names with their signatures, and the entry points."""

import dataclasses
import importlib
import importlib.metadata
import inspect

from released.surface.result_folders import TABLES

PUBLIC = {
    "koopgrid.study": ["load", "change", "run", "serve", "open_results", "BadInput", "RunFailed"],
    "koopgrid.controller.interface": ["Controller", "Setup", "Frame", "Target", "Action", "DIAGNOSTICS"],
    "results": ["path", "summary", "scenario", "metrics", "expectations", "passed", *TABLES],
    "grid": ["host", "ports", "epoch_s", "time_s", "wait_until", "results", "points"],
    "point": ["name", "kind", "index", "unit", "scale", "deadband", "low", "high"],
}
"""The Python names in docs/reference/public-surface.md: those of modules, then those of the objects they return."""


def describe(thing):
    if inspect.isclass(thing) and issubclass(thing, BaseException):
        return {"caught as": {base.__name__: True for base in thing.__mro__[1:-2] if base.__module__ == "builtins"}}
    if dataclasses.is_dataclass(thing):
        return {"fields": [field.name for field in dataclasses.fields(thing)], **_signature(thing)}
    if inspect.isclass(thing):
        methods = inspect.getmembers(thing, inspect.isfunction)
        return {"methods": {name: _signature(method) for name, method in methods if not name.startswith("_")}}
    return _signature(thing) if callable(thing) else {"items": list(thing)}


def _signature(function):
    def text(parameter):
        return str(parameter.replace(annotation=parameter.empty))

    parameters = inspect.signature(function).parameters.values()
    needed = [p.name for p in parameters if p.default is p.empty and p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]
    return {
        "positional": [text(p) + "/" * (p.kind == p.POSITIONAL_ONLY) for p in parameters if p.kind < p.KEYWORD_ONLY],
        "keyword": {p.name: text(p) for p in parameters if p.kind == p.KEYWORD_ONLY},
        "needs": " ".join(needed),
    }


def python_names():
    modules = {name: importlib.import_module(name) for name in PUBLIC if name.startswith("koopgrid.")}
    return {
        name: {member: describe(getattr(module, member)) for member in PUBLIC[name] if hasattr(module, member)}
        for name, module in modules.items()
    }


def members(kind, thing):
    found = {name: getattr(thing, name) for name in PUBLIC[kind] if hasattr(thing, name)}
    return {name: _signature(value) if callable(value) else "attribute" for name, value in found.items()}


def entry_points():
    points = importlib.metadata.distribution("koopgrid").entry_points
    return {f"{point.group} {point.name}": point.value for point in points if callable(point.load())}
