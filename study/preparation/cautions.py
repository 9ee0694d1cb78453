"""What sums alone show to be wrong with a scenario's islands, in words. None is an error, as it may be the study."""

import functools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ...feeders.planning.balance import Balance, Balances
from ...feeders.planning.stages import Opener
from ...feeders.planning.steps import end_s
from ...scenario.reading.restarts import plans_restart
from ...scenario.tables import events
from ...scenario.tables.ders import Battery, Der, Engine, Pv, Source
from ..assessment.wording import LONG_S, instant, names, seconds
from .endurance import Endurance

_LEAST_KW = 0.01
"""What is under this is rounding."""


class _Trouble(NamedTuple):
    subject: str
    """Tells it from the island's other troubles."""
    size: float
    """Of those with one subject, the largest is told."""
    text: str


@dataclass
class _Spell:
    worst: _Trouble
    from_s: float
    to_s: float


def cautions(balances: Balances) -> list[str]:
    scenario = balances.scenario
    spells: dict[tuple[Opener, frozenset[int], str], list[_Spell]] = {}
    dark_at_end: set[int] = set()
    endurance = Endurance(scenario)
    of_stores = [functools.partial(test, endurance=endurance) for test in (_surplus, _fuel)]
    for opener, island in balances.islands():
        stage, tests = island.stage, (*_TESTS, *of_stores) if island.is_formed else (_dark,)
        if island.is_formed:
            endurance.draw(balances.after_shedding(island))
        dark_at_end |= island.parts if stage.to_s == scenario.duration_s and not island.is_formed else set()
        for trouble in (each for test in tests for each in test(island, balances)):
            own = spells.setdefault((opener, island.parts, trouble.subject), [])
            if not own or own[-1].to_s != stage.from_s:
                own.append(_Spell(trouble, stage.from_s, stage.to_s))
            own[-1].to_s = stage.to_s
            own[-1].worst = max(own[-1].worst, trouble, key=lambda each: each.size)
    notes = []
    for (opener, parts, subject), own in spells.items():
        if subject == "dark" and plans_restart(scenario) and not parts & dark_at_end:
            continue
        # As for the verdict, what passes sooner, such as a motor's start, is ridden through.
        lasting = [each for each in own if each.to_s >= min(each.from_s + scenario.verdict.hold_s, scenario.duration_s)]
        if lasting:
            spell = max(lasting, key=lambda each: each.worst.size)
            notes.append(f"{opener.place}: with {opener.element} open, {spell.worst.text}")
    return notes


def _dark(island: Balance, balances: Balances) -> Iterator[_Trouble]:
    load_kw = island.need.real + sum(island.stage.sun_kw.get(der.name, 0) for der in island.units)
    scenario, stage = balances.scenario, island.stage
    idle = [
        der for der in scenario.der if isinstance(der, Source) and not der.online and balances.holds(island, der.bus)
    ]
    remedy = "add one there, or keep a way to one closed"
    if idle:
        remedy = f'have {_names(idle)} online within the run, by a "start" event or standby = true, and start_delay_s'
    if load_kw > _LEAST_KW or island.units:
        yield _Trouble(
            "dark",
            0,
            f"{_amount(max(load_kw, 0))} kW of load goes dark at {instant(stage.from_s)}, as no grid-forming unit "
            f"or engine is connected to it; {remedy}",
        )


def _overload(island: Balance, balances: Balances) -> Iterator[_Trouble]:
    whole, island = island, balances.after_shedding(island)
    if island.short_kva > _LEAST_KW and island.need.real > 0:
        shed = " after all its stages of shedding" * (island is not whole)
        yield _Trouble(
            "overload",
            island.short_kva,
            f"the island needs {needs(island)} at {seconds(island.stage.from_s)}{shed}, but its units are rated "
            f"{_amount(island.firm_kw)} kW and {_amount(island.firm_kva)} kVA ({_names(island.firm)}); add "
            f"{_amount(island.short_kva)} kVA or more, or shed load",
        )


def _no_ground(island: Balance, balances: Balances) -> Iterator[_Trouble]:
    if loads := balances.stranded(island):
        which = loads[0] + (f" and {len(loads) - 1} more" if len(loads) > 1 else "")
        three_wire = [der for der in island.units if isinstance(der, Source) and not der.is_grounded]
        remedy = f'set grounding = "grounded" on {three_wire[0].name}' if three_wire else "put a grounded unit there"
        yield _Trouble(
            "ground",
            len(loads),
            f"nothing grounds the island's loads to neutral ({which}), so their voltages will drift apart; {remedy}, "
            "or add a grounding transformer with feeder.after",
        )


def _unformed_phases(island: Balance, balances: Balances) -> Iterator[_Trouble]:
    sources = [der for der in island.units if isinstance(der, Source)]
    if all(der.phases < 3 for der in sources) and all(abs(power) > _LEAST_KW for power in island.phases):
        yield _Trouble(
            "phases",
            0,
            f"the island has load on three phases, and no unit that forms all three (only {_names(sources)}); "
            "add a three-phase one, or open a breaker on a lateral",
        )


