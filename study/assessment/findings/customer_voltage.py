"""A phase of a load is outside the range of service voltage."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ....scenario.tables.ders import Source
from ...storage.instants import Block
from ..ramps import Ramps
from ..wording import names, units
from .check import Check, Finding, bus_name, during, ended_with_the_grid
from .course import Course
from .spells import Spell

_DARK_PU = 0.1
"""A ramp's first row is under this."""
_NEUTRAL_SHIFT_PU = 0.05
"""A grounded feeder's neutral moves by less than this."""


class CustomerVoltage(Check):
    kind = "customer-voltage"
    table = "islands.csv"

    def __init__(self, course: Course) -> None:
        super().__init__(course)
        limit = self.keys.limit
        self._ramps = Ramps(course.scenario)
        self._sides = {
            end: self.sustained(limit(f"voltage_{end}_pu"), limit(f"voltage_warn_{end}_pu"), sign)
            for end, sign in (("min", -1), ("max", 1))
        }

    def take(self, block: Block) -> None:
        dark = (block["customer_v_max_pu"] < _DARK_PU) & (block["island"] > 0) & ~(block["fault_kw"] > 0)
        ramped = self._ramps.under_way(block["time_s"], block["zone"], dark)
        self._sides["min"].take(block, block["zone"], np.where(ramped, np.nan, block["customer_v_min_pu"]))
        self._sides["max"].take(block, block["zone"], block["customer_v_max_pu"])

    def findings(self, earlier: Sequence[Finding]) -> Iterator[Finding]:
        for end, side in self._sides.items():
            spells = list(side.spells())
            for spell, limit, warning in spells:
                where, low = spell.row.text(f"v_{end}_at"), end == "min"
                text = (
                    f"customers at {_place(where)} get {spell.value:.3f} pu {during(spell)}, "
                    f"{'below' if low else 'above'} {limit:g} pu"
                )
                if shift_pu := _neutral_shift_pu(spell):
                    text += f", as the neutral has moved by {shift_pu:.2f} pu"
                on_grid = (other.value for other, *_ in spells if ended_with_the_grid(other, spell))
                as_given = next((value for value in on_grid if (value < limit if low else value > limit)), None)
                remedy = self._remedy(spell, low, as_given, earlier)
                title = "low voltage" if low else "high voltage"
                when = spell.from_s, spell.to_s
                yield Finding(
                    self.kind,
                    where,
                    spell.value,
                    limit,
                    *when,
                    spell.island,
                    bus_name(where),
                    title,
                    text,
                    remedy,
                    warning,
                )

    def figures(self) -> dict[str, Any]:
        def extreme(column: str, pick: Any) -> float | None:
            values = (row.number(column) for row in self.course.final_areas[1:])
            return pick(filter(math.isfinite, values), default=None)

        return {
            column: extreme(column, pick) for column, pick in (("customer_v_min_pu", min), ("customer_v_max_pu", max))
        }

    def _remedy(self, spell: Spell, low: bool, on_grid_pu: float | None, earlier: Sequence[Finding]) -> str:
        row, limit = spell.row, self.keys.limit
        if row.text("fault_at"):
            return f"clear the fault at bus {row.text('fault_at')}"
        if low and (remedy := self.course.inrush_remedy(spell)):
            return remedy
        if spell.island == 0:
            return "look at the model's regulators, taps and load level"
        if _neutral_shift_pu(spell):
            running = self.course.online_in(spell.island, spell.value_s)
            floating = [der.name for der in running if isinstance(der, Source) and not der.is_grounded]
            how = f'set grounding = "grounded" on {units(floating)}, or ' if floating else ""
            weak = any(der.is_grounded for der in running)
            return f"ground the island{' more stiffly' * weak}: {how}add a grounding transformer"
        if on_grid_pu is not None:
            return (
                f"this is a limit of the feeder itself, which gives {on_grid_pu:.3f} pu on the grid too: "
                "look at its regulators, taps and load level"
            )
        overloads = [
            units([finding.where]) if finding.kind == "unit-overload" else finding.where
            for finding in earlier
            if finding.kind.endswith("-overload") and not finding.warning and finding.island == spell.island
        ]
        if low and overloads:
            return f"relieve {names(dict.fromkeys(overloads))} first"
        bus = bus_name(row.text("v_min_at" if low else "v_max_at"))
        spread_pu = row.number("customer_v_max_pu") - row.number("customer_v_min_pu")
        fits = spread_pu <= limit("voltage_max_pu") - limit("voltage_min_pu")
        if fits and self.course.scenario.controller.voltage != "customers":
            return f'set controller.voltage = "customers", or put a unit nearer to bus {bus}'
        spread = f"the customers' voltages are {spread_pu:.3f} pu apart, so narrow that: "
        if low:
            return f"{spread}put a unit or a capacitor nearer to bus {bus}, or shed load there"
        return f"{spread}lower the taps, capacitors or generation near bus {bus}, or spread the units out"


def _neutral_shift_pu(spell: Spell) -> float | None:
    """How far the neutral has moved, if that is what took the voltage out of range."""
    shift_pu = spell.row.number("neutral_shift_pu")
    explains = shift_pu > max(_NEUTRAL_SHIFT_PU, abs(spell.value - 1) / 2)
    return shift_pu if explains and spell.island and not spell.row.text("fault_at") else None


def _place(where: str) -> str:
    bus, *nodes = where.split(".")
    return f"bus {bus} (phase {'-'.join(node for node in nodes if node in ('1', '2', '3')) or nodes[0]})"
