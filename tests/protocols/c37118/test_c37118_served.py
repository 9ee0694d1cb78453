"""Wireshark's dissector against the live federation's stream."""

import math
import socket

import pandas as pd
import pytest
from support.common import PATIENCE_S
from support.fieldbus import c37118_command, c37118_frame, phasor, serving_only, tool, tshark

from koopgrid import study

SETTINGS = serving_only("c37118", speed=3)
ROUGH_LINK = {"pmu.loss": 0.1, "pmu.jitter_s": 0.03}
FRAMES = 100
BASE_V = dict.fromkeys(["bess680", "bess633", "bess632", "bess675", "pv671"], 4160 / math.sqrt(3))
BASE_V |= {"pv634": 480 / math.sqrt(3), "Line.650632 grid": BASE_V["pv671"], "Line.650632 island": BASE_V["pv671"]}
BASE_KVA = dict(zip(BASE_V, [2000, 2000, 1000, 1000, 250, 250, 6500, 6500], strict=True))


def test_tshark_finds_the_recorded_frames_in_the_stream(tmp_path):
    tool("tshark")
    with (
        study.serve("ieee13-dms", tmp_path / "out", SETTINGS | ROUGH_LINK) as grid,
        socket.create_connection((grid.host, grid.ports["c37118"]), PATIENCE_S) as client,
    ):
        client.sendall(b"".join(map(c37118_command, (3, 4, 5, 2))))
        frames = [c37118_frame(client) for _ in range(3 + FRAMES)]
        grid.wait_until(int.from_bytes(frames[-1][6:10]) - grid.epoch_s + 1.2)

    fields = ["checksum.status", "rate_of_transmission", "fracsec_raw", "data.status", "phasor"]
    decoded = tshark(frames, tmp_path, *fields, "actual_frequency_value", "rate_change_frequency")
    assert [frame["checksum.status"] for frame in decoded] == [["1"]] * (3 + FRAMES)
    assert decoded[2]["rate_of_transmission"] == ["50"]

    recorded = pd.read_csv(tmp_path / "out" / "pmu.csv")
    instants = dict(list(recorded.groupby((recorded.time_s * 1e6).round().astype(int))))
    stamps_us, lost = [], 0
    for raw, frame in zip(frames[3:], decoded[3:], strict=True):
        stamps_us.append((int.from_bytes(raw[6:10]) - grid.epoch_s) * 10**6 + int(frame["fracsec_raw"][0]))
        rows = instants[stamps_us[-1]]
        assert [int(stat, 0) for stat in frame["data.status"]] == list(2 * rows.arrival_s.isna())
        for n, row in enumerate(rows.itertuples()):
            if math.isnan(row.arrival_s):
                lost += 1
                continue
            volts, amps = BASE_V[row.pmu], BASE_KVA[row.pmu] * 1e3 / (3 * BASE_V[row.pmu])
            expected = (row.v_pu * volts, math.degrees(row.v_rad), row.i_pu * amps, math.degrees(row.i_rad))
            # tshark prints three decimals of a phasor, and six figures of the rest.
            assert (*phasor(frame["phasor"][2 * n]), *phasor(frame["phasor"][2 * n + 1])) == pytest.approx(
                expected, abs=1e-3
            )
            assert float(frame["actual_frequency_value"][n]) == pytest.approx(row.f_hz, abs=6e-5)
            assert float(frame["rate_change_frequency"][n]) == pytest.approx(row.rocof_hz_s, rel=1e-5)
    assert lost > 0

    # Every instant came once, in the order of arrival, which jitter has made differ from that of the stamps.
    arrival_s = {stamp_us: rows.arrival_s.max() for stamp_us, rows in instants.items()}
    came_s = [arrival_s[stamp_us] for stamp_us in stamps_us]
    assert came_s == sorted(came_s)
    assert sorted(set(stamps_us)) == sorted(stamps_us) != stamps_us
    assert {stamp_us for stamp_us, at_s in arrival_s.items() if came_s[0] < at_s < came_s[-1]} <= set(stamps_us)
