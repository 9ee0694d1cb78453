"""The DNP3 outstation.

It may use what `protocols` shares, and no other protocol.
"""

from ..server import FieldProtocol, Server


def _make_server() -> Server:
    from .server import Dnp3Server

    return Dnp3Server()


PROTOCOL = FieldProtocol(
    name="dnp3",
    title="DNP3",
    addressing=lambda scenario: f"outstation {scenario.dms.dnp3_address}, master {scenario.dms.dnp3_master}",
    make_server=_make_server,
    libraries={"py1815": "py1815"},
)