def _small_transformer(island: Balance, balances: Balances) -> Iterator[_Trouble]:
    for name, bank, side in balances.fed_through(balances.after_shedding(island)):
        through_kva = abs(side.need) - side.firm_kva
        if through_kva > bank.normal_kva:
            remedy = "add a unit on the load's side" if side.need.real > 0 else "move generation to its other side"
            yield _Trouble(
                name,
                through_kva,
                f"at least {_amount(through_kva)} kVA must pass through {name}, which is rated {bank.kva:g} kVA; "
                f"{remedy}, or enlarge it with feeder.after",
            )


def _surplus(island: Balance, balances: Balances, endurance: Endurance) -> Iterator[_Trouble]:
    plants = [der for der in island.units if isinstance(der, Pv)]
    yielding = [der for der in plants if der.frequency_droop_pct or getattr(der, "controllable", False)]
    surplus_kw = -island.need.real - sum(island.stage.sun_kw[der.name] for der in yielding)
    stored_kwh = balances.stored_kwh
    full = [der for der in island.units if isinstance(der, Battery) and stored_kwh.get(der.name, 0) == der.kwh]
    # Those sums have the engines charge the batteries, which they need not do.
    if any(isinstance(der, Engine) for der in balances.scenario.der) and endurance.has_room(island):
        full = []
    room_kw = sum(-der.lowest_p_pu * der.kva for der in island.firm if der not in full)
    if surplus_kw > max(room_kw, 0) + _LEAST_KW:
        fixed = [der for der in plants if der not in yielding]
        remedy = f"curtail {_names(fixed)} with controllable = true" if fixed else "adopt and curtail the model's DER"
        why = f" with {_names(full)} full" if full else ""
        when = f" at {seconds(island.stage.from_s)}" * (island.stage.from_s >= LONG_S)
        yield _Trouble(
            "surplus",
            surplus_kw - room_kw,
            f"the island generates {_amount(surplus_kw)} kW more than its load, and can store "
            f"{_amount(max(room_kw, 0))} kW{why}{when}, so its frequency will rise; {remedy}, or add storage",
        )


def _energy(island: Balance, balances: Balances) -> Iterator[_Trouble]:
    empty = [der for der in island.units if balances.stored_kwh.get(der.name) == 0]
    rest = island._replace(units=[der for der in island.units if der not in empty])
    if empty and island.need.real > 0 and (rest.short_kva > _LEAST_KW or not rest.is_formed):
        others = any(der.stores_energy for der in rest.units)
        yield _Trouble(
            "energy",
            0,
            f"{_names(empty)} will be empty at about {_roughly(island.stage.to_s)}, and no other units can then carry "
            f"the island's {_amount(island.need.real)} kW; raise kwh or soc_pct"
            + (", or set share_by_charge = true on the batteries" if others else ""),
        )


def _fuel(island: Balance, balances: Balances, endurance: Endurance) -> Iterator[_Trouble]:
    engines = [der for der in island.units if isinstance(der, Engine)]
    if engines and island.need.real > 0 and endurance.is_spent(island):
        batteries = " and the batteries empty" * (len(island.firm) > len(engines))
        yield _Trouble(
            "fuel",
            0,
            f"{_names(engines)} will be out of fuel{batteries} by about {_roughly(island.stage.to_s)} at the latest, "
            f"and no other units can then carry the island's {_amount(island.need.real)} kW; raise fuel_l",
        )


def _lasting_fault(island: Balance, balances: Balances) -> Iterator[_Trouble]:
    if balances.is_protected or island.stage.to_s < balances.scenario.duration_s:
        return
    for number, event in island.stage.passing.items():
        if isinstance(event, events.Fault) and end_s(event) > island.stage.to_s and balances.holds(island, event.bus):
            remedy = f"shorten event[{number}].duration_s"
            if event.lasting:
                remedy = "give the model a relay, recloser or fuse and set protection.enabled = true"
            yield _Trouble(
                f"event[{number}]",
                0,
                f"the island still feeds the fault at bus {event.bus.strip()} at the end, as no protection acts by "
                f"itself; {remedy}, or open a breaker to it",
            )


_TESTS: tuple[Callable[[Balance, Balances], Iterator[_Trouble]], ...]
_TESTS = (_overload, _unformed_phases, _no_ground, _small_transformer, _energy, _lasting_fault)


def needs(island: Balance) -> str:
    kw, kva, worst_kva = map(_amount, (island.need.real, abs(island.need), island.worst_phase_kva))
    is_uneven = worst_kva != kva and any(der.phase_count == 3 for der in island.firm)
    return f"{kw} kW and {kva} kVA" + f" ({worst_kva} kVA by its worst phase's current)" * is_uneven


def _roughly(time_s: float) -> str:
    return seconds(float(f"{time_s:.3g}"))


def _amount(value: float) -> str:
    return f"{value:z.{0 if abs(value) >= 100 else 1}f}"


def _names(units: Sequence[Der]) -> str:
    return names(der.name for der in units)
