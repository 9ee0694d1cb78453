"""Guests share points as plain values, and a guest in the controller's place has the link's faults."""

import json
import shutil

import pytest
from support.common import ROOT, Recording, cli, simulate
from support.federation import recording, run_runner
from support.launched import finished

from koopgrid import study
from koopgrid.devices.stepping.fleet import Fleet
from koopgrid.federates.converters.dispatch import Dispatch
from koopgrid.federates.messages.commands import Command
from koopgrid.federates.step import Message
from koopgrid.study.preparation.prepare import prepare
from koopgrid.study.running.runner import runner

EXAMPLE = ROOT / "docs" / "examples" / "points"


@pytest.fixture
def example(tmp_path):
    shutil.copytree(EXAMPLE, tmp_path, dirs_exist_ok=True, ignore=shutil.ignore_patterns("results", "*.log"))
    return tmp_path


def test_a_stock_player_and_recorder_are_guests_under_the_stock_runner(example):
    run_runner(example / "runner.json")
    results = study.open_results(example / "results")
    assert results.passed and [each["kind"] for each in results.expectations] == ["point"]
    event = [{"kind": "open", "element": "Line.650632", "at_s": 0.41}]
    plain = simulate("ieee13", {"event": event, "duration_s": 2})
    assert (results.path / "ders.csv").read_text(encoding="utf-8") == "".join(plain.files["ders.csv"])
    true_hz = results.ders.query("der == 'bess680'").set_index("time_s").f_hz
    assert recording(example / "recorded.txt")["koopgrid/bess680.f_hz"] == pytest.approx(true_hz.to_dict(), abs=6e-7)


def test_a_name_that_no_guest_publishes_fails_the_run_at_its_start(example):
    typo = "--set=subscribe[0].name=operator/braker"
    status, output = finished("koopgrid", "run", example, "--out", example / "out", typo, on_path=True)
    assert status == 1 and 'nobody publishes "operator/braker"; did you mean "operator/breaker"?' in output


@pytest.mark.parametrize("command", [["run"], ["run", "--in-process"], ["compare"]])
def test_with_nobody_to_publish_a_required_subscription_is_refused(tmp_path, command):
    scenario = ROOT / "docs" / "examples" / "join" / "microgrid.toml"
    result = cli(*command, scenario, "--out", tmp_path / "out")
    assert result.exit_code == 2 and 'no other federate to publish "operator/breaker"' in result.output
    remedy = result.output.partition("--set ")[2].strip().strip('"')
    assert cli("run", scenario, "--in-process", "--out", tmp_path / "out", "--set", remedy).exit_code == 3


def test_a_controller_guests_commands_are_late_and_lost_as_the_scenario_says():
    outage = [{"kind": "outage", "link": "commands", "at_s": 1, "duration_s": 1}]
    example = ROOT / "docs" / "examples" / "external_controller.toml"
    job = prepare(example, {"pmu.command_latency_s": 0.05, "event": outage})[0]
    fleet = Fleet(job.scenario, 60, len(job.plan.pmus), job.sample_batch_us)
    dispatch, moved_s = Dispatch(job, Recording(), fleet), []
    sent = {30: 0.0, 150: 0.0, 250: 2.55}  # The last has allowed for the latency itself.
    for step in range(300):
        commands = [Command({"bess680": 10}, apply_s=sent[step]).encode()] if step in sent else []
        before = fleet.units["p_set"][0]
        dispatch.update(10_000 * step, [Message(10_000 * step, data) for data in commands])
        moved_s += [step / 100] * int(fleet.units["p_set"][0] != before)
    assert moved_s == [0.35, 2.55]


def test_the_examples_runner_is_the_one_that_its_scenario_needs(example, monkeypatch):
    monkeypatch.setattr("koopgrid.study.preparation.guests.find_program", str)
    committed = json.loads((example / "runner.json").read_text(encoding="utf-8"))
    assert committed == runner(prepare(example)[0], "points", exported=False)
