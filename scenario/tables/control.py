"""The config of `koopgrid control`: the secondary controller alone, on somebody else's plant."""

from typing import Any, Literal

from ..keys import Table, key
from .controller import ControllerSettings


def _name(about: str, **default: Any) -> Any:
    return key(about, min_length=1, max_length=200, **default)


class ControlledUnit(Table):
    """A unit that follows droop set-points. Each key of text, but `name`, is a global HELICS name."""

    name: str = key("Its name in results.", min_length=1, max_length=64)
    kva: float = key("Rating.", ge=0.1, le=1e7)
    v_pu: str = _name("Its terminal voltage: in per unit, or in volts with `base_volts`. A phasor will do.")
    f_hz: str = _name("Its frequency: in Hz, rad/s or per unit.")
    p_kw: str = _name("Its active output. Of a complex power, the real part is taken.")
    q_kvar: str = _name("Its reactive output. Of a complex power, the imaginary part is taken.")
    angle_deg: str | None = _name("Its voltage's angle. Not set: the frequency is integrated.", default=None)
    p_set_kw: str | None = _name("Where P* is published, in kW.", default=None)
    q_set_kvar: str | None = _name("Where Q* is published, in kvar.", default=None)
    dp_kw: str | None = _name("Where each period's change of P* is published, in kW.", default=None)
    dq_kvar: str | None = _name("Where each period's change of Q* is published, in kvar.", default=None)
    p_start_kw: float | None = key("P* at the start. Not set: the first P heard.", default=None, ge=-1e8, le=1e8)
    q_start_kvar: float | None = key("Q* at the start. Not set: the first Q heard.", default=None, ge=-1e8, le=1e8)
    base_volts: float | None = key("What 1 pu is, as the plant measures it.", default=None, gt=0, le=2e6)
    p_min_pu: float = key("Lowest active output. An engine's is always 0.", default=-1.0, ge=-10, le=1)
    p_max_pu: float = key("Highest active output.", default=1.0, ge=0, le=10)
    q_max_pu: float = key("Highest reactive output, of either sign.", default=1.0, ge=0, le=10)
    engine: bool = key("It is a rotating machine, which is steered more slowly.", default=False)


class Control(Table):
    """One island, and its controller."""

    format: Literal[1] = key("The version of this file's format.", default=1)
    nominal_hz: float = key("The frequency to hold.", default=60.0, ge=10, le=1000)
    duration_s: float | None = key(
        "Simulated time. Not set: until the plant's federates have left.", default=None, ge=0.01, le=1e6
    )
    seed: int = key("Seeds the probing.", default=1, ge=0, le=2**63 - 1)
    islanded: str | None = _name(
        "The HELICS name of a boolean. It acts while that is true. Not set: always.", default=None
    )
    unit: tuple[ControlledUnit, ...] = key("The units.", default=(), max_length=200)
    controller: ControllerSettings = key("", default_factory=ControllerSettings)
