"""The SunSpec Modbus server.

It may use what `protocols` shares, and no other protocol.
"""

from typing import TYPE_CHECKING

from ..server import FieldProtocol, Server, spans

if TYPE_CHECKING:
    from ...scenario.plan import Plan
    from ...scenario.point import PointSpec
    from ...scenario.schema import Scenario


def _make_server() -> Server:
    from .server import SunSpecServer

    return SunSpecServer()


def _devices(scenario: "Scenario", plan: "Plan") -> dict[int, list["PointSpec"]]:
    from ...scenario.points import table
    from ...scenario.tables.ders import generates
    from .terminals import phase_voltages

    served = {point.name: point for point in table.served_points(scenario, plan)}
    return {
        unit_id: [*table.unit(der, plan.nominal_hz), *phase_voltages(der, site, served)]
        for unit_id, (der, site) in enumerate(zip(scenario.der, plan.pmus, strict=False), 1)
        if generates(der)  # A motor's id stays empty, so that the others keep their places in the scenario.
    }


PROTOCOL = FieldProtocol(
    name="modbus",
    title="SunSpec Modbus",
    addressing=lambda scenario, addresses: f"unit id{'s' * (len(addresses) != 1)} {spans(addresses) or 'none'}",
    devices=_devices,
    make_server=_make_server,
    libraries={"sunspec2": "pysunspec2"},
)
