"""What the frames and the nameplates ask of one island's units, beyond its frequency and their mean voltage."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...controller.interface import Floats, Phasors
from ...controller.readings import NO_CURRENT_PU
from ...controller.regulation.customers import CustomerWatch
from ...controller.regulation.sharing import Duty
from ...devices.pmu import I_PU, I_RAD, V_PU, V_RAD
from ...scenario.tables.ders import Battery, Der, Engine, Genset, Source, is_controllable, is_curtailable
from ..messages.frames import Report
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


class Duties:
    """`members` are all the island's units, and `watches` its PMUs at customers."""

    def __init__(self, plates: Nameplates, members: Sequence[int], watches: Sequence[int]) -> None:
        self.members, self.watches = np.array(members, int), np.array(watches, int)
        self._plates = own = Nameplates._make(each[self.members] for each in plates)
        self._commanded = np.flatnonzero(own.commanded)
        self._customers = (
            CustomerWatch(own.kva[own.commanded], len(watches)) if watches and own.commanded.any() else None
        )
        self._held = np.full((5, len(members)), np.nan)
        """Each unit's voltage, current, highest phase current, P and Q, as last reported."""
        self._smooth = self._held.copy()
        self._charge = np.full(len(members), np.nan)
        self._stamp_s, self._relief_pu = -math.inf, 0.0

    def observe(self, report: Report) -> None:
        if report.time_s <= self._stamp_s:
            return
        weight, self._stamp_s = 1 - math.exp((self._stamp_s - report.time_s) / SMOOTHING_S), report.time_s
        values, (i_phase, soc_pct) = report.values[:, self.members], report.analogs[:, self.members]
        size, angle = values[V_PU] * values[I_PU], values[V_RAD] - values[I_RAD]
        highest = np.fmax(i_phase, values[I_PU])
        new = np.array([values[V_PU], values[I_PU], highest, size * np.cos(angle), size * np.sin(angle)])
        np.copyto(self._held, new, where=new[0] > LIVE_PU)
        np.copyto(self._charge, soc_pct / 100, where=soc_pct >= 0)
        if not np.count_nonzero(highest > FAULT_PU):
            self._smooth += weight * (self._held - self._smooth)
        np.copyto(self._smooth, self._held, where=np.isnan(self._smooth))
        if self._customers:
            v_pu, i_pu, _, p, q = self._held[:, self._commanded]
            running = (i_pu > NO_CURRENT_PU) | ~(i_pu > NO_CURRENT_PU).any()
            units_pu = np.where(running, v_pu, np.nan)
            self._customers.observe(
                report.time_s, report.values[V_PU, self.watches], units_pu, np.nan_to_num(p + 1j * q)
            )

    def voltage_goal(self, period_s: float) -> float | None:
        """For the commanded units' mean. Call it once a period."""
        if not self._customers or (goal_pu := self._customers.goal_pu) is None:
            return None
        self._customers.give_way(period_s)
        # A source that takes no commands holds its own voltage, so leaving that drives reactive power through it.
        own, (_, _, highest, _, q) = self._plates, np.nan_to_num(self._smooth)
        if (others := own.balancing & ~own.commanded).any():
            lead = np.average(q[others], weights=own.kva[others]) - np.average(q, weights=own.kva * own.commanded)
            excess = max(highest[own.balancing].max() - RATED_PU, 0.0)
            self._relief_pu += period_s * (RELIEF_PER_S * excess * np.sign(lead) - self._relief_pu / RELIEF_FADES_S)
            slack_pu = self._customers.slack_pu
            self._relief_pu = min(max(self._relief_pu, -slack_pu), slack_pu)
        return goal_pu + self._relief_pu

    def duty(self) -> Duty:
        """Of the commanded units."""
        own, units = self._plates, self._commanded
        v_pu, i_pu, highest = self._smooth[:3, units]
        hours = np.where(own.by_charge, own.hours, np.nan) * np.array([self._charge, 1 - self._charge])
        running_kva = own.kva * (own.balancing & ~(self._held[1] <= NO_CURRENT_PU))
        return Duty(
            apparent_pu=np.where(v_pu > 0, v_pu * np.maximum(RATED_PU - (highest - i_pu), 0.1), RATED_PU),
            low=own.low[units],
            high=own.high[units],
            q_offset_pu=self._customers.q_offset_pu if self._customers else np.zeros(len(units)),
            hours=hours[:, units],
            engines=float(running_kva @ own.engine / (running_kva.sum() or 1.0)),
            has_genset=bool(running_kva @ own.genset),
            started_offline=own.started_offline[units],
        )

    def ceiling_pu(self, filling_s: float) -> float:
        """For every PV unit that takes one: the most that leaves the other units above their lowest outputs.

        Curtailing moves power from one term to the other, so the answer is right however late it arrives.
        A longer `filling_s` than `FILLING_S` brings a battery more gently to the same charge.
        """
        own, (v_pu, i_pu, highest, p, q) = self._plates, np.nan_to_num(self._smooth)
        reach = np.sqrt(np.maximum((v_pu * (RATED_PU - (highest - i_pu))) ** 2 - q**2, 0.0))
        filling = ((self._charge - 1) * own.hours * 3600 + RESERVE_PU * FILLING_S) / filling_s
        lowest = np.minimum(np.fmax(np.maximum(own.low.real, -reach) + RESERVE_PU, filling), MOST_RESERVE_PU)
        lowest = np.maximum(lowest, own.low.real)
        running = own.balancing & (i_pu > NO_CURRENT_PU)
        if not running.any():
            return 1.0
        margin_kw = (p - lowest)[running] @ own.kva[running]
        return min(max(p[own.curtailable].max() + margin_kw / own.kva[own.curtailable].sum(), 0.0), 1.0)
