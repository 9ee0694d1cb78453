"""For the SunSpec tests: Modbus TCP by hand, and a plant that is only its readings."""

import struct

from support.fieldbus import receive

LIMIT_ENA, LIMIT, W_ENA, W_MODE, W_SET, W_PCT, VAR_MODE = 40291, 40292, 40299, 40300, 40301, 40305, 40313
READ_MARKER = struct.pack(">BHH", 3, 40000, 2)


def measure(served, name="bess", **values):
    values = {"v_pu": 1, "f_hz": 60, "p_kw": 0, "q_kvar": 0, "online": 1, "limited": 0, "islanded": 0} | values
    served.call(served.station.update, 0.0, [(name, *pair) for pair in values.items()])


def framed(pdu, unit_id=1, transaction=7):
    return struct.pack(">HHHB", transaction, 0, len(pdu) + 1, unit_id) + pdu


def reply(client):
    head = receive(client, 7)
    return head, receive(client, int.from_bytes(head[4:6]) - 1)


def ask(client, pdu, unit_id=1):
    client.sendall(framed(pdu, unit_id))
    head, answer = reply(client)
    assert (head[:4], head[6]) == (b"\0\7\0\0", unit_id)
    return answer


def put(address, layout, *values):
    data = struct.pack(f">{layout}", *values)
    return struct.pack(">BHHB", 16, address, len(data) // 2, len(data)) + data


def values(model, names):
    return [model.points[name].cvalue for name in names.split()]


def advance(served, time_s):
    served.call(served.station.advance, time_s)


def command(served, quantity, value):
    """As another protocol would."""
    served.call(served.station.command, served.station.point("bess", quantity), value, "dnp3")


def flags(point):
    return {symbol["name"] for symbol in point.pdef["symbols"] if point.value >> symbol["value"] & 1}
