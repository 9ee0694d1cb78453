"""The outstation on a bare station, as the opendnp3 master, tshark and a faulty master see it."""

import contextlib
import dataclasses
import math
import random
import shutil
import socket
import struct
import subprocess

import pytest
from dnp3_bench import EPOCH_S, Outstation, Wire, frame, opendnp3_master
from launched import until

from koopgrid.protocols.station import Frames, Phasors
from koopgrid.scenario.dms import Dms
from koopgrid.study.prepare import prepare

connection = pytest.importorskip("koopgrid.protocols.dnp3_connection", reason="the dms extra is not installed")

TIE = "Line.650632"
ONLINE, RESTART, COMM_LOST, OVER_RANGE = 0x01, 0x02, 0x04, 0x20
NO_FUNCTION, NO_OBJECT, BAD_PARAMETER = 0x01, 0x02, 0x04
CLASS_0 = "01 3c01 06"
KINDS = {"binary_input": "BI", "binary_output": "BO", "analog_input": "AI", "analog_output": "AO"}


@pytest.fixture(scope="module")
def job():
    return prepare("ieee13")[0]


@pytest.fixture
def stack():
    with contextlib.ExitStack() as stack:
        yield stack


@pytest.fixture
def start(job, stack):
    def start(units=None, **settings):
        scenario, plan = dataclasses.replace(job.scenario, dms=Dms(dnp3_port=0, **settings)), job.plan
        if units:
            names = [f"unit{n}" for n in range(units)]
            ders = tuple(dataclasses.replace(scenario.der[0], name=name) for name in names)
            scenario = dataclasses.replace(scenario, der=ders)
            plan = dataclasses.replace(plan, pmus=tuple(dataclasses.replace(plan.pmus[0], name=name) for name in names))
        out = Outstation(scenario, plan)
        stack.callback(out.stop)
        out.master = lambda **options: stack.enter_context(opendnp3_master(out.port, **options))
        out.wire = lambda: stack.enter_context(contextlib.closing(Wire(out.port)))
        return out

    return start


def relay(function, index, code=0x04, count=1):
    return struct.pack("<BBBBBBBBIIB", function, 12, 1, 0x17, 1, index, code, count, 0, 0, 0)


def test_a_poll_gives_every_point_of_100_units_with_its_own_value(start):
    out = start(units=100)
    rng = random.Random(1)
    inputs = [point for point in out.station.points if "input" in point.kind]
    truth = {p: rng.uniform(p.low, p.high) if p.unit else rng.randrange(2) for p in inputs}
    out.update(1.0, *((point.device, point.quantity, value) for point, value in truth.items()))
    polled = out.master().poll()
    assert len(polled) == len(out.station.points) > 2000
    assert {(r.kind, r.index): (r.value, r.flags) for r in polled} == {
        (KINDS[p.kind], p.index): (round(truth.get(p, p.initial) * p.scale), ONLINE) for p in out.station.points
    }


def test_inputs_are_flagged_restart_until_they_have_a_value(start):
    assert {r.flags for r in start().master().poll() if r.kind in ("AI", "BI")} == {RESTART}


def test_ranges_come_in_the_variation_asked_for(start):
    out = start()
    out.update(1.0, ("bess680", "v_pu", 1.0123), ("bess680", "f_hz", 59.9), (TIE, "closed", 1), (TIE, "waiting", 0))
    master = out.master()

    def read(group, variation, name, more=0):
        first = out.index(name)
        return [(r.variation, r.value, r.flags) for r in master.read(group, variation, (first, first + more))]

    for variation in range(1, 7):
        assert read(30, variation, "bess680.v_pu") == [(f"Group30Var{variation}", pytest.approx(10123), ONLINE)]
    for variation in range(1, 5):
        assert read(40, variation, "bess680.p_set_kw") == [(f"Group40Var{variation}", 700, ONLINE)]
    for variation in (1, 2):
        name = f"Group1Var{variation}"
        assert read(1, variation, f"{TIE}.closed", 1) == [(name, True, ONLINE), (name, False, ONLINE)]
    # A variation without flags must not pass off a bad value as a good one.
    assert read(30, 4, "bess680.f_hz") == [("Group30Var2", 32767, ONLINE | OVER_RANGE)]
    assert read(30, 3, "bess633.f_hz") == [("Group30Var1", 0, RESTART)]
    assert read(1, 1, "bess633.online") == [("Group1Var2", False, RESTART)]


