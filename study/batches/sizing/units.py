"""The units that are being sized, and the study with them at any size."""

import dataclasses
import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, Literal, NamedTuple

from ....federates.job import Job
from ....scenario.errors import BadInput, suggest
from ....scenario.tables.ders import Battery, Der, Pv, Source, generates
from ....scenario.tables.events import Start
from ...assessment.wording import units
from ...preparation.prepare import prepare

Axis = Literal["kva", "kwh"]
WORDS: dict[Axis, str] = {"kva": "power", "kwh": "energy"}
UNITS: dict[Axis, str] = {"kva": "kVA", "kwh": "kWh"}
Bounds = tuple[float | None, float | None]

_KEY_RANGES: dict[Axis, tuple[float, float]] = {"kva": (0.1, 1e6), "kwh": (1e-4, 1e8)}
_FIGURES = 4
_AMPLE = 4.0
"""Times the energy of rated output for the whole run. It leaves room for an overload."""


class Size(NamedTuple):
    """The sums over the units. `kwh` is 0 if none has a store."""

    kva: float
    kwh: float

    def on(self, axis: Axis) -> float:
        return getattr(self, axis)

    def at(self, axis: Axis, value: float) -> "Size":
        return self._replace(**{axis: value})


WITHOUT = Size(0.0, 0.0)
"""The units are never connected."""


def rounded(value: float, figures: int, how: Callable[[float], int] = round) -> float:
    if not value:
        return 0.0
    exponent = math.floor(math.log10(abs(value))) + 1 - figures
    # The inner rounding keeps 0.3 / 0.1 from being taken down to 2.
    return float(f"{how(round(value / 10.0**exponent, 6))}e{exponent}")


class Units:
    """They keep their proportions: in power, and among those that have `kwh`, in energy."""

    def __init__(self, job: Job, names: Sequence[str], only: Axis | None, bounds: Mapping[Axis, Bounds]) -> None:
        self.scenario = job.scenario
        self.ders = _named(job.scenario.der, names)
        """By their place in the scenario."""
        self.title = units(der.name for der in self.ders.values())
        self.given = Size(*(float(f"{sum(self._each(axis).values()):.12g}") for axis in WORDS))
        self.axes: list[Axis] = [axis for axis in WORDS if only in (None, axis) and self.given.on(axis)]
        self.bounds = bounds
        """Those that the user gave."""
        if problems := list(self._problems(only)):
            raise BadInput(*problems)

    def span(self, axis: Axis) -> tuple[float, float]:
        """The user's bounds, within what keeps each unit's key in its range."""
        if axis not in self.axes:
            return self.given.on(axis), self.given.on(axis)
        (least, most), (low, high) = self._allowed(axis), self.bounds[axis]
        return max(low or 0.0, least), min(high or math.inf, most)

    def bounded(self, size: Size) -> Size:
        for axis in WORDS:
            low, high = self.span(axis)
            size = size.at(axis, min(max(size.on(axis), low), high))
        return size

    def with_ample_energy(self, kva: float) -> Size:
        """With stores that can neither empty nor fill, so that only power can be short."""
        kva, kwh = self.bounded(Size(kva, 0.0)).kva, 0.0
        for der in self.ders.values():
            if isinstance(der, Battery) and der.kwh:
                room = min(pct for pct in (der.soc_pct, 100 - der.soc_pct) if pct) / 100
                drawn_kw = der.drawn_kw(der.kva * kva / self.given.kva)
                own_kwh = _AMPLE * drawn_kw * self.scenario.duration_s / 3600 / room
                kwh = max(kwh, own_kwh * self.given.kwh / der.kwh)
        return self.bounded(Size(kva, rounded(kwh, 1, math.ceil)))

    @property
    def may_be_spared(self) -> bool:
        """Whether it is worth a run to see if others can hold the island without them."""
        others = (der for number, der in enumerate(self.scenario.der) if number not in self.ders)
        return "kva" in self.axes and not self.bounds["kva"][0] and any(isinstance(der, Source) for der in others)

    def ratings(self, size: Size) -> dict[int, dict[Axis, float]]:
        """Each unit's part of a size. One with no store has no `kwh`."""
        ratings: dict[int, dict[Axis, float]] = {number: {} for number in self.ders}
        for axis in WORDS:
            each, scale = self._each(axis), size.on(axis) / (self.given.on(axis) or 1.0)
            for number, value in each.items():
                shared = value if scale == 1 else rounded(value * scale, _FIGURES)
                ratings[number][axis] = shared if len(each) > 1 else size.on(axis)
        return ratings

    def settings(self, size: Size) -> dict[str, Any]:
        """As `--set` takes them."""
        settings: dict[str, Any] = {}
        for number, rating in self.ratings(size).items():
            der = self.ders[number]
            if size == WITHOUT:
                keys = {"online": False} | ({"standby": False} if isinstance(der, Source) and der.standby else {})
            else:
                keys = {axis: rating[axis] for axis in self.axes if axis in rating} | _schedule(der, rating["kva"])
            # An adopted unit may get its name only after the settings are applied.
            place = f"der[{number}]" if der.adopt or re.search(r"[.=\[*]", der.name) else f"der.{der.name}"
            settings |= {f"{place}.{key}": value for key, value in keys.items()}
        return settings

    def starts(self) -> list[Start]:
        """The events that `WITHOUT` leaves out."""
        names = {der.name.lower() for der in self.ders.values()}
        return [event for event in self.scenario.event if isinstance(event, Start) and event.der.lower() in names]

    def job(self, size: Size) -> Job | BadInput:
        scenario = self.scenario
        if size == WITHOUT:
            starts = self.starts()
            scenario = dataclasses.replace(scenario, event=tuple(e for e in scenario.event if e not in starts))
        try:
            return prepare(scenario, self.settings(size))[0]
        except BadInput as error:
            return error

    def _each(self, axis: Axis) -> dict[int, float]:
        return {number: value for number, der in self.ders.items() if (value := getattr(der, axis, None))}

    def _allowed(self, axis: Axis) -> tuple[float, float]:
        (least, most), each, total = _KEY_RANGES[axis], self._each(axis).values(), self.given.on(axis)
        return rounded(least * total / min(each), 3, math.ceil), rounded(most * total / max(each), 3, math.floor)

    def _problems(self, only: Axis | None) -> Iterator[str]:
        no_store = f"there is no kwh for {self.title}; give a battery any value to have it sized: --set der.NAME.kwh=1"
        if not self.axes:
            yield f"--only energy: {no_store}"
        for axis, (low, high) in self.bounds.items():
            given = {f"--{end}-{axis}": bound for end, bound in (("min", low), ("max", high)) if bound is not None}
            for option, bound in given.items():
                if only not in (None, axis):
                    yield f"{option}: with --only, the {WORDS[axis]} stays as it is; take one of them out"
                elif axis not in self.axes:
                    yield f"{option}: {no_store}"
                elif not self._allowed(axis)[0] <= bound <= self._allowed(axis)[1]:
                    yield "{}: {:g} is out of range; give {:g} to {:g}".format(option, bound, *self._allowed(axis))
            if low and high and low > high:
                yield f"--min-{axis}: {low:g} is above --max-{axis}, which is {high:g}; change one of them"


