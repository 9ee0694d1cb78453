"""HELICS's buffer is sized before the run, and the circuit for the check of stability is sent only at its end."""

from support.common import shared, simulate
from support.plants import event, forming

from koopgrid.federates.messages.values import Equivalent
from koopgrid.federates.runtime.helics.config import largest_bytes
from koopgrid.feeders.engine.circuit import load
from koopgrid.feeders.loading.loader import read_model
from koopgrid.scenario.tables.feeder import Feeder


def test_the_circuit_of_forty_units_on_a_large_feeder_fits(monkeypatch):
    model = str(shared("feeders/epri-2024/8500-Node/Master.dss"))
    engine = load(read_model(Feeder(model=model)))
    buses = [line.Bus2().partition(".")[0] for line in engine.Lines if line.Phases() == 3 and line.Bus2()[0] in "ml"]
    ders = [forming(f"unit{n}", bus, 500, p_kw=250) for n, bus in enumerate(buses[:: len(buses) // 40][:40])]
    settings = {"feeder.model": model, "der": ders, "controller.kind": "none", "controller.start_s": 0}
    settings |= {"duration_s": 0.02, "event": [event(0.01, "open", element="Line.hvmv_sub_connector")]}
    sizes, encode = [], Equivalent.encode
    monkeypatch.setattr(Equivalent, "encode", lambda self: sizes.append(len(data := encode(self))) or data)
    monkeypatch.setattr("koopgrid.federates.converters.plant.record_stability", lambda *_: None)
    job = simulate("ieee13", settings).job
    assert 400_000 < sizes[-1] <= largest_bytes(job), sizes
