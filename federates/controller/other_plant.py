"""The controller federate on somebody else's plant: typed values become its frames, and its commands set-points."""

import cmath
import dataclasses
import json
import math
from collections.abc import Iterator
from typing import Any

from ...scenario.plan import Plan, Site
from ...scenario.point import Link, PointSpec
from ...scenario.points.table import SECONDARY
from ...scenario.schema import Scenario
from ...scenario.tables.control import Control, ControlledUnit
from ...scenario.tables.ders import Der, Diesel, GridForming
from ..job import Job
from ..messages.commands import Command
from ..messages.frames import FIELDS
from ..peers import Peers, Subscriptions
from ..step import Message, Sink
from .federate import ControllerFederate

LONGEST_S = 1e6
REPEAT_US = 300_000
"""A plant may publish only what has changed, so after this long a silent unit is taken to stand where it was."""
_MEASURED = {"v_pu": "pu", "f_hz": "Hz", "p_kw": "kW", "q_kvar": "kvar", "angle_deg": "deg"}
_COMMANDED = {"p_set_kw": "kW", "q_set_kvar": "kvar", "dp_kw": "kW", "dq_kvar": "kvar"}
_WIDEST_PU = 100


def subscriptions(config: Control) -> list[Link]:
    links = list(_links(config, _MEASURED))
    if config.islanded:
        point = PointSpec(family="controller", device=SECONDARY, quantity="enable", about="", type="boolean")
        links.append(Link(point=point, name=config.islanded, place="islanded", remedy="name a boolean"))
    return links


def publications(config: Control) -> list[Link]:
    return list(_links(config, _COMMANDED))


def _links(config: Control, units: dict[str, str]) -> Iterator[Link]:
    for n, unit in enumerate(config.unit):
        for quantity, measure in units.items():
            if not (name := getattr(unit, quantity)):
                continue
            ranges = {"pu": (0, 5), "Hz": (0, 2 * config.nominal_hz), "deg": (-1e10, 1e10)}
            low, high = ranges.get(measure, (-_WIDEST_PU * unit.kva, _WIDEST_PU * unit.kva))
            also = {"Hz": ("pu", config.nominal_hz), "pu": ("V", 1 / unit.base_volts) if unit.base_volts else None}
            point = PointSpec(family="unit", device=unit.name, quantity=quantity, about="", unit=measure)
            yield Link(
                point=dataclasses.replace(point, low=low, high=high),
                name=name,
                place=f"unit[{n}].{quantity}",
                remedy="name another value" + (", or set base_volts" if measure == "pu" else ""),
                also=also.get(measure),
            )


def _nameplate(unit: ControlledUnit) -> Der:
    keys: dict[str, Any] = {name: getattr(unit, name) for name in ("name", "kva", "p_max_pu", "q_max_pu")}
    return (
        Diesel(bus="", controllable=True, **keys)
        if unit.engine
        else GridForming(bus="", p_min_pu=unit.p_min_pu, **keys)
    )


def _job(config: Control) -> Job:
    """All that the controller federate takes from a study: nameplates, and units that are in one island."""
    ders = tuple(map(_nameplate, config.unit))
    scenario = Scenario(duration_s=2 * LONGEST_S, seed=config.seed, der=ders, controller=config.controller)
    sites = tuple(Site(name=der.name, bus="", base_v=1.0, base_kva=der.kva, phases=3) for der in ders)
    return Job(scenario, Plan(nominal_hz=config.nominal_hz, pmus=sites, ties=(), zones=(1,) * len(ders)), {})


