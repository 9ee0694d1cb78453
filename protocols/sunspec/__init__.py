"""The SunSpec Modbus server.

It may use what `protocols` shares, and no other protocol.
"""

from ..server import FieldProtocol, Server


def _make_server() -> Server:
    from .server import SunSpecServer

    return SunSpecServer()


PROTOCOL = FieldProtocol(
    name="modbus",
    title="SunSpec Modbus",
    addressing=lambda scenario: f"unit ids 1 to {len(scenario.der)}",
    make_server=_make_server,
    libraries={"sunspec2": "pysunspec2"},
)
