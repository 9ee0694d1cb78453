"""One line of the OpenDSS language, split as the engine splits it.

Every command is written anew from its parts, so the engine runs what was checked and nothing else.
"""

import re
from collections.abc import Iterable

Param = tuple[str, str]
"""A name, which is "" where the value is positional, and the value with any quotes around it.

A plain pair, to be unpacked: a large model can have hundreds of thousands, and a named tuple is slower to make.
"""

_CLOSERS = {'"': '"', "'": "'", "(": ")", "[": "]", "{": "}"}
_QUOTED = r"""\([^)]*\)?|"[^"]*"?|'[^']*'?|\[[^\]]*\]?|\{[^}]*\}?"""
_BARE = r"(?>(?:[^ \t,=!/]++|/(?!/))*)"  # Python before 3.11.5 gets a possessive group wrong.
_PARAM = re.compile(
    rf"((?>{_QUOTED}|{_BARE}))[ \t]*+(?:(=)[ \t]*+(?:({_QUOTED})[,=]?|({_BARE})[ \t]*+[,=]?)|,?)[ \t]*+"
)
_IS_BARE = re.compile(rf"(?![(\"'\[{{]){_BARE}")


def split(line: str) -> tuple[list[Param], bool]:
    """The parameters, and whether more follow an empty value. The engine stops there without a word."""
    params: list[Param] = []
    found = _PARAM.findall(line.strip(" \t"))
    for first, equals, in_quotes, bare in found:
        value = (in_quotes or bare) if equals else first
        if value and (closer := _CLOSERS.get(value[0])):
            if len(value) == 1 or value[-1] != closer:
                value += closer
            if len(value) == 2:
                break
        elif not value:
            break
        params.append((unquoted(first) if equals else "", value))
    if len(found) <= len(params) + 1:
        return params, False
    code = _PARAM.findall(re.split("!|//", line, maxsplit=1)[0].strip(" \t"))
    return params, any(equals for _, equals, _, _ in code[len(params) + 1 :])


def unquoted(value: str) -> str:
    return value[1:-1] if value[:1] in _CLOSERS else value


def quoted(text: str) -> str:
    """The text as one value. Raises ValueError where it holds every kind of closing quote."""
    if text and _IS_BARE.fullmatch(text):
        return text
    for opener, closer in _CLOSERS.items():
        if closer not in text:
            return opener + text + closer
    raise ValueError(f"OpenDSS has no way to quote {text[:80]}")


def join(params: Iterable[Param]) -> str:
    return " ".join([f"{name}={value}" if name else value for name, value in params])


def number(value: str) -> float | None:
    """The value, where it is a plain number and not arithmetic or a word."""
    try:
        return float(unquoted(value))
    except ValueError:
        return None


def is_yes(value: str) -> bool:
    return unquoted(value)[:1].lower() in ("y", "t")