class _Unit:
    def __init__(self, keys: ControlledUnit) -> None:
        self.keys, self.plate = keys, _nameplate(keys)
        self.measured: dict[str, float] = {}
        self.set_points = {"p_set_kw": keys.p_start_kw, "q_set_kvar": keys.q_start_kvar}
        self.fresh, self.framed_us, self._angle_rad = False, 0, 0.0

    def take(self, quantity: str, value: float) -> None:
        self.measured[quantity], self.fresh = value, True
        set_point = quantity.replace("_", "_set_")
        if self.set_points.get(set_point, 0.0) is None:
            self.set_points[set_point] = value

    def frame(self, now_us: int, nominal_hz: float) -> dict[str, float] | None:
        measured = self.measured
        whole = all(quantity in measured for quantity in _MEASURED if getattr(self.keys, quantity))
        if not whole or not (self.fresh or now_us - self.framed_us >= REPEAT_US):
            return None
        self._angle_rad += math.tau * (measured["f_hz"] - nominal_hz) * (now_us - self.framed_us) / 1e6
        self.fresh, self.framed_us = False, now_us
        v_rad = math.radians(measured["angle_deg"]) if self.keys.angle_deg else self._angle_rad
        power_pu, v_pu = complex(measured["p_kw"], measured["q_kvar"]) / self.keys.kva, measured["v_pu"]
        i_pu = abs(power_pu) / v_pu if v_pu > 1e-6 else 0.0
        return dict(zip(FIELDS, (v_pu, v_rad, i_pu, v_rad - cmath.phase(power_pu), measured["f_hz"], 0.0), strict=True))

    def command(self, dp_kw: float, dq_kvar: float) -> dict[str, float | None]:
        """A set-point stops at what the unit can give, as in a study."""
        kva, plate = self.keys.kva, self.plate
        bounds = {"p_set_kw": (plate.lowest_p_pu, plate.p_max_pu), "q_set_kvar": (-plate.q_max_pu, plate.q_max_pu)}
        for (quantity, (low, high)), change in zip(bounds.items(), (dp_kw, dq_kvar), strict=True):
            if (value := self.set_points[quantity]) is not None:
                self.set_points[quantity] = min(max(value + change, min(low * kva, value)), max(high * kva, value))
        return {"dp_kw": dp_kw, "dq_kvar": dq_kvar, **self.set_points}


class OtherPlant:
    """It steps the controller federate, and is its `Wire`."""

    def __init__(self, config: Control, peers: Peers, sink: Sink) -> None:
        self._config, self._peers = config, peers
        self._inputs, self._outputs = subscriptions(config), publications(config)
        self._subscriptions = Subscriptions(self._inputs, peers, sink)
        self._units = {unit.name: _Unit(unit) for unit in config.unit}
        self._controller = ControllerFederate(_job(config), sink)
        self._controller.supervisor.enabled = not config.islanded
        self._now_us, self._command = 0, Command()

    def hear(self, now_us: int) -> bool:
        """False if no good value has come."""
        heard = self._subscriptions.hear(now_us)
        for n in heard:
            point, value = self._inputs[n].point, self._subscriptions.values[n].real
            if point.family == "unit":
                self._units[point.device].take(point.quantity, value)
            else:
                self._controller.supervisor.enabled = bool(value)
        return bool(heard)

    def act(self, now_us: int) -> None:
        """Frames are stamped now. The controller learns their age as part of its commands' delay."""
        self._now_us, self._command = now_us, Command()
        if now_us:
            self._controller.step(now_us, self)
        dp_kw, dq_kvar = self._command.dp_kw, self._command.dq_kvar
        sent = {name: unit.command(dp_kw.get(name, 0.0), dq_kvar.get(name, 0.0)) for name, unit in self._units.items()}
        for n, link in enumerate(self._outputs):
            if (value := sent[link.point.device][link.point.quantity]) is not None:
                self._peers.publish(n, value)

    def last_values(self) -> dict[str, dict[str, float]]:
        """What each unit last reported."""
        return {name: unit.measured for name, unit in self._units.items()}

    def never_heard(self) -> list[Link]:
        return [link for n, link in enumerate(self._inputs) if n not in self._subscriptions.values]

    def receive(self) -> list[Message]:
        frames = {name: unit.frame(self._now_us, self._config.nominal_hz) for name, unit in self._units.items()}
        if not (pmus := {name: frame for name, frame in frames.items() if frame}):
            return []
        return [Message(self._now_us, json.dumps({"time_s": self._now_us / 1e6, "pmus": pmus}).encode())]

    def send(self, destination: str, data: bytes, arrival_us: int) -> None:
        self._command = Command.decode(data)

    def read(self, name: str) -> None:
        return None

    def publish(self, name: str, data: bytes) -> None:
        raise NotImplementedError("the controller federate publishes nothing")
