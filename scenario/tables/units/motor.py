"""The keys of an induction motor."""

from collections.abc import Iterator
from typing import Literal

from ...keys import Table, key
from .common import Unit
from .motor_circuit import DataSheet, Impossible, Machine, bisect, breakdown_slip, from_circuit, from_data_sheet

_KW_PER_HP = 0.7457
_UNRATED_KVA = 1e-9
"""`problems` refuses it. The rules that are checked before that divide by the rating."""
_OF_SOURCES = {
    **dict.fromkeys(("p_kw", "q_kvar"), "a motor draws what its load asks; set load_torque_pu"),
    **dict.fromkeys(("power_limits", "p_max_pu", "q_max_pu"), "a motor has no limiter; take this key out"),
    "adopt": "a motor takes no generator's place; take this key out",
    **dict.fromkeys(("trip_category", "trips"), "IEEE 1547 is not for motors; set dropout_voltage_pu or stall_trip_s"),
}
_OF_DATA_SHEET = (
    *("hp", "shaft_kw", "efficiency_pct", "power_factor", "slip_pct"),
    *("locked_rotor_current_pu", "locked_rotor_torque_pu", "breakdown_torque_pu"),
)


class MotorCircuit(Table):
    """A motor's equivalent circuit, per unit on its `kva` and rated voltage, in place of the data sheet's figures."""

    rs_pu: float = key("Stator resistance.", ge=0, le=1)
    xs_pu: float = key("Stator leakage reactance.", ge=0.005, le=1)
    xm_pu: float = key("Magnetising reactance.", ge=0.5, le=100)
    rr_pu: float = key("Rotor resistance.", ge=0.001, le=1)
    xr_pu: float = key("Rotor leakage reactance.", ge=0.005, le=1)
    rr2_pu: float | None = key("Resistance of a second cage, in parallel with the first.", default=None, ge=0.001, le=1)
    xr2_pu: float | None = key("Leakage reactance of the second cage.", default=None, ge=0.005, le=1)


