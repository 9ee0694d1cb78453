"""What the frames and the nameplates ask of one island's units, beyond its frequency and their mean voltage."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from koopgrid.compiled.objects import Complexes, Mask, Matrix, Shared, Vector, exported

from ...controller.interface import Floats, Phasors
from ...controller.readings import MAX_CURRENT_PU, MAX_VOLTAGE_PU, NO_CURRENT_PU
from ...controller.regulation.customers import CustomerWatch
from ...controller.regulation.sharing import Duty
from ...devices.pmu import I_PU, I_RAD, V_PU, V_RAD
from ...scenario.tables.ders import Battery, Der, Engine, Genset, Source, is_controllable, is_curtailable
from ..machine_code import FEDERATES
from ..messages.frames import I_PHASE_PU, ROWS, SOC_PCT, Report
from ..messages.scanner import Places
from .tie_states import LIVE_PU

RATED_PU = 0.99
"""The current to which a unit is steered at most, so that noise does not carry it past its rating."""
SMOOTHING_S = 0.1
FAULT_PU = 1.5
"""A frame with a phase current above this shows a fault, and not how the load is shared."""
FILLING_S = 10.0
"""A battery is left no more charging power than would fill it in this time."""
RESERVE_PU = 0.02
MOST_RESERVE_PU = 0.05
"""Curtailment leaves each unit this far above its lowest output, so that it can answer a falling load."""
RELIEF_PER_S = 0.05
"""How fast the voltage goal gives way, for each per unit of current above a rating."""
RELIEF_FADES_S = 30.0

_V, _I, _HIGHEST, _P, _Q = range(5)
"""What is kept of each unit: its voltage, current, highest phase current, P and Q."""


class Nameplates(NamedTuple):
    """An entry for each unit. Powers are per unit on its rating."""

    kva: Floats
    hours: Floats
    """Its energy at its rating. NaN if that has no end."""
    low: Phasors
    high: Phasors
    """The bounds of P + jQ."""
    by_charge: NDArray[np.bool_]
    commanded: NDArray[np.bool_]
    curtailable: NDArray[np.bool_]
    balancing: NDArray[np.bool_]
    """Whether its output follows the island's need."""
    engine: NDArray[np.bool_]
    genset: NDArray[np.bool_]
    started_offline: NDArray[np.bool_]

    @staticmethod
    def of(ders: Sequence[Der]) -> "Nameplates":
        bounds = np.array(
            [
                (der.lowest_p_pu, der.lowest_q_pu, der.p_max_pu, der.q_max_pu) if der.power_limits else (-9, -9, 9, 9)
                for der in ders
            ],
            float,
        ).reshape(-1, 4)
        return Nameplates(
            kva=np.array([der.kva for der in ders], float),
            hours=np.array([(getattr(der, "kwh", None) or math.nan) / der.kva for der in ders], float),
            low=bounds.view(complex)[:, 0],
            high=bounds.view(complex)[:, 1],
            by_charge=np.array([isinstance(der, Battery) and der.share_by_charge for der in ders], bool),
            commanded=np.array([is_controllable(der) for der in ders], bool),
            curtailable=np.array([is_curtailable(der) for der in ders], bool),
            balancing=np.array([isinstance(der, Source) or is_controllable(der) for der in ders], bool),
            engine=np.array([isinstance(der, Engine) for der in ders], bool),
            genset=np.array([isinstance(der, Genset) for der in ders], bool),
            started_offline=np.array([isinstance(der, Source) and not der.online for der in ders], bool),
        )


