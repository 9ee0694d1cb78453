"""`koopman`, with its default settings, on islands of gensets."""

import pytest
from support.plants import OPEN, event, forming, last, logged, run, unit
from support.verdicts import measured

NOISY = {"voltage_noise_pu": 0.0056, "angle_noise_rad": 0.0056, "frequency_noise_hz": 0.0056, "latency_s": 0.05}
KOOPMAN = {"kind": "koopman"}


def genset(name="set", bus="a", kva=1200, **keys):
    return {"name": name, "kind": "genset", "bus": bus, "kva": kva, **keys}


@pytest.mark.parametrize(
    ("sets", "seed"),
    [
        ([genset(p_kw=350)], 1),
        ([genset(p_kw=350, frequency_droop_pct=0)], 2),
        ([genset(kva=800, p_kw=300), genset("small", "b", 400, p_kw=50, inertia_s=1.8, governor_k=14)], 3),
    ],
    ids=["droop", "isochronous", "two"],
)
def test_it_restores_an_island_of_gensets_and_leaves_it_in_peace(tmp_path, sets, seed):
    result = run(tmp_path, sets, [OPEN], 8.0, controller=KOOPMAN, pmu=NOISY, seed=seed)
    assert measured(result)["outcome"] == "restored"
    late = unit(result, "set").loc[5.0:]
    assert (late.f_hz - 60).abs().max() < 0.05
    assert (late.v_pu - 1).abs().max() < 0.01


@pytest.mark.parametrize("battery_kva", [150, 500], ids=["the genset sets the pace", "the batteries do"])
def test_it_restores_a_genset_with_batteries_through_a_motors_start(tmp_path, battery_kva):
    pump = {"name": "pump", "kind": "motor", "bus": "b", "hp": 150, "online": False}
    ders = [genset(p_kw=350), forming(kva=battery_kva), forming("other", "b", battery_kva), pump]
    result = run(tmp_path, ders, [OPEN, event(4.0, "start", der="pump")], 10.0, controller=KOOPMAN, pmu=NOISY)
    assert unit(result, "pump").i_pu.max() > 5
    assert last(result, "pump").speed_pu > 0.98
    assert measured(result)["outcome"] == "restored"


def test_it_steers_a_genset_into_step_with_the_grid(tmp_path):
    events = [OPEN, event(3.0, "close", element="Line.tie")]
    result = run(tmp_path, [genset(p_kw=350)], events, 12.0, controller=KOOPMAN)
    assert "in step" in logged(result, "close").detail.item()
