"""Our own models, damaged at random. A seed and a number give one model."""

import random
import re
from collections.abc import Callable
from importlib import resources
from pathlib import Path
from typing import NamedTuple

from koopgrid.feeders.loading import vocabulary

_MODELS = Path(__file__).parent / "models"


class Model(NamedTuple):
    files: dict[str, bytes]
    """The master comes first."""
    breaker: str
    bus: str
    hour: float | None = None


def _own(*names: str, hour: float | None = None) -> Model:
    return Model({name: (_MODELS / name).read_bytes() for name in names}, "Line.head", "b2", hour)


SOUND = (
    _own("wires.dss", "places.csv"),
    _own("controls.dss", "codes.dss"),
    _own("plant.dss", "codes.dss", "day.csv", hour=12),
    Model(
        {"ieee13.dss": (resources.files("koopgrid.feeders") / "models/ieee13.dss").read_bytes()}, "Line.650632", "671"
    ),
)

_NUMBERS = (
    "0 0 0 -1 1 2 3 4 7 99 0.5 -0.0 1e-300 1e-9 1e9 1e300 -1e300 65536 2147483647 -2147483648 99999999999 nan inf"
)
_OTHERS = [
    "yes",
    "no",
    "x",
    "none",
    "delta",
    "[]",
    "[0]",
    "[1 2 3 4 5 6 7 8 9]",
    "[1 | 2]",
    "(1 0 /)",
    "(+)",
    '" "',
    "é",
]
_NODES = ["", ".0", ".1", ".4", ".1.1", ".0.0.0", ".3.2.1", ".1.2", ".1.2.3.4.5.6.7.8", ".-1", ".999999", ".a", ".."]
_VERBS = "Open Close Disable Enable Edit Select Remove Reduce MakePosSeq Reconductor Interpolate SetLoadAndGenKV Solve"
_PROPERTY = re.compile(r"([\w%-]+)=(\[[^\]]*\]|\([^)]*\)|\S+)")
_OBJECT = re.compile(r"(?<=New )\w+\.\w+")

Lines = list[str]
Mutation = Callable[[Lines, int, random.Random], None]


def _any_value(lines: Lines, rng: random.Random) -> str:
    """Extreme, of the wrong type, or the name of something else in the model."""
    objects = _OBJECT.findall("\n".join(lines)) or ["Line.none"]
    names = [*objects, *(name.partition(".")[2] for name in objects)]
    return rng.choice(rng.choices([_NUMBERS.split(), _OTHERS, names], [6, 2, 2])[0])


def _change(lines: Lines, n: int, rng: random.Random, new: Callable[[str], str], names: str = "") -> None:
    if found := [match for match in _PROPERTY.finditer(lines[n]) if re.match(names, match[1])]:
        match = rng.choice(found)
        lines[n] = lines[n][: match.start(2)] + new(match[2]) + lines[n][match.end(2) :]


def _shuffle(items: list[str], n: int, rng: random.Random) -> None:
    """Drops, repeats, swaps or truncates an item."""
    other = rng.randrange(len(items))
    match rng.randrange(4):
        case 0:
            items[n] = ""
        case 1:
            items.insert(other, items[n])
        case 2:
            items[n], items[other] = items[other], items[n]
        case _:
            items[n] = items[n][: rng.randint(0, len(items[n]))]


def _token(lines: Lines, n: int, rng: random.Random) -> None:
    tokens = lines[n].split(" ")
    _shuffle(tokens, rng.randrange(len(tokens)), rng)
    lines[n] = " ".join(tokens)


def _value(lines: Lines, n: int, rng: random.Random) -> None:
    _change(lines, n, rng, lambda _: _any_value(lines, rng))


def _array(lines: Lines, n: int, rng: random.Random) -> None:
    def resized(value: str) -> str:
        items = value.strip("[]").split() or ["0"]
        items[rng.randrange(len(items))] = rng.choice([items[0], _any_value(lines, rng)])
        return f"[{' '.join((items * 40)[: rng.choice([1, len(items) - 1, len(items), len(items) + 1, 40])])}]"

    n = rng.choice([k for k, line in enumerate(lines) if "=[" in line] or [n])
    lines[n] = re.sub(r"\[[^\]]*\]", lambda match: resized(match[0]) if rng.random() < 0.6 else match[0], lines[n])


def _nodes(lines: Lines, n: int, rng: random.Random) -> None:
    _change(
        lines, n, rng, lambda bus: rng.choice([bus.partition(".")[0], "b2", "lost"]) + rng.choice(_NODES), r"bus\d?$"
    )


def _count(lines: Lines, n: int, rng: random.Random) -> None:
    counts = "phases nphases nconds windings npts wdg cond terminal numsteps numharm shots"
    if names := [name for name in _properties(lines[n]) if name in counts.split()]:
        lines[n] += f" {rng.choice(names)}={rng.choice([0, 1, 2, 3, 4, 6, 30])}"


def _properties(line: str) -> list[str]:
    kind = match[0].partition(".")[0].lower() if (match := _OBJECT.search(line)) else ""
    return vocabulary.properties(kind).names if kind in vocabulary.built_in() else []


def _extra_property(lines: Lines, n: int, rng: random.Random) -> None:
    if names := _properties(lines[n]):
        lines[n] += f" {rng.choice(names)}={_any_value(lines, rng)}"


def _extra_element(lines: Lines, n: int, rng: random.Random) -> None:
    """Of any class, also those that the models lack."""
    kind = rng.choice(sorted(vocabulary.built_in()))
    lines.insert(n, f"New {kind}.extra" + (" bus1=b2" if "bus1" in vocabulary.properties(kind).names else ""))
    for _ in range(rng.randrange(3)):
        _extra_property(lines, n, rng)


def _extra_command(lines: Lines, n: int, rng: random.Random) -> None:
    target = rng.choice(_OBJECT.findall("\n".join(lines[:n])) or ["Line.head"])
    option = f"Set {rng.choice(vocabulary.options().names)}={_any_value(lines, rng)}"
    aimed = f"{rng.choice(_VERBS.split())} {target} " + " ".join(rng.choices(_NUMBERS.split(), k=rng.randrange(3)))
    lines.insert(n, rng.choice([option, aimed, aimed]))


def _bytes(lines: Lines, n: int, rng: random.Random) -> None:
    at = rng.randint(0, len(lines[n]))
    noise = rng.choice([rng.randbytes(rng.randint(1, 4)).decode("latin-1"), *"\0\x1a\"'([{|=,.@~!", "/*", "x" * 5000])
    lines[n] = lines[n][:at] + noise + lines[n][at + rng.randrange(2) :]


_ODDS: dict[Mutation, int] = {
    _shuffle: 3,
    _token: 3,
    _value: 5,
    _array: 2,
    _nodes: 2,
    _count: 2,
    _extra_property: 4,
    _extra_element: 2,
    _extra_command: 2,
    _bytes: 1,
}


def mutated(seed: int, number: int) -> Model:
    rng = random.Random(f"{seed}/{number}")
    model = rng.choice(SOUND)
    files = dict(model.files)
    for _ in range(rng.choice([1, 1, 2, 3])):
        (name,) = rng.choices(list(files), [len(content) + 1 for content in files.values()])
        (mutation,) = rng.choices(list(_ODDS), list(_ODDS.values()))
        lines = files[name].decode("latin-1").split("\n")
        mutation(lines, rng.choice([n for n, line in enumerate(lines) if line[:1] not in ("", "!")] or [0]), rng)
        files[name] = "\n".join(lines).encode("latin-1")
    return model._replace(files=files)