def test_reads_by_count_and_by_index(start):
    out = start()
    out.update(1.0, ("bess680", "v_pu", 1.0), ("bess680", "f_hz", 60.0))
    volts, hertz = struct.pack("<Bi", ONLINE, 10000), struct.pack("<Bi", ONLINE, 60000)
    wire = out.wire()
    assert wire.ask("01 1e01 07 02")[4:] == bytes.fromhex("1e01 00 00 01") + volts + hertz
    assert wire.ask("01 1e01 17 02 01 00")[4:] == bytes.fromhex("1e01 17 02 01") + hertz + b"\0" + volts


@pytest.mark.parametrize(
    ("asked", "error"),
    [
        ("01 1400 06", NO_OBJECT),
        ("01 1e09 06", NO_OBJECT),
        ("01 1e01 01 0000 ffff", BAD_PARAMETER),
        ("01 1e01 00 05 01", BAD_PARAMETER),
        ("01 1e01 28 0100 0010", BAD_PARAMETER),
        ("01 1e01 01 00", BAD_PARAMETER),
        ("01" + " 3c01 06" * 80, BAD_PARAMETER),
        ("05 2903 17 01 00 0000", BAD_PARAMETER),
        ("0d", NO_FUNCTION),
        ("63", NO_FUNCTION),
    ],
    ids=lambda value: str(value)[:22],
)
def test_a_bad_request_gets_its_error_bit_and_no_objects(start, asked, error):
    wire = start().wire()
    assert wire.ask(asked)[3:] == bytes([error])
    assert wire.ask(CLASS_0)[3] == 0


@pytest.mark.parametrize("unsolicited", [True, False])
def test_events_pass_the_deadband_and_carry_simulated_time(start, unsolicited):
    out = start()
    master = out.master(unsolicited=unsolicited)
    # The deadband is 0.03 Hz from the last event, so a slow drift is reported too.
    for time_s, f_hz in [(1.0, 60.0), (1.01, 59.98), (1.02, 59.96), (1.03, 59.95), (1.04, 59.5), (1.05, 59.51)]:
        out.update(time_s, ("bess680", "f_hz", f_hz))
    out.update(2.5, (TIE, "closed", 1))
    if not unsolicited:
        assert not master.events
        master.poll_events()
    master.wait(lambda: len(master.events) >= 4, "the events")
    master.poll_events()
    assert sorted((e.time_ms - 1000 * EPOCH_S, e.variation, e.index, e.value) for e in master.events) == [
        (1000, "Group32Var3", out.index("bess680.f_hz"), 60000),
        (1020, "Group32Var3", out.index("bess680.f_hz"), 59960),
        (1040, "Group32Var3", out.index("bess680.f_hz"), 59500),
        (2500, "Group2Var2", out.index(f"{TIE}.closed"), True),
    ]


def test_a_silent_pmu_is_flagged_and_keeps_its_last_value(start):
    out = start()
    master = out.master(unsolicited=False)
    good = Phasors(1.0, 0.0, 0.5, 0.0, 60.0, 0.0)
    others = (good,) * (len(out.station.plan.pmus) - 1)
    for time_s, first in [(0.1, good), (1.0, None), (2.0, good)]:
        out.station.now_s = time_s
        out.call(out.station.receive, Frames(time_s, (first, *others)))
        out.call(out.station.advance, time_s)
        lost = {r.index for r in master.poll() if r.flags == COMM_LOST}
        quantities = () if first else ("v_pu", "f_hz", "p_kw", "q_kvar")
        assert lost == {out.index(f"bess680.pmu_{quantity}") for quantity in quantities}
    history = master.history("AI", out.index("bess680.pmu_f_hz"))
    assert [(e.value, e.flags) for e in history] == [(60000, ONLINE), (60000, COMM_LOST), (60000, ONLINE)]


