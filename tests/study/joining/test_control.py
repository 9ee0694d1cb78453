"""`koopgrid control`: the controller alone, on typed values."""

import numpy as np
import pandas as pd
import pytest
import tomli_w
from support.common import cli, summary
from support.federation import PATIENT, Federation, recording

from koopgrid import study

UNITS = {"bess680": 2000, "bess633": 2000, "bess632": 1000, "bess675": 1000}


def unit(name, kva, **keys):
    measured = {key: f"plant/{name}.{key}" for key in ("v_pu", "f_hz", "p_kw", "q_kvar")}
    return {"name": name, "kva": kva, **measured, **keys}


def write(folder, **config):
    (folder / "control.toml").write_text(tomli_w.dumps(config), encoding="utf-8")
    return folder / "control.toml"


def test_it_restores_a_joined_study_that_has_no_controller_and_ends_with_it(tmp_path):
    sent = {name: {key: f"{name}.{key}" for key in ("p_set_kw", "q_set_kvar")} for name in UNITS}
    write(tmp_path, islanded="plant/bess680.islanded", unit=[unit(n, kva, **sent[n]) for n, kva in UNITS.items()])
    heard = ", ".join(f'{{point="{point}", name="{point}"}}' for keys in sent.values() for point in keys.values())
    plant = ("--name=plant", "--controller=none", '--set=publish=[{point="bess*"}]', f"--set=subscribe=[{heard}]")
    with Federation(tmp_path, 2, "tcp") as federation:
        federation.koopgrid("join", "ieee13", *plant, PATIENT, out="plant")
        _, output = federation.koopgrid("control", "control.toml", PATIENT).end()
        assert [member.end()[0] for member in federation.members] == [0, 0, 0] and "warning" not in output, output
    ours, theirs = study.open_results(tmp_path / "out"), study.open_results(tmp_path / "plant")
    assert theirs.metrics["restored"] and theirs.metrics["run_nadir_hz"] < 59.6
    assert ours.summary["end_s"] == pytest.approx(4, abs=0.03) and 0.4 < ours.controller.time_s.min() < 0.5
    final_kw = theirs.ders.query("der == 'bess680'").p_set_kw.iloc[-1]
    assert final_kw == pytest.approx(700 + ours.commands.query("der == 'bess680' and time_s < 4").dp_kw.sum(), abs=0.01)


def test_changes_go_out_at_every_period_and_other_units_come_in(tmp_path):
    """The plant publishes once and then stands still: low in frequency and in voltage."""
    keys = {"dp_kw": "dp", "dq_kvar": "dq", "p_set_kw": "p", "base_volts": 277, "p_kw": "s", "q_kvar": "s"}
    write(tmp_path, duration_s=3, nominal_hz=50, unit=[unit("a", 100, **keys, p_max_pu=0.6)])
    publishes = {"plant/a.v_pu": ("complex", "kV"), "plant/a.f_hz": ("double", "pu"), "s": ("complex", "VA")}
    sends = [(0, "plant/a.v_pu", (0, 0.25)), (0, "plant/a.f_hz", 0.99), (0, "s", (50e3, 10e3))]
    watched = {"subscriptions": [{"key": key, "type": "double"} for key in ("dp", "p")]}
    with Federation(tmp_path, 3) as federation:
        federation.peer(publishes=publishes, sends=sends, until_s=3)
        recorder = federation.stock("recorder", watched, "--stop=4s", "-o", "heard.txt")
        status, output = federation.koopgrid("control", "control.toml", "--period=0.05", PATIENT).end()
        recorder.end()
    assert status == 0 and "nobody subscribes to dq" in output
    last = {"v_pu": 250 / 277, "f_hz": 49.5, "p_kw": 50, "q_kvar": 10}
    assert summary(tmp_path / "out")["units"]["a"] == pytest.approx(last)
    heard, commands = pd.DataFrame(recording(tmp_path / "heard.txt")), study.open_results(tmp_path / "out").commands
    assert heard.index.tolist() == pytest.approx(np.arange(61) / 20)
    assert heard.dp.sum() == pytest.approx(commands.dp_kw.sum(), abs=1e-3) and commands.dq_kvar.sum() > 10
    assert heard.dp.sum() > 10 and heard.p.max() == 60


def test_a_measurement_that_never_comes_fails_the_run_by_name(tmp_path):
    write(tmp_path, unit=[unit("a", 100, dp_kw="dp", dq_kvar="dq")])
    publishes = {f"plant/a.{key}": ("double", "") for key in ("v_pu", "f_hz", "p_kw", "q_kvar")}
    with Federation(tmp_path, 2) as federation:
        federation.peer(publishes=publishes, hears=["dp", "dq"], sends=[(0, "plant/a.v_pu", 1.0)], until_s=1)
        status, output = federation.koopgrid("control", "control.toml", PATIENT).end()
    assert status == 1 and 'unit[0].f_hz: no good value of "plant/a.f_hz" came' in output
    assert summary(tmp_path / "out")["status"] == "failed"


def test_every_problem_of_a_config_is_named_at_once(tmp_path):
    units = [unit("a", 0, p_set_kw="same", q_set_kvar="same"), unit("A", 100, dq_kvar="dq", fhz="typo")]
    file = write(tmp_path, unit=units, controller={"kind": "koopmann", "voltage": "customers"})
    result = cli("control", file, "--out", tmp_path / "out")
    assert result.exit_code == 2 and not (tmp_path / "out").exists()
    for words in (
        "unit[0].kva: 0 is out of range",
        'unit[0].q_set_kvar: "same" is taken by unit[0].p_set_kw',
        'unit[1].name: "A" is taken',
        'unit[1].fhz: unknown key; did you mean "f_hz"?',
        "unit[1]: give p_set_kw or dp_kw",
        '"customers" needs PMUs',
        'did you mean "koopman"?',
    ):
        assert words in result.output
