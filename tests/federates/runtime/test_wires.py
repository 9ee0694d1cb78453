"""The wire over HELICS against the one in process, with federates that do all that a wire allows."""

import pytest
from support import chatter
from support.common import Recording, simulate

from koopgrid.federates.roles import Role
from koopgrid.federates.runtime.helics.config import largest_bytes
from koopgrid.federates.runtime.local import _LocalWire, run_local
from koopgrid.scenario.errors import RunFailed


def heard(recording):
    return {file: "".join(texts).splitlines() for file, texts in recording.files.items() if file.endswith(".txt")}


@pytest.mark.parametrize(("core", "seed"), [("tcp", 1), ("zmq", 2)])
def test_every_federate_hears_the_same_over_helics_as_in_process(core, seed, monkeypatch):
    monkeypatch.setattr(Role, "make", chatter.make)
    job, local, federated = chatter.job(seed, core=core), Recording(), Recording()
    run_local(job, local)
    printed = chatter.run_over_helics(job, federated)
    assert len(heard(local)) == 4
    assert heard(federated) == heard(local)
    assert printed + "".join(federated.files["logs/broker.log"]) == ""


def test_a_step_object_that_asks_for_the_same_instant_again_is_named(monkeypatch):
    monkeypatch.setattr(Role, "make", chatter.make)
    monkeypatch.setattr(chatter.Chatter, "next_us", lambda self: 2000)
    with pytest.raises(RunFailed, match=r"pmu federate failed at 0\.002 s: it asked to run at 2000 us"):
        run_local(chatter.job(), Recording())


@pytest.mark.parametrize(("units", "period_s"), [(60, 0.03), (4, 1.0)])
def test_the_helics_buffer_holds_the_largest_value_of_a_big_study(units, period_s, monkeypatch):
    sizes, publish = [], _LocalWire.publish
    monkeypatch.setattr(_LocalWire, "publish", lambda *given: (sizes.append(len(given[2])), publish(*given)))
    ders = [{"name": f"u{n}", "kind": "pv", "bus": "671", "kva": 10, "p_kw": 5} for n in range(units)]
    settings = {"der": ders, "event": [], "duration_s": 1.0, "controller.period_s": period_s}
    job = simulate("ieee13", settings).job
    assert 100_000 < max(sizes) <= largest_bytes(job) < 2 * max(sizes)
