"""The compiled readers and writers of frames and commands, against Python's own JSON."""

import json
import random

import numpy as np
import pytest
from support.pmu_bench import Bench, chain

from koopgrid.federates.controller.changes import Changes
from koopgrid.federates.messages.commands import CommandReader
from koopgrid.federates.messages.frames import FrameCodec

NAMES = ("a", 'sø"r%', "a2", "pv")
KVA = np.array([100.0, 2000.0, 7.0, 250.0])


def commands(count):
    """Each as its text, and as what was asked."""
    rng, changes = np.random.default_rng(1), Changes(NAMES, KVA, np.ones((3, 4)))
    for n in range(count):
        asked = rng.uniform(-1, 1, (3, 4)) * 10.0 ** rng.integers(-10, 1, (3, 4)) * (rng.random((3, 4)) < 0.5)
        asked[:, 3] = 0
        asked[2] *= n % 2
        changes.asked_pu[...] = asked = np.round(asked, 1) if n % 7 == 0 else asked
        ceilings_kw = {3: round(rng.uniform(0, 250), 3)} if n % 3 == 0 else {}
        if changes.settle(0.0, ceilings_kw):
            yield changes.command(n * 25_000 / 1e6), (asked, n * 25_000 / 1e6, ceilings_kw)


def garbled(texts, count):
    rng = random.Random(1)
    yield from texts
    for _ in range(count):
        text = rng.choice(texts)
        at, put = rng.randrange(len(text)), rng.choice([*'0019-+.eE,:{}" ', "", "e-3", "e-400", "1" * 20, ", "])
        yield text[:at] + put.encode() + text[at + rng.choice((0, 1, 1, 7)) :]


def outcome(decode, data):
    try:
        return repr([each.tolist() if isinstance(each, np.ndarray) else each or 0 for each in decode(data)])
    except ValueError:
        return "refused"


def test_a_command_is_the_text_that_json_would_write():
    for data, (asked, apply_s, ceilings_kw) in commands(300):
        dp_kw, dq_kvar = (np.trunc(asked[:2] * KVA * 1e6) / 1e6 + 0.0).tolist()
        moved = [n for n in range(4) if dp_kw[n] or dq_kvar[n] or asked[2, n]]
        expected = {
            "dp_kw": {NAMES[n]: dp_kw[n] for n in moved},
            "dq_kvar": {NAMES[n]: dq_kvar[n] for n in moved},
            "apply_s": apply_s,
        }
        if dv_pu := {NAMES[n]: int(asked[2, n] * 1e9) / 1e9 for n in moved if asked[2, n]}:
            expected["dv_pu"] = dv_pu
        if ceilings_kw:
            expected["p_limit_kw"] = {"pv": ceilings_kw[3]}
        assert data.decode() == json.dumps(expected)


@pytest.mark.parametrize("kind", ["frames", "commands"])
def test_our_own_layout_needs_no_json_parser_and_is_read_as_by_one_even_when_garbled(kind, monkeypatch):
    if kind == "frames":
        job = chain(NAMES[:3], pmu={"angle_noise_rad": 0.1, "loss": 0.3}, controller={"kind": "none"})
        decode, texts = FrameCodec(job.plan).decode, [data for _, data in Bench(job).run().frames]
    else:
        decode = CommandReader(NAMES, [True, True, True, False], [False, False, False, True]).decode
        texts = [data for data, _ in commands(100)]
    with monkeypatch.context() as patch:
        patch.setattr(json, "loads", None)
        assert "refused" not in [outcome(decode, data) for data in texts]
    # A space in front means nothing to JSON, and is not our layout.
    pairs = [(outcome(decode, data), outcome(decode, b" " + data)) for data in garbled(texts, 4000)]
    assert [pair for pair in pairs if pair[0] != pair[1]] == []
    assert 1000 < sum(ours == "refused" for ours, _ in pairs) < 3500
