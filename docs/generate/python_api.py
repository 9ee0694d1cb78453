"""The page of the public Python names, from their docstrings. It reads the source, where a field's docstring is."""

import ast
import dataclasses
import inspect
import itertools
import textwrap
from collections.abc import Iterator
from typing import Any

from koopgrid import study
from koopgrid.controller import interface
from koopgrid.study.results.reader import Results

from . import NOTICE

HEAD = f"""\
# Python API

{NOTICE.format("the docstrings")}

These names are [public, and stay](public-surface.md). Every other module is private. For worked examples, see
[Run studies from Python](../how-to/python.md) and [Write your own controller](../how-to/own-controller.md).

`koopgrid.__version__` is the version, as text.
"""

_CONTROLLER_CLASSES = (interface.Controller, interface.Setup, interface.Frame, interface.Target, interface.Action)


def page() -> str:
    public = [getattr(study, name) for name in study.__all__]
    functions = sorted(filter(inspect.isfunction, public), key=lambda function: inspect.getsourcelines(function)[1])
    parts = [HEAD, f"## `koopgrid.study`\n\n{_prose(study.__doc__)}\n"]
    parts += (_function(_definition(function), "###") for function in functions)
    parts += (f"### `{error.__name__}`\n\n{_prose(error.__doc__)}\n" for error in filter(inspect.isclass, public))
    parts += _class(Results)
    parts.append(f"## `koopgrid.controller.interface`\n\n{_prose(interface.__doc__)}\n")
    parts += (part for kind in _CONTROLLER_CLASSES for part in _class(kind))
    [about] = [about for name, _, about in _fields(ast.parse(inspect.getsource(interface))) if name == "DIAGNOSTICS"]
    names = ", ".join(f"`{name}`" for name in interface.DIAGNOSTICS)
    parts.append(f"### `DIAGNOSTICS`\n\n{about}\n\n{names}. [Diagnostics](controllers.md#diagnostics) defines each.\n")
    return "\n".join(parts)


def _definition(thing: Any) -> Any:
    return ast.parse(textwrap.dedent(inspect.getsource(thing))).body[0]


def _prose(docstring: str) -> str:
    """As Markdown. An indented paragraph is Python."""
    paragraphs = inspect.cleandoc(docstring).split("\n\n")
    runs = itertools.groupby(paragraphs, key=lambda paragraph: paragraph.startswith("    "))
    texts = ((code, "\n\n".join(run)) for code, run in runs)
    return "\n\n".join(f"```python\n{textwrap.dedent(text)}\n```" if code else text for code, text in texts)


def _function(node: ast.FunctionDef, level: str) -> str:
    arguments = ast.unparse(node.args).removeprefix("self, ").replace("=", " = ")
    signature = f"{node.name}({arguments}) -> {ast.unparse(node.returns)}"
    return f"{level} `{node.name}`\n\n```text\n{signature}\n```\n\n{_prose(ast.get_docstring(node))}\n"


def _class(kind: type) -> Iterator[str]:
    node = _definition(kind)
    yield f"### `{kind.__name__}`\n\n{_prose(kind.__doc__)}\n"
    functions = [item for item in node.body if isinstance(item, ast.FunctionDef)]
    public = [function for function in functions if not function.name.startswith("_")]
    fields = [field for owner in (node, *functions) for field in _fields(owner)]
    properties = [function for function in public if function.decorator_list]
    fields += [(item.name, ast.unparse(item.returns).strip("'"), ast.get_docstring(item)) for item in properties]
    if fields:
        yield f"| {'Field' if dataclasses.is_dataclass(kind) else 'Attribute'} | Type | Meaning |\n|---|---|---|"
        for name, annotation, about in fields:
            yield f"| `{name}` | {annotation and f'`{annotation}`'} | {' '.join(about.split())} |"
        yield ""
    yield from (_function(function, "####") for function in public if function not in properties)


def _fields(owner: Any) -> Iterator[tuple[str, str, str]]:
    """The name, type and docstring of each annotated name. One with no docstring is an error."""
    for item, after in itertools.pairwise([*owner.body, None]):
        if isinstance(item, ast.AnnAssign):
            name = ast.unparse(item.target).removeprefix("self.")
            if name.startswith("_"):
                continue
            if not (isinstance(after, ast.Expr) and isinstance(after.value, ast.Constant)):
                raise ValueError(f"{name} is public, and needs a docstring")
            yield name, ast.unparse(item.annotation), after.value.value
        elif isinstance(item, ast.Assign) and isinstance(after, ast.Expr) and isinstance(after.value, ast.Constant):
            yield ast.unparse(item.targets[0]).removeprefix("self."), "", after.value.value
