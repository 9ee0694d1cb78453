"""Points as ordinary HELICS values: doubles, complex numbers and booleans, each with its unit."""

import cmath
import contextlib
import sys
from collections.abc import Iterator, Sequence

import helics as h

from ....scenario.errors import BadInput, suggest
from ....scenario.point import Link, PointSpec
from ....scenario.points import units
from ...peers import UNKNOWN_SENDER, Heard
from .queries import Queries

_NO_VALUE = -1e48
"""HELICS gives -1e49 for what it does not have, or cannot read as a number."""
_WORDS = {"true": 1, "on": 1, "false": 0, "off": 0}


class TypedValues:
    """The `Peers` of a federate whose time somebody else advances."""

    def __init__(
        self,
        federate: h.HelicsFederate,
        queries: Queries,
        name: str,
        publications: Sequence[Link],
        subscriptions: Sequence[Link],
        listener: h.HelicsFederate | None = None,
    ) -> None:
        """The subscriptions are the `listener`'s, if there is one."""
        self.name, self._queries = name, queries
        self._publications, self._subscriptions = publications, subscriptions
        self._outputs = [
            h.helicsFederateRegisterGlobalTypePublication(federate, link.key(name), link.point.type, _unit(link))
            for link in publications
        ]
        self._scales = [units.factor(link.point.unit, _unit(link)) or 1.0 for link in publications]
        # With no type or unit on our side HELICS converts nothing, and refuses nothing in words of its own.
        listener = federate if listener is None else listener
        self._inputs = [h.helicsFederateRegisterSubscription(listener, link.key(name), "") for link in subscriptions]
        for each in self._inputs:
            h.helicsInputSetOption(each, h.HELICS_HANDLE_OPTION_CONNECTION_OPTIONAL, 1)
        self._factors, self._types = [1.0] * len(subscriptions), [""] * len(subscriptions)
        self.senders = [""] * len(subscriptions)

    def check(self) -> None:
        """Call it once initializing mode has been entered. Raises `BadInput` with every subscription that is wrong."""
        keys = [link.key(self.name) for link in self._subscriptions]
        owners = (self._queries.publishers() if keys else None) or {}
        others, problems = [key for key, owner in owners.items() if owner != self.name], []
        for n, (link, key, source) in enumerate(zip(self._subscriptions, keys, self._inputs, strict=True)):
            if h.helicsInputGetOption(source, h.HELICS_HANDLE_OPTION_CONNECTIONS):
                self.senders[n] = owners.get(key, UNKNOWN_SENDER)
                problems += self._match(n, key)
            elif link.required:
                hint = suggest(key, others) or "; check it against the sender's, letter for letter"
                problems.append(f'{link.place}: nobody publishes "{key}"{hint}')
        if problems:
            raise BadInput(*problems)

    def unheard(self) -> list[str]:
        """Our publications that nobody has subscribed to."""
        connections = (h.helicsPublicationGetOption(each, h.HELICS_HANDLE_OPTION_CONNECTIONS) for each in self._outputs)
        return [link.key(self.name) for link, count in zip(self._publications, connections, strict=True) if not count]

    def publish(self, number: int, value: complex) -> None:
        output, kind = self._outputs[number], self._publications[number].point.type
        if kind == "boolean":
            h.helicsPublicationPublishBoolean(output, bool(value))
        elif kind == "complex":
            value *= self._scales[number]
            h.helicsPublicationPublishComplex(output, value.real, value.imag)
        else:
            h.helicsPublicationPublishDouble(output, value.real * self._scales[number])

    def heard(self) -> Iterator[Heard]:
        for n, source in enumerate(self._inputs):
            if h.helicsInputIsUpdated(source):
                try:
                    value = _fitted(self._subscriptions[n].point, self._read(n), self._factors[n], self._types[n])
                    yield Heard(n, value)
                except ValueError as fault:
                    yield Heard(n, None, str(fault))

    def finished(self) -> set[str]:
        return {name for name, state in (self._queries.states() or {}).items() if state == "disconnected"}

    def ask_for(self, to_us: int) -> None:
        pass

    def advance(self, to_us: int, iterate: bool = False) -> bool:
        return True

    def warn(self, text: str) -> None:
        print(f"warning: {text}", file=sys.stderr, flush=True)

    def _match(self, n: int, key: str) -> Iterator[str]:
        link, source = self._subscriptions[n], self._inputs[n]
        point, self._types[n] = link.point, h.helicsInputGetPublicationType(source)
        what = f'{link.place}: "{key}" from {self.senders[n]}'
        if "vector" in self._types[n]:
            yield f"{what} is a vector, and {point.name} takes one number; have it published as that"
        given = link.unit or h.helicsInputGetInjectionUnits(source)
        if not units.is_stated(given):
            return
        factor = units.factor(given, point.unit)
        if factor is None and link.also and (other := units.factor(given, link.also[0])):
            factor = other * link.also[1]
        if factor is None:
            own = point.unit or "no unit"
            yield f'{what} is in "{given}", which cannot be converted to the {own} of {point.name}; {link.remedy}'
        self._factors[n] = factor or 1.0

    def _read(self, n: int) -> complex:
        if self._types[n] != "string":
            return h.helicsInputGetComplex(self._inputs[n])
        # HELICS would read "12 apples" as 12.
        try:
            text = h.helicsInputGetString(self._inputs[n]).strip()
        except UnicodeError:
            raise ValueError("its bytes are not text") from None
        with contextlib.suppress(ValueError):
            if text.startswith("[") and text.endswith("]"):  # How HELICS writes a complex number.
                real, imaginary = text[1:-1].split(",")
                return complex(float(real), float(imaginary))
            return complex(_WORDS.get(text.lower(), text))
        raise ValueError(f"{text[:40]!r} is not a number")


def _unit(link: Link) -> str:
    return link.unit or link.point.unit


def _fitted(point: PointSpec, raw: complex, factor: float, sent_type: str) -> complex:
    """The value in the point's unit and type. Raises `ValueError` if it cannot be used."""
    if not cmath.isfinite(raw):
        raise ValueError(f"{raw if raw.imag else raw.real} is not a finite number")
    if raw.real < _NO_VALUE:
        raise ValueError("it is -1e49, HELICS's mark for no value or no number")
    value = raw * factor
    if point.type != "complex" and (value.imag or sent_type == "complex"):
        parts = {"kW": value.real, "kvar": value.imag, "pu": abs(value)}
        if value.imag and point.unit not in parts:
            raise ValueError(f"{raw:g} is not a real number")
        value = complex(parts.get(point.unit, value.real))
    if not point.admits(value):
        span = "0 or 1" if point.type == "boolean" else f"from {point.low:g} to {point.high:g} {point.unit}".strip()
        raise ValueError(f"{value if value.imag else value.real:g} is out of range: it must be {span}")
    return value