class Motor(Unit):
    """A three-phase induction motor, started direct on line. The defaults are typical of NEMA design B near 100 hp.

    Its output is negative. It refuses `p_kw`, `q_kvar`, `adopt`, `trip_category` and the power limits.
    """

    kind: Literal["motor"] = key("", default="motor")
    kva: float = key("Input at rated load. 0: it follows from `hp` or `shaft_kw`.", default=0.0, ge=0, le=1e6)
    hp: float | None = key("Rated output, in place of `kva`.", default=None, ge=0.2, le=1e5)
    shaft_kw: float | None = key("Rated output, in place of `kva`.", default=None, ge=0.1, le=1e5)
    rated_voltage_pu: float = key("Of its bus's nominal: 0.958 for 460 V on 480 V.", default=1.0, ge=0.8, le=1.2)
    efficiency_pct: float = key("At rated load.", default=94.0, ge=50, le=99.5)
    power_factor: float = key("At rated load.", default=0.87, ge=0.5, le=0.97)
    slip_pct: float = key("At rated load: 1.5 for 1773 of 1800 rpm.", default=1.5, ge=0.1, le=15)
    locked_rotor_current_pu: float = key("At standstill, in rated currents.", default=6.0, ge=2, le=15)
    locked_rotor_torque_pu: float = key("At standstill, in rated torques.", default=1.5, ge=0.1, le=5)
    breakdown_torque_pu: float | None = key(
        "The peak near full speed, in rated torques. Not set: 2.3, or the most that the other figures allow.",
        default=None,
        ge=1.2,
        le=6,
    )
    circuit: MotorCircuit | None = key("The equivalent circuit, if it is known.", default=None)
    inertia_s: float = key("Inertia constant H of the motor and its load, on `kva`.", default=0.5, ge=0.02, le=100)
    load_torque_pu: float = key("The load's torque at rated speed, in rated torques.", default=1.0, ge=0, le=5)
    load_exponent: float = key(
        "The load's torque goes with this power of the speed: 2 for a centrifugal pump or a fan, 0 for a piston "
        "compressor or a conveyor.",
        default=2.0,
        ge=0,
        le=4,
    )
    dropout_voltage_pu: float | None = key(
        "Its contactor opens when the lowest phase is under this. Not set: it holds, even on a dead bus.",
        default=None,
        gt=0,
        le=1,
    )
    dropout_delay_s: float = key("How long the voltage must be that low.", default=0.03, ge=0, le=60)
    restart_voltage_pu: float = key(
        "After a drop-out, the voltage counts as back from here.", default=0.9, gt=0, le=1.1
    )
    restart_delay_s: float | None = key(
        "The contactor closes again when the voltage has been back for this long. Not set: it waits for a `start`.",
        default=None,
        ge=0,
        le=3600,
    )
    stall_trip_s: float | None = key(
        "It trips after this long on supply below the speed of its breakdown torque, in a start too. Not set: never.",
        default=None,
        gt=0,
        le=3600,
    )

    def __post_init__(self) -> None:
        if not self.kva:
            object.__setattr__(self, "kva", self._kva_of_shaft or _UNRATED_KVA)

    def problems(self, place: str) -> Iterator[str]:
        yield from (f"{place}.{name}: {why}" for name, why in _OF_SOURCES.items() if self._is_set(name))
        yield from self._rating_problems(place)
        if self.dropout_voltage_pu is None:
            for name in filter(self._is_set, ("dropout_delay_s", "restart_voltage_pu", "restart_delay_s")):
                yield f"{place}.{name}: its contactor never opens; set dropout_voltage_pu, or take this key out"
        elif self.restart_delay_s is not None and self.restart_voltage_pu <= self.dropout_voltage_pu:
            yield f"{place}.restart_voltage_pu: {self.restart_voltage_pu:g} is not above dropout_voltage_pu; raise it"
        if self.circuit:
            for name in filter(self._is_set, _OF_DATA_SHEET):
                yield f"{place}.{name}: the table `circuit` and kva decide this; take one of them out"
            if (self.circuit.rr2_pu is None) != (self.circuit.xr2_pu is None):
                yield f"{place}.circuit: a second cage needs both rr2_pu and xr2_pu; give both or neither"
        try:
            _ = self.machine
        except Impossible as why:
            yield f"{place}.{why}"

    def steady_output_pu(self, v_pu: float) -> complex:
        return -(v_pu**2) / self.machine.impedance(self.running_slip(v_pu)).conjugate()

    @property
    def impedance_pu(self) -> complex | None:
        """What a sudden change meets: the subtransient reactance, and the stator's and the cages' resistance."""
        try:
            machine = self.machine
        except Impossible:  # `problems` says so.
            return None
        return machine.stator + sum(cage.reactance / cage.lag for cage in (machine.running, machine.starting))

    @property
    def machine(self) -> Machine:
        """On its bus's voltage."""
        if own := self.circuit:
            second = complex(own.rr2_pu, own.xr2_pu) if own.rr2_pu and own.xr2_pu else None
            rated = from_circuit(complex(own.rs_pu, own.xs_pu), own.xm_pu, complex(own.rr_pu, own.xr_pu), second)
        else:
            running = self.efficiency_pct / 100, self.power_factor, self.slip_pct / 100
            locked = self.locked_rotor_current_pu, self.locked_rotor_torque_pu
            rated = from_data_sheet(DataSheet(*running, *locked, self.breakdown_torque_pu))
        return rated.scaled(self.rated_voltage_pu**2)

    @property
    def rated_torque(self) -> float:
        """On `kva` and the synchronous speed."""
        machine = self.machine
        return machine.torque(machine.rated_slip, self.rated_voltage_pu)

    @property
    def load_at_full_speed(self) -> float:
        """The load's torque at the synchronous speed, on `kva`."""
        return self.load_torque_pu * self.rated_torque / (1 - self.machine.rated_slip) ** self.load_exponent

    @property
    def breakdown_speed_pu(self) -> float:
        """Above this share of its supply's frequency, it is at speed."""
        return 1 - breakdown_slip(self.machine)

    def balancing_voltage_pu(self, speed: float) -> float:
        """That at which its torque just meets the load's at this speed."""
        machine = self.machine
        drag = machine.drag * speed
        return (
            (self.load_at_full_speed * speed**self.load_exponent + drag) / (machine.torque(1 - speed) + drag)
        ) ** 0.5

    def running_slip(self, v_pu: float) -> float:
        """Where it carries its load at this voltage, or the slip of breakdown if it cannot."""
        machine, load, widest = self.machine, self.load_at_full_speed, 1 - self.breakdown_speed_pu
        return bisect(lambda slip: machine.torque(slip, v_pu) < load * (1 - slip) ** self.load_exponent, 0, widest)

    @property
    def _kva_of_shaft(self) -> float:
        return (self.shaft_kw or _KW_PER_HP * (self.hp or 0)) / (self.efficiency_pct / 100 * self.power_factor)

    def _rating_problems(self, place: str) -> Iterator[str]:
        if self.kva < 0.1:
            yield f"{place}: a motor needs a rating; give hp, shaft_kw, or a kva of at least 0.1"
        elif self.hp and self.shaft_kw:
            yield f"{place}.hp: shaft_kw says the same; take one of them out"
        elif (kva := self._kva_of_shaft) and abs(kva / self.kva - 1) > 1e-3:
            yield f"{place}.kva: its output, efficiency and power factor make it {kva:.4g}; take this key out"

    def _is_set(self, name: str) -> bool:
        return getattr(self, name) != self.__dataclass_fields__[name].default
