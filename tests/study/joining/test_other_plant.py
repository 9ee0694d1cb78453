"""The default controller on a plant that it has no part in: ANDES's own grid-forming converters."""

import pandas as pd
from support.common import ROOT, summary
from support.federation import on_a_free_port, run_runner
from support.with_andes import generate_code, needs_andes

pytestmark = needs_andes
SOURCE = ROOT / "docs" / "examples" / "other_plant"
LOAD_S, END_S = 4.0, 8.0


def record(folder, without=()):
    generate_code()
    run_runner(on_a_free_port(SOURCE, folder, without))
    return pd.read_csv(folder / "results" / "plant.csv", index_col="time_s")


def errors(plant, until_s):
    """The worst of each unit's frequency and of the units' mean voltage, at every instant of half a second."""
    last = plant.loc[until_s - 0.5 : until_s]
    assert len(last) == 51 and last.islanded.all()
    return (last.filter(like=".f_hz") - 60).abs().max(axis=None), (
        last.filter(like=".v_pu").mean(axis=1) - 1
    ).abs().max()


def test_the_default_controller_restores_the_island_and_again_after_a_load_step(tmp_path):
    plant = record(tmp_path)
    assert summary(tmp_path / "results" / "control")["status"] == "complete"
    for until_s in (LOAD_S, END_S):
        error_hz, error_pu = errors(plant, until_s)
        assert error_hz < 0.01
        assert error_pu < 0.005


def test_droop_alone_leaves_it_off_nominal(tmp_path):
    error_hz, error_pu = errors(record(tmp_path, without=["koopgrid"]), END_S)
    assert error_hz > 0.5
    assert error_pu > 0.015
