"""The synchrophasor stream, modelled on IEEE C37.118.2.

It may use what `protocols` shares, and no other protocol.
"""

from ..server import FieldProtocol, Server


def _make_server() -> Server:
    from .server import C37118Server

    return C37118Server()


PROTOCOL = FieldProtocol(
    name="c37118",
    title="C37.118.2",
    addressing=lambda scenario: f"stream id {scenario.dms.c37118_id}",
    make_server=_make_server,
)
