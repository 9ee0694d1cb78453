"""The `[[event]]` tables. What each kind does is in `federates.events`."""

from collections.abc import Iterator
from typing import Literal

from ..keys import key
from .fault import Fault
from .pick_up import PickUp
from .timed import Timed


class Open(Timed):
    """Open a line, transformer, reactor or capacitor, or switch off one of the model's loads."""

    kind: Literal["open"] = key("", default="open")
    element: str = key('The element, as "Line.650632".')
    planned: bool = key(
        "Have the controller bring the flow near zero first, and open then. See `[switching]`.", default=False
    )


class Close(Timed):
    """Close it again. Between live sides the controller steers the island, and the sync check picks the instant."""

    kind: Literal["close"] = key("", default="close")
    element: str = key('The element, as "Line.650632".')
    sync_check: bool = key("False closes at once, in step or not.", default=True)


class Load(Timed):
    """Add a load to what is there, spread over the bus's phases."""

    kind: Literal["load"] = key("", default="load")
    bus: str = key("The bus, with nodes if only some are meant.")
    kw: float = key("Active power at nominal voltage; negative takes load away.", ge=-1e7, le=1e7)
    kvar: float = key("Reactive power at nominal voltage.", default=0.0, ge=-1e7, le=1e7)
    model: Literal["power", "impedance"] = key("What stays constant as the voltage moves.", default="power")
    duration_s: float | None = key("Switch it off after this long.", default=None, ge=1e-3, le=1e6)


class Irradiance(Timed):
    """Change the sun."""

    kind: Literal["irradiance"] = key("", default="irradiance")
    w_m2: float = key("The new irradiance.", ge=0, le=2000)
    der: str | None = key("One PV plant. Not set: all of them.", default=None)


class Trip(Timed):
    """Disconnect a unit."""

    kind: Literal["trip"] = key("", default="trip")
    der: str = key("The unit's name.")


class Return(Timed):
    """Reconnect a unit, in step with its bus and at no load."""

    kind: Literal["return"] = key("", default="return")
    der: str = key("The unit's name.")


class Start(Timed):
    """Order a unit to start. It connects after its `start_delay_s`: a motor direct on line, a source in step."""

    kind: Literal["start"] = key("", default="start")
    der: str = key("The unit's name.")


class SetPoint(Timed):
    """Dispatch a unit anew. The secondary controller's correction adds to it."""

    kind: Literal["setpoint"] = key("", default="setpoint")
    der: str = key("The unit's name.")
    p_kw: float | None = key("The new P*. For PV it is a ceiling.", default=None, ge=-1e7, le=1e7)
    q_kvar: float | None = key("The new Q*.", default=None, ge=-1e7, le=1e7)

    def problems(self, place: str) -> Iterator[str]:
        if self.p_kw is None and self.q_kvar is None:
            yield f"{place}: give p_kw, q_kvar or both"


class Grid(Timed):
    """Change the grid source."""

    kind: Literal["grid"] = key("", default="grid")
    v_pu: float | None = key("Its new voltage.", default=None, ge=0, le=1.5)
    f_hz: float | None = key("Its new frequency.", default=None, ge=40, le=70)

    def problems(self, place: str) -> Iterator[str]:
        if self.v_pu is None and self.f_hz is None:
            yield f"{place}: give v_pu, f_hz or both"


class Outage(Timed):
    """Lose PMU frames or the controller's commands for a while."""

    kind: Literal["outage"] = key("", default="outage")
    duration_s: float = key("How long.", ge=1e-3, le=1e6)
    link: Literal["frames", "commands"] = key("Which direction is lost.", default="frames")
    pmu: str | None = key("Lose only this PMU's frames. A unit's PMU has the unit's name.", default=None)

    def problems(self, place: str) -> Iterator[str]:
        if self.pmu and self.link == "commands":
            yield f'{place}.pmu: an outage of the commands has no PMU; take this key out, or set link = "frames"'


class LinkFault(Timed):
    """Something goes wrong between a DMS and the devices that `koopgrid serve` shows it."""

    kind: Literal["link"] = key("", default="link")
    fault: Literal["silent", "delay", "drop", "restart", "frozen", "bad-quality", "clock"] = key("What goes wrong.")
    duration_s: float | None = key(
        "How long. Not set: an instant for a drop or a restart, and to the end for the others.",
        default=None,
        ge=0,
        le=1e6,
    )
    protocol: str | None = key('Only this one: "dnp3", "iec104", "modbus" or "c37118".', default=None, max_length=20)
    station: int | None = key(
        "Only this link address, common address, Modbus unit id or stream id.", default=None, ge=0, le=65535
    )
    point: str | None = key(
        "Only the devices that serve this point or pattern. Only it is frozen or badly flagged.",
        default=None,
        min_length=1,
        max_length=200,
    )
    delay_s: float = key("For a delay: how late all that a device sends comes.", default=1.0, gt=0, le=600)
    offset_s: float = key("For a clock: how far it is ahead.", default=60.0, ge=-1e8, le=1e8)

    @property
    def cuts(self) -> bool:
        """Whether it ends connections, which an instant is enough for."""
        return self.fault in ("drop", "restart")

    @property
    def only(self) -> str | None:
        """`protocol`, as the protocols spell their names."""
        return self.protocol.strip().lower() if self.protocol else None

    def problems(self, place: str) -> Iterator[str]:
        if self.duration_s == 0 and not self.cuts:
            yield f'{place}.duration_s: "{self.fault}" needs some time to show; make it longer, or leave it out'


Event = Open | Close | Load | Irradiance | Trip | Return | SetPoint | Fault | Grid | Outage | LinkFault | Start | PickUp