def test_an_overflow_is_flagged_and_spares_the_breakers_events(start):
    out = start()
    out.update(0.0, (TIE, "closed", 0))
    out.call(lambda: [out.station.update(n / 100, [("bess680", "f_hz", 59 + n % 2)]) for n in range(2500)])
    master = out.master()
    history = master.history("AI", out.index("bess680.f_hz"))
    assert master.overflowed
    assert [e.time_ms - 1000 * EPOCH_S for e in history] == list(range(5000, 25000, 10))
    assert len(master.history("BI", out.index(f"{TIE}.closed"))) == 1


def test_the_values_that_end_a_long_answer_are_no_older_than_its_events(start):
    out = start()
    out.call(lambda: [out.station.update(n / 100, [("bess680", "f_hz", 59 + n % 2)]) for n in range(200)])
    wire, breaker = out.wire(), out.index(f"{TIE}.closed")
    assert not wire.ask(f"01 3c02 06 3c03 06 0102 00 {breaker:02x} {breaker:02x}")[0] & 0x40
    out.update(2.0, (TIE, "closed", 1))
    last = wire.confirm()
    assert bytes([2, 2, 0x17, 1, breaker, 0x80 | ONLINE]) in last
    assert last.endswith(bytes([1, 2, 0, breaker, breaker, 0x80 | ONLINE]))


@pytest.mark.parametrize("noticed", [True, False])
def test_unconfirmed_events_wait_for_a_master_that_comes_back(start, noticed):
    out = start(max_clients=1 if noticed else 2)
    wire = out.wire()
    out.update(1.0, (TIE, "closed", 1))
    assert wire.ask("01 3c02 06")[4:6] == bytes([2, 2])
    if noticed:
        wire.socket.shutdown(socket.SHUT_WR)
        assert wire.socket.recv(1) == b""
    out.update(2.0, (TIE, "closed", 0))
    assert [e.value for e in out.master().events] == [True, False]


def test_each_master_gets_every_event(start):
    out = start()
    masters = [out.master(), out.master()]
    out.update(1.0, (TIE, "closed", 1))
    for master in masters:
        until(lambda master=master: [e.value for e in master.events.copy()] == [True])


@pytest.mark.parametrize("select", [True, False])
def test_commands_reach_the_station_once_and_read_back(start, select):
    out = start()
    master = out.master()
    assert master.switch(out.index(f"{TIE}.close"), False, select=select) == "SUCCESS"
    assert master.switch(out.index("secondary.enable"), False, select=select) == "SUCCESS"
    assert master.set(out.index("bess632.p_set_kw"), -120.5, select=select) == "SUCCESS"
    assert out.log() == [
        (f"{TIE}.close", 0, "accepted"),
        ("secondary.enable", 0, "accepted"),
        ("bess632.p_set_kw", -120.5, "accepted"),
    ]
    master.poll()
    assert master.latest["BO", out.index(f"{TIE}.close")].value is False
    assert master.latest["AO", out.index("bess632.p_set_kw")].value == -120.5


def test_every_form_of_set_point_and_of_trip_and_close_is_understood(start):
    out = start()
    master, wire = out.master(), out.wire()
    import opendnp3 as dnp

    for form in (dnp.AnalogOutputInt16, dnp.AnalogOutputInt32, dnp.AnalogOutputFloat32):
        assert master.command(form(250), out.index("bess632.p_set_kw")) == "SUCCESS"
    for code in (0x81, 0x41, 0x04, 0x03):  # trip, close, latch off, latch on
        assert wire.ask(relay(5, out.index(f"{TIE}.close"), code))[-1] == 0
    assert [value for _, value, _ in out.log()] == [250, 250, 250, 0, 1, 0, 1]


