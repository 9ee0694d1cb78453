"""The settings of the model's relays, reclosers and fuses, with the meanings that OpenDSS documents for them."""

import functools
import math
import re
from collections.abc import Callable, Iterator
from typing import Literal, NamedTuple

import numpy as np

from .circuit import Engine

Quantity = Literal["phase", "ground", "negative-sequence", "reverse-power", "overvoltage", "undervoltage", "unbalance"]
_Points = tuple[tuple[float, ...], tuple[float, ...]]
_Curves = Callable[[str], _Points]

_INSTANT_S = 0.01
_SHORTEST_S = 1e-12
_LAST_SHOT = 1000
_HIGHEST_MULTIPLE = 1e4
_NUMBER = re.compile(r"[-+]?\d[\d.]*(?:e[-+]?\d+)?", re.IGNORECASE)


class Stage(NamedTuple):
    """One element of a device: its time to operate, against what it measures."""

    quantity: Quantity
    label: str
    levels: tuple[float, ...]
    """Rising, in amperes, kW or volts. The first is the pickup."""
    times_s: tuple[float, ...]
    shots: range = range(1, _LAST_SHOT)

    def time_s(self, value: float) -> float:
        """Straight between the points on log-log paper, and flat after the last. Infinite short of the pickup."""
        if self.quantity == "undervoltage":
            return self.times_s[0] if value < self.levels[0] else math.inf
        if not value >= self.levels[0]:
            return math.inf
        return math.exp(np.interp(math.log(value), np.log(self.levels), np.log(self.times_s)))


class Device(NamedTuple):
    """A relay, a recloser, or one phase of a fuse. Elements are in lower case. Terminals and phases count from 0."""

    name: str
    monitored: str
    conductors: tuple[int, ...]
    """Those that it measures, among those of all the monitored element's terminals."""
    switched: str
    terminal: int
    pole: int | None
    """The one phase that it opens. None opens all."""
    stages: tuple[Stage, ...]
    delay_s: float
    """From its decision to the opening."""
    intervals_s: tuple[float, ...] = ()
    """Before each reclosing."""
    reset_s: float = 0.0
    live_v: float = 0.0
    """An interval runs only while the monitored terminal has this voltage."""


def take_devices(engine: Engine) -> tuple[list[Device], dict[str, str]]:
    """The enabled ones, and by name why any of them cannot act. The engine is left with all of them disabled."""
    devices, idle = list[Device](), dict[str, str]()
    curves = functools.cache(functools.partial(_curve, engine))
    for name in engine.Circuit.AllElementNames():
        kind = name.partition(".")[0].lower()
        if kind not in _READERS or engine.Circuit.SetActiveElement(name) < 0 or not engine.CktElement.Enabled():
            continue
        engine.CktElement.Enabled(False)
        own = _Settings({key.lower(): engine.Properties.Value(key) for key in engine.Element.AllPropertyNames()})
        try:
            found = list(_READERS[kind](_wired(engine, name, own), own, curves))
            if not all(each.stages for each in found):
                raise _Idle("it has no curve or pickup")
            devices += found
        except _Idle as reason:
            idle[name] = str(reason)
    return devices, idle


class _Idle(Exception):
    pass


class _Settings(dict[str, str]):
    def number(self, key: str) -> float:
        return next(iter(_numbers(self[key])), 0.0)

    def intervals_s(self) -> tuple[float, ...]:
        """With more shots than intervals, the engine gives whatever is in its memory. The last true one stands in."""
        given, intervals_s = _numbers(self["recloseintervals"]), [_INSTANT_S]
        for n in range(min(round(self.number("shots")), _LAST_SHOT - 1) - 1):
            intervals_s.append(given[n] if n < min(len(given), 4) and 1e-4 < given[n] < 1e6 else intervals_s[-1])
        return tuple(intervals_s[1:])


def _wired(engine: Engine, name: str, own: _Settings) -> Device:
    monitored, switched = own["monitoredobj"].lower(), own["switchedobj"].lower()
    terminals = [round(own.number(key)) - 1 for key in ("switchedterm", "monitoredterm")]
    element = engine.CktElement
    for each, terminal in zip((switched, monitored), terminals, strict=True):
        if not each or engine.Circuit.SetActiveElement(each) < 0 or not 0 <= terminal < element.NumTerminals():
            raise _Idle("its element or terminal does not exist")
    first = terminals[1] * element.NumConductors()
    return Device(
        name, monitored, tuple(range(first, first + element.NumPhases())), switched, terminals[0], None, (), 0
    )


def _fuse(wired: Device, own: _Settings, curves: _Curves) -> Iterator[Device]:
    stages = tuple(_timed("phase", "", curves(own["fusecurve"]), own.number("ratedcurrent"), 1.0))
    for pole, conductor in enumerate(wired.conductors):
        yield wired._replace(conductors=(conductor,), pole=pole, stages=stages, delay_s=own.number("delay"))


