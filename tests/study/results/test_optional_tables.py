from support.synthetic import finished_folder

from koopgrid import study
from koopgrid.federates import tables


def test_a_run_with_no_waveforms_and_no_modes_has_empty_frames(tmp_path):
    finished_folder(tmp_path)
    results = study.open_results(tmp_path)
    assert (results.waveforms.shape, results.stability.shape) == ((0, 1), (0, 6))


def test_participants_stay_text_and_an_island_with_no_equilibrium_has_no_figures(tmp_path):
    finished_folder(tmp_path)
    (tmp_path / "stability.csv").write_text(tables.heading(tables.STABILITY) + "2,1,3.5,7,-8,'-007\n2,2,,,,\n2,3,-1")
    modes = study.open_results(tmp_path).stability
    assert modes.participants.tolist() == ["-007", ""]
    assert modes.real_per_s.isna().tolist() == [False, True]