@FEDERATES.add
class Duties(Shared):
    """`members` are all the island's units, and `watches` its PMUs at customers."""

    members: Places
    _commanded: Places
    """Places among the members."""
    _table: Matrix
    _held: Matrix
    """As last reported."""
    _smooth: Matrix
    """Zero until a unit has reported."""
    _charge: Vector

    # Of the members' nameplates.
    _kva: Vector
    _hours: Vector
    _lowest_pu: Vector
    _by_charge: Mask
    _is_commanded: Mask
    _curtailable: Mask
    _balancing: Mask
    _engine: Mask
    _genset: Mask

    # For the `Duty` and the `CustomerWatch`.
    _apparent_pu: Vector
    _hours_left: Matrix
    _has_genset: bool
    _units_pu: Vector
    _power_pu: Complexes

    def __init__(self, plates: Nameplates, members: Sequence[int], watches: Sequence[int], pmus: int) -> None:
        FEDERATES.load()
        self.members, self.watches = np.array(members, np.int64), np.array(watches, int)
        own = Nameplates._make(each[self.members] for each in plates)
        self._kva, self._hours, self._lowest_pu = own.kva, own.hours, own.low.real.copy()
        self._by_charge, self._is_commanded, self._curtailable = own.by_charge, own.commanded, own.curtailable
        self._balancing, self._engine, self._genset = own.balancing, own.engine, own.genset
        self._commanded = units = np.flatnonzero(own.commanded).astype(np.int64)
        self._customers = CustomerWatch(own.kva[units], len(watches)) if watches and len(units) else None
        self._has_others = bool((own.balancing & ~own.commanded).any())
        self._constants = own.low[units], own.high[units], np.zeros(len(units)), own.started_offline[units]
        for each in self._constants:
            each.flags.writeable = False
        self._table, self._charge = np.zeros((ROWS, pmus)), np.full(len(members), np.nan)
        self._held, self._smooth = np.full((5, len(members)), np.nan), np.zeros((5, len(members)))
        self._apparent_pu, self._hours_left = np.zeros(len(units)), np.zeros((2, len(units)))
        self._units_pu, self._power_pu = np.zeros(len(units)), np.zeros(len(units), complex)
        self._stamp_s, self._relief_pu = -math.inf, 0.0

    def observe(self, report: Report) -> None:
        if report.time_s <= self._stamp_s:
            return
        weight, self._stamp_s = 1 - math.exp((self._stamp_s - report.time_s) / SMOOTHING_S), report.time_s
        self._table[...] = report.table
        self._follow(weight)
        if self._customers:
            self._find_terminals()
            self._customers.observe(
                report.time_s, report.table[V_PU].take(self.watches), self._units_pu, self._power_pu
            )

    def voltage_goal(self, period_s: float) -> float | None:
        """For the commanded units' mean. Call it once a period."""
        if not self._customers or (goal_pu := self._customers.goal_pu) is None:
            return None
        self._customers.give_way(period_s)
        if self._has_others:
            self._relief_pu += period_s * (RELIEF_PER_S * self._strain_pu() - self._relief_pu / RELIEF_FADES_S)
            slack_pu = self._customers.slack_pu
            self._relief_pu = min(max(self._relief_pu, -slack_pu), slack_pu)
        return goal_pu + self._relief_pu

    def duty(self) -> Duty:
        """Of the commanded units."""
        low, high, no_offset, started_offline = self._constants
        engines = self._find_duty()
        apparent_pu, hours = self._apparent_pu.copy(), self._hours_left.copy()
        q_offset_pu = self._customers.q_offset_pu if self._customers else no_offset
        return Duty(apparent_pu, low, high, q_offset_pu, hours, engines, self._has_genset, started_offline)

    @exported
    def ceiling_pu(self, filling_s: float) -> float:
        """For every PV unit that takes one: the most that leaves the other units above their lowest outputs.

        Curtailing moves power from one term to the other, so the answer is right however late it arrives.
        A longer `filling_s` than `FILLING_S` brings a battery more gently to the same charge.
        """
        any_running, margin_kw, pv_kva, highest_pv_pu = False, 0.0, 0.0, -math.inf
        for n in range(len(self._kva)):
            if self._balancing[n] and self._smooth[_I, n] > NO_CURRENT_PU:
                any_running = True
                margin_kw += (self._smooth[_P, n] - self._floor_pu(n, filling_s)) * self._kva[n]
            if self._curtailable[n]:
                pv_kva, highest_pv_pu = pv_kva + self._kva[n], max(highest_pv_pu, self._smooth[_P, n])
        return min(max(highest_pv_pu + margin_kw / pv_kva, 0.0), 1.0) if any_running else 1.0

    def _floor_pu(self, n: int, filling_s: float) -> float:
        """The least output that curtailment leaves a unit."""
        apparent, q = self._smooth[_V, n] * self._rated_current_pu(n), self._smooth[_Q, n]
        floor = max(self._lowest_pu[n], -math.sqrt(max(apparent * apparent - q * q, 0.0))) + RESERVE_PU
        filling = ((self._charge[n] - 1) * self._hours[n] * 3600 + RESERVE_PU * FILLING_S) / filling_s
        return max(min(filling if filling > floor else floor, MOST_RESERVE_PU), self._lowest_pu[n])

    def _rated_current_pu(self, n: int) -> float:
        """The positive sequence at which a unit's highest phase is at its rating."""
        return RATED_PU - (self._smooth[_HIGHEST, n] - self._smooth[_I, n])

    @exported
    def _follow(self, weight: float) -> None:
        table, held, smooth = self._table, self._held, self._smooth
        for pmu in self.members:
            if _highest_pu(table, pmu) > FAULT_PU:
                weight = 0.0
        for n, pmu in enumerate(self.members):
            is_first = math.isnan(held[_V, n])
            if table[SOC_PCT, pmu] >= 0:
                self._charge[n] = table[SOC_PCT, pmu] / 100
            size, angle = table[V_PU, pmu] * table[I_PU, pmu], table[V_RAD, pmu] - table[I_RAD, pmu]
            possible = table[V_PU, pmu] < MAX_VOLTAGE_PU and abs(table[I_PU, pmu]) < MAX_CURRENT_PU
            if possible and table[V_PU, pmu] > LIVE_PU and math.isfinite(angle):
                held[_V, n], held[_I, n], held[_HIGHEST, n] = (
                    table[V_PU, pmu],
                    table[I_PU, pmu],
                    _highest_pu(table, pmu),
                )
                held[_P, n], held[_Q, n] = size * math.cos(angle), size * math.sin(angle)
            if not math.isnan(held[_V, n]):
                for row in range(len(held)):
                    smooth[row, n] += (1.0 if is_first else weight) * (held[row, n] - smooth[row, n])

    @exported
    def _find_terminals(self) -> None:
        """The commanded units' powers, and the voltages of those that run, or of all if none does."""
        held, any_running = self._held, False
        for n in self._commanded:
            any_running = any_running or held[_I, n] > NO_CURRENT_PU
        for unit, n in enumerate(self._commanded):
            self._units_pu[unit] = held[_V, n] if held[_I, n] > NO_CURRENT_PU or not any_running else math.nan
            self._power_pu[unit] = 0j if math.isnan(held[_P, n]) else complex(held[_P, n], held[_Q, n])

    @exported
    def _strain_pu(self) -> float:
        """The highest current above a rating, which is positive if the sources that take no commands give more Q.

        Such a source holds its own voltage, so leaving that drives reactive power through it.
        """
        excess = own_kvar = own_kva = others_kvar = others_kva = 0.0
        for n, kva in enumerate(self._kva):
            if self._balancing[n]:
                excess = max(excess, self._smooth[_HIGHEST, n] - RATED_PU)
            if self._is_commanded[n]:
                own_kvar, own_kva = own_kvar + self._smooth[_Q, n] * kva, own_kva + kva
            elif self._balancing[n]:
                others_kvar, others_kva = others_kvar + self._smooth[_Q, n] * kva, others_kva + kva
        lead = others_kvar / others_kva - own_kvar / own_kva
        return math.copysign(excess, lead) if lead else 0.0

    @exported
    def _find_duty(self) -> float:
        self._find_room()
        return self._find_engines()

    def _find_room(self) -> None:
        for unit, n in enumerate(self._commanded):
            v_pu, hours = self._smooth[_V, n], self._hours[n] if self._by_charge[n] else math.nan
            self._apparent_pu[unit] = v_pu * max(self._rated_current_pu(n), 0.1) if v_pu > 0 else RATED_PU
            self._hours_left[0, unit] = hours * self._charge[n]
            self._hours_left[1, unit] = hours * (1 - self._charge[n])

    def _find_engines(self) -> float:
        """Their share of the rating that runs. A unit that has not reported counts as running."""
        running_kva, engines_kva, self._has_genset = 0.0, 0.0, False
        for n, kva in enumerate(self._kva):
            if self._balancing[n] and not self._held[_I, n] <= NO_CURRENT_PU:
                running_kva, engines_kva = running_kva + kva, engines_kva + (kva if self._engine[n] else 0.0)
                self._has_genset = self._has_genset or self._genset[n]
        return engines_kva / running_kva if running_kva else 0.0


def _highest_pu(table: Matrix, pmu: int) -> float:
    """A unit's highest phase current, or its positive sequence if it does not report that."""
    return table[I_PHASE_PU, pmu] if table[I_PHASE_PU, pmu] > table[I_PU, pmu] else table[I_PU, pmu]