def _recloser(wired: Device, own: _Settings, curves: _Curves) -> Iterator[Device]:
    stages, slow = list(_instantaneous(own)), round(own.number("numfast")) + 1
    for quantity in ("phase", "ground"):
        for speed, shots in (("fast", range(1, slow)), ("delayed", range(slow, _LAST_SHOT))):
            curve, dial = curves(own[quantity + speed]), own.number(f"td{quantity[:2]}{speed}")
            timed = _timed(quantity, f"{quantity} {speed}", curve, own.number(f"{quantity}trip"), dial)
            stages += [stage._replace(shots=shots) for stage in timed if shots]
    yield wired._replace(
        stages=tuple(stages), delay_s=own.number("delay"), intervals_s=own.intervals_s(), reset_s=own.number("reset")
    )


def _relay(wired: Device, own: _Settings, curves: _Curves) -> Iterator[Device]:
    kind, delay_s, phases = own["type"].lower(), own.number("delay"), len(wired.conductors)
    relay = wired._replace(delay_s=own.number("breakertime"), reset_s=own.number("reset"))
    base_v = 1000 * own.number("kvbase") / (math.sqrt(3) if phases > 1 else 1)
    definite = (1.0,), (delay_s,)
    if kind in ("voltage", "47") and not base_v > 0:
        raise _Idle("it has no kvbase")
    if kind in ("46", "47") and phases != 3:
        raise _Idle("it needs three phases")
    if kind == "current":
        relay, stages = relay._replace(intervals_s=own.intervals_s()), list(_instantaneous(own))
        for quantity in ("phase", "ground"):
            curve, dial = curves(own[f"{quantity}curve"]), own.number(f"td{quantity}")
            timing = (definite, 1.0) if delay_s > 0 else (curve, dial)
            stages += _timed(quantity, f"{quantity} time", timing[0], own.number(f"{quantity}trip"), timing[1])
    elif kind == "voltage":
        relay, stages = relay._replace(intervals_s=own.intervals_s(), live_v=0.9 * base_v), []
        for quantity in ("overvoltage", "undervoltage"):
            for pu, time_s in zip(*curves(own[f"{quantity.removesuffix('age')}curve"]), strict=True):
                stages += _timed(quantity, quantity, ((pu,), (time_s,)), base_v, 1.0)
    elif kind == "reversepower":  # With no setting any reverse flow counts, but not rounding.
        stages = _timed("reverse-power", "reverse power", definite, max(own.number("phaseinst"), 1e-3), 1.0)
    elif kind == "46":
        pu = own.number("46%pickup") / 100
        i2t = (1.0, _HIGHEST_MULTIPLE), tuple(own.number("46isqt") / (m * pu or 1) ** 2 for m in (1, _HIGHEST_MULTIPLE))
        curve, pickup_a = definite if delay_s > 0 else i2t, pu * own.number("46baseamps")
        stages = _timed("negative-sequence", "negative-sequence current", curve, pickup_a, 1.0)
    elif kind == "47":
        stages = _timed("unbalance", "negative-sequence voltage", definite, base_v * own.number("47%pickup") / 100, 1.0)
    else:
        raise _Idle(f"its type, {own['type']}, is not modelled")
    yield relay._replace(stages=tuple(stages))


_READERS = {"fuse": _fuse, "recloser": _recloser, "relay": _relay}


def _instantaneous(own: _Settings) -> Iterator[Stage]:
    for quantity in ("phase", "ground"):
        if (amps := own.number(f"{quantity}inst")) > 0:
            yield Stage(quantity, f"{quantity} instantaneous", (amps,), (_INSTANT_S,), range(1, 2))


def _timed(quantity: Quantity, label: str, curve: _Points, pickup: float, dial: float) -> Iterator[Stage]:
    """None, if it is not set."""
    if curve[0] and pickup > 0 and dial > 0:
        levels = tuple(pickup * max(multiple, 1e-3) for multiple in curve[0])
        yield Stage(quantity, label, levels, tuple(max(dial * time_s, _SHORTEST_S) for time_s in curve[1]))


def _curve(engine: Engine, name: str) -> _Points:
    if not name or name.lower() == "none":
        return (), ()
    engine.Circuit.SetActiveClass("tcc_curve")
    engine.ActiveClass.Name(name)
    pairs = zip(*(_numbers(engine.Properties.Value(key)) for key in ("c_array", "t_array")), strict=False)
    points = sorted(pairs, key=lambda point: point[0])
    return tuple(multiple for multiple, _ in points), tuple(time_s for _, time_s in points)


def _numbers(text: str) -> list[float]:
    return [float(each) for each in _NUMBER.findall(text)]