def _named(ders: Sequence[Der], names: Sequence[str]) -> dict[int, Der]:
    places, problems = {der.name.lower(): number for number, der in enumerate(ders)}, []
    for name in names:
        if name.lower() not in places:
            problems.append(f'UNIT: no unit "{name}"{suggest(name, (der.name for der in ders if generates(der)))}')
        elif not generates(ders[places[name.lower()]]):
            problems.append(f'UNIT: "{name}" is a motor, which is load; name a battery, an engine or a PV plant')
    if problems:
        raise BadInput(*problems)
    return {number: ders[number] for number in sorted({places[name.lower()] for name in names})}


def _schedule(der: Der, kva: float) -> dict[str, float]:
    """What must change of its output at t = 0. A PV array grows with its inverter. Any other keeps what it can give."""
    if kva == der.kva:
        return {}
    share = kva / der.kva
    if not isinstance(der, Pv):
        limits = (
            (der.p_kw, der.p_max_pu if der.p_kw > 0 else der.lowest_p_pu),
            (der.q_kvar, der.q_max_pu if der.q_kvar > 0 else der.lowest_q_pu),
            (math.hypot(der.p_kw, der.q_kvar), 1.0),
        )
        # Its present share of its rating is known to be allowed.
        share = min([1.0, *(max(limit_pu * kva / output, share) for output, limit_pu in limits if output)])
    keys = {"p_kw": der.p_kw, "q_kvar": der.q_kvar}
    if share != 1:
        keys = {key: rounded(share * output, _FIGURES, math.trunc) for key, output in keys.items()}
    for key, lowest_pu in (("p_kw", der.lowest_p_pu), ("q_kvar", der.lowest_q_pu)):
        if der.power_limits and lowest_pu > 0:
            keys[key] = max(keys[key], rounded(lowest_pu * kva, _FIGURES, math.ceil))
    return {key: output for key, output in keys.items() if output != getattr(der, key)}