def test_an_operate_needs_its_own_select_and_a_select_alone_does_nothing(start, monkeypatch):
    out = start()
    wire, breaker = out.wire(), out.index(f"{TIE}.close")
    assert wire.ask(relay(4, breaker))[-1] == 2
    assert wire.ask(relay(3, breaker))[-1] == 0
    assert wire.ask(relay(4, breaker, code=0x03))[-1] == 2
    other = out.wire()
    assert wire.ask(relay(3, breaker))[-1] == 0
    other.sequence = wire.sequence
    assert other.ask(relay(4, breaker))[-1] == 2
    monkeypatch.setattr(connection, "SELECT_S", -1)
    late = out.wire()
    assert late.ask(relay(3, breaker))[-1] == 0
    assert late.ask(relay(4, breaker))[-1] == 1
    assert [outcome for *_, outcome in out.log()] == [*["refused: no select"] * 3, "refused: the select expired"]


@pytest.mark.parametrize("select", [True, False])
def test_bad_commands_are_refused_and_logged(start, select):
    out = start()
    master, power = out.master(), out.index("bess632.p_set_kw")
    for value in (5000, -5000, 1e300, math.inf, -math.inf):
        assert master.set(power, value, select=select) == "OUT_OF_RANGE"
    assert master.set(999, 1, select=select) == master.switch(999, True, select=select) == "NOT_SUPPORTED"
    # opendnp3 compares the echo with what it sent, and NaN equals nothing.
    wire, function = out.wire(), 3 if select else 5
    assert wire.ask(struct.pack("<BBBBBBfB", function, 41, 3, 0x17, 1, power, math.nan, 0))[-1] == 12
    for code, count in [(0x00, 1), (0x44, 1), (0xC1, 1), (0x24, 1), (0x04, 0), (0x04, 2)]:
        assert wire.ask(relay(function, out.index(f"{TIE}.close"), code, count))[-1] == 4
    assert [outcome for *_, outcome in out.log()] == [
        *["refused: out of range"] * 5,
        *["refused: not supported"] * 2,
        "refused: out of range",
        *["refused: not supported"] * 6,
    ]
    assert master.read(40, 0, (power, power))[0].value == 350


def test_read_only_refuses_every_way_to_command(start):
    out = start(read_only=True)
    master, wire = out.master(), out.wire()
    for select in (True, False):
        assert master.switch(1, False, select=select) == master.set(0, 1, select=select) == "NOT_AUTHORIZED"
    wire.socket.sendall(wire.framed(relay(6, 1)))  # direct operate with no acknowledgement
    assert wire.served()
    assert [outcome for *_, outcome in out.log()] == ["refused: read-only"] * 5
    assert len(master.poll()) == len(out.station.points)


def test_only_allowed_addresses_are_served(start):
    assert start(allow=("127.0.0.0/8",)).wire().served()
    out = start(allow=("127.0.0.2",))
    assert not out.wire().served()
    assert out.log() == [("connection", None, "refused: not in dms.allow")]


def test_only_the_set_link_addresses_are_served(start):
    out = start(dnp3_address=77, dnp3_master=5)
    wire = out.wire()
    for link in ({"to": 10, "source": 5}, {"to": 77, "source": 1}, {"to": 0xFFFF, "source": 5}):
        wire.socket.sendall(wire.framed(relay(5, 1), **link))
    until(lambda: len(out.log()) == 3)
    assert all(what == "frame" and outcome.startswith("refused") for what, _, outcome in out.log())
    assert out.master(outstation=77, address=5).poll()


def test_an_excess_client_is_closed_and_displaces_nobody(start):
    out = start(max_clients=1)
    first = out.wire()
    assert first.served()
    assert not out.wire().served()
    assert first.served()
    first.close()
    until(lambda: out.wire().served())


def test_a_vanished_master_is_dropped_and_a_quiet_one_is_kept(start, monkeypatch):
    monkeypatch.setattr(connection, "SILENCE_S", 1.0)
    out = start(max_clients=2)
    master, wire = out.master(), out.wire()
    assert wire.next_frame() == (0x49, b"")  # a link status request
    with pytest.raises(ConnectionError):
        wire.next_frame()
    assert out.wire().served()
    assert master.poll()
    assert out.log() == [("connection", None, "dropped: no answer to a link status request")]


def test_a_master_that_never_reads_is_dropped_while_another_is_served(start):
    out = start()
    master, wire = out.master(), out.wire()
    wire.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)

    def dropped():
        with contextlib.suppress(ConnectionError):
            wire.socket.sendall(b"".join(wire.framed("01" + " 1e06 06" * 3) for _ in range(50)))
        assert master.poll()
        return out.log()

    assert until(dropped) == [("connection", None, "dropped: it does not read its responses")]


