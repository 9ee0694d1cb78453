"""One DER as a SunSpec device: what its registers read, and what writing them does."""

import contextlib
import functools
import math
from collections.abc import Sequence

from ..field_device import FieldDevice
from ..station import Outcome, Station
from . import curves
from .controls import Command, Control, OutOfRange, Proposal
from .image import Image
from .layout import BASE, Field, layout_with, symbol
from .meter import measurements
from .modbus import ExceptionCode
from .nameplate import nameplate
from .unit import ServedUnit

_REFUSALS = {
    Outcome.READ_ONLY: ExceptionCode.ILLEGAL_FUNCTION,
    Outcome.NOT_SUPPORTED: ExceptionCode.ILLEGAL_ADDRESS,
    Outcome.OUT_OF_RANGE: ExceptionCode.ILLEGAL_VALUE,
    Outcome.BUSY: ExceptionCode.DEVICE_BUSY,
}
_FIXED = "refused: fixed by the scenario"
_IN_SERVICE = "703.ES"


class _Refused(Exception):
    def __init__(self, what: str, outcome: Outcome, value: float | None = None, words: str = "") -> None:
        super().__init__(what)
        self.what, self.outcome, self.value, self.words = what, outcome, value, words or outcome.value


class SunSpecDevice:
    """The registers are worked out when they are asked for, so a unit that nobody polls costs next to nothing."""

    def __init__(self, station: Station, link: FieldDevice) -> None:
        self._station, self._unit = station, (unit := ServedUnit(station, link))
        fixed = nameplate(unit) | curves.settings(unit)
        models = frozenset(int(name.partition(".")[0]) for name in fixed)
        self._image = Image(layout_with(models, curves.volt_var_points(unit)), fixed)
        self._fields, self._end = self._image.layout.fields, self._image.layout.end
        self._controls = _make_controls(unit, self._image)
        self._owners = {name: control for control in self._controls for name in control.registers()}
        self._reference_pu = math.nan
        """The voltage droop's. A unit takes the voltage at which it starts."""
        self._refresh()
        station.on_advance(self._revert)
        for control in self._controls:
            link.on_restart(control.restart)

    def read(self, address: int, count: int) -> list[int] | ExceptionCode:
        if address < BASE or address + count > self._end:
            return ExceptionCode.ILLEGAL_ADDRESS
        self._refresh()
        for control in self._controls:
            if address <= self._fields[control.percent].address < address + count:
                control.note_read()
        data, start = self._image.data, 2 * (address - BASE)
        return [data[at] << 8 | data[at + 1] for at in range(start, start + 2 * count, 2)]

    def write(self, address: int, words: Sequence[int], source: str) -> ExceptionCode | None:
        """All of a request is carried out, or none of it."""
        try:
            if self._station.settings.read_only:
                raise _Refused(f"register {address}", Outcome.READ_ONLY)
            values = self._decode(address, words)
            proposals = self._propose(values)
            self._carry_out(proposals, self._connection(values), source)
        except _Refused as refused:
            self._station.note(source, f"{self._unit.der.name}.{refused.what}", refused.words, refused.value)
            return _REFUSALS[refused.outcome]
        return None

    def _decode(self, address: int, words: Sequence[int]) -> dict[str, float]:
        """The points that a write sets. It may cover any other register that it leaves as it is."""
        end = address + len(words)
        if address < BASE or end > self._end:
            raise _Refused(f"register {address}", Outcome.NOT_SUPPORTED)
        self._refresh()
        before, after = self._image.data, self._image.data.copy()
        after[2 * (address - BASE) : 2 * (end - BASE)] = b"".join(word.to_bytes(2) for word in words)
        values = {}
        for field in self._fields.values():
            if field.address < end and address < field.address + field.size:
                whole = address <= field.address and field.address + field.size <= end
                old, new = bytes(before[field.span]), bytes(after[field.span])
                if not self._is_harmless(field, old, new):
                    if whole and (field.name in self._owners or field.name == _IN_SERVICE):
                        values[field.name] = self._image.decode(field, new)
                    elif new != old:
                        is_setting = whole and field.writable and old != field.not_implemented
                        value = self._image.decode(field, new) if is_setting and field.type != "string" else None
                        raise _Refused(field.name, Outcome.NOT_SUPPORTED, value, _FIXED if is_setting else "")
                after[field.span] = old
        if after != before:  # The markers.
            raise _Refused(f"register {address}", Outcome.NOT_SUPPORTED)
        return values

    def _is_harmless(self, field: Field, old: bytes, new: bytes) -> bool:
        """How clients fill a block of controls: zero for a function that is not here, "not implemented" to skip one."""
        if not field.name.startswith("704.") or field.type == "sunssf":
            return False
        if old == field.not_implemented:
            return not any(new)
        owner = self._owners.get(field.name)
        return new == field.not_implemented and not (owner and owner.is_basic(field.name))

    def _propose(self, values: dict[str, float]) -> list[tuple[Control, Proposal]]:
        proposals = []
        for control in self._controls:
            if own := {name: value for name, value in values.items() if self._owners.get(name) is control}:
                try:
                    proposals.append((control, control.propose(own)))
                except OutOfRange as error:
                    raise _Refused(error.name, Outcome.OUT_OF_RANGE, error.value) from None
        return proposals

    def _connection(self, values: dict[str, float]) -> list[Command]:
        connected = self._unit.own("connect", 1)
        wanted = values.get(_IN_SERVICE, connected)
        return [] if wanted == connected else [Command(self._unit.points["connect"], wanted)]

    def _carry_out(self, proposals: list[tuple[Control, Proposal]], more: list[Command], source: str) -> None:
        commands = [command for _, proposal in proposals for command in proposal.commands] + more
        for point, value in commands:
            if (outcome := self._station.check(point, value, len(commands))) is not Outcome.ACCEPTED:
                raise _Refused(point.quantity, outcome, value)
        for point, value in commands:
            if (outcome := self._station.command(point, value, source)) is not Outcome.ACCEPTED:
                raise _Refused(point.quantity, outcome, value)
        for control, proposal in proposals:
            control.settle(proposal.setting)

    def _revert(self) -> None:
        for control in self._controls:
            if proposal := control.reversion_due():
                # If the simulation has no room for it, the timer is still due at the next instant.
                with contextlib.suppress(_Refused):
                    self._carry_out([(control, proposal)], [], f"{self._unit.link.protocol} reversion")

    def _refresh(self) -> None:
        unit = self._unit
        if math.isnan(self._reference_pu):
            self._reference_pu = unit.own("v_pu")
        for control in self._controls:
            self._image.update(control.registers())
        self._image.update(measurements(unit) | curves.volt_var_line(unit, self._reference_pu))
        self._image.update({_IN_SERVICE: unit.own("connect", 1)})


def _make_controls(unit: ServedUnit, image: Image) -> list[Control]:
    p, q, points, control = unit.p, unit.q, unit.points, functools.partial(Control, unit, image.rounded)
    q_bases = {"VAR_MAX_PCT": q.high, "W_MAX_PCT": p.high, "VA_MAX_PCT": unit.der.kva}
    return [
        control("704.WMaxLimPct", point=points["p_limit_kw"], bases={0: p.high}, percent="704.WMaxLimPct"),
        control(
            "704.WSet",
            point=p,
            bases={symbol("704.WSetMod", "W_MAX_PCT"): p.high},
            percent="704.WSetPct",
            absolute_mode=symbol("704.WSetMod", "WATTS"),
            hold=points["hold_p"],
            target="p_target_kw",
        ),
        control(
            "704.VarSet",
            point=q,
            bases={symbol("704.VarSetMod", mode): base for mode, base in q_bases.items()},
            percent="704.VarSetPct",
            absolute_mode=symbol("704.VarSetMod", "VARS"),
            hold=points["hold_q"],
            target="q_target_kvar",
        ),
    ]