def test_damaged_frames_command_nothing_and_the_connection_recovers(start):
    out = start()
    wire, rng = out.wire(), random.Random(6)
    for _ in range(200):
        damaged = bytearray(wire.framed(relay(5, 1)))
        damaged[rng.randrange(len(damaged))] ^= 1 << rng.randrange(8)
        wire.socket.sendall(damaged + rng.randbytes(rng.randrange(20)))
    wire.socket.sendall(wire.framed(relay(5, 1))[:20] + bytes(300) + frame(b"\x05mid-series") + frame(b"\xc0\x00"))
    for byte in wire.framed(relay(5, 1, code=0x03)):
        wire.socket.sendall(bytes([byte]))
    assert wire.next_frame()[1][-1] == 0
    assert [line for line in out.log() if line[0] != "frame"] == [(f"{TIE}.close", 1, "accepted")]


def test_any_request_in_a_sound_frame_is_answered(start, capfd):
    out = start()
    wire, rng = out.wire(), random.Random(7)
    for _ in range(300):
        header = [
            rng.choice([1, 1, 1, 2, 3, 4, 5, 20, 21, 22, 23]),
            rng.choice([0, 1, 2, 10, 12, 30, 32, 40, 41, 50, 60, 80]),
            rng.randrange(7),
            rng.choice([0, 1, 6, 7, 8, 0x17, 0x28, 0x5B]),
        ]
        if header[:2] == [20, 60]:
            continue  # it would turn unsolicited responses on
        tail = [rng.choice([0, 0, 1, 1, 2, 255]) for _ in range(rng.choice([0, 1, 2, 2, 4, 7, 13]))]
        assert wire.ask(bytes(header + tail))[1] == 0x81
    assert capfd.readouterr().err == ""


def test_stopping_with_masters_connected_is_silent(start, caplog):
    out = start()
    out.master()
    wire = out.wire()
    assert wire.served()
    wire.socket.sendall(wire.framed(CLASS_0)[:12])
    out.stop()
    assert not wire.served()
    assert not caplog.records


@pytest.mark.skipif(not (shutil.which("tshark") and shutil.which("text2pcap")), reason="tshark is not installed")
def test_tshark_decodes_the_responses(start, tmp_path):
    out = start()
    wire = out.wire()
    out.update(1.25, ("bess680", "f_hz", 59.873), (TIE, "closed", 1))
    for request in ("01 3c02 06 3c03 06", CLASS_0, relay(4, 1)):
        wire.ask(request)
    (tmp_path / "hex").write_text("".join(f"0000 {each.hex(' ')}\n" for each in wire.received), encoding="ascii")
    subprocess.run(["text2pcap", "-q", "-T", "20000,40000", "hex", "pcap"], cwd=tmp_path, check=True)
    fields = ["dnp.hdr.CRC.status", "dnp.data_chunk.CRC.status", "dnp3.al.func", "dnp3.al.ana.int"]
    fields += ["dnp3.al.timestamp", "dnp3.al.ctrlstatus", "_ws.malformed"]
    command = ["tshark", "-n", "-r", "pcap", "-T", "fields", *(f"-e{field}" for field in fields)]
    text = subprocess.run(command, cwd=tmp_path, check=True, capture_output=True, encoding="utf-8").stdout
    rows = [line.split("\t") for line in text.splitlines()]
    assert len(rows) == len(wire.received) > 3
    assert {status for row in rows for status in f"{row[0]},{row[1]}".split(",")} == {"1"}
    assert not any(row[6] for row in rows)
    events, values, refusal = (row for row in rows if row[2])
    assert events[3] == "59873"
    assert events[4].count("08:00:01.25") == 2  # the epoch is at 08:00 UTC
    analogs = [point for point in out.station.points if point.kind == "analog_input"]
    assert values[3].split(",") == ["59873" if point.name == "bess680.f_hz" else "0" for point in analogs]
    assert refusal[5] == "2"
