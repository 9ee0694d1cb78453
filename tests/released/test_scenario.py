"""Scenario keys, controllers and their options, and the bundled names."""

import tomllib

import pandas as pd
from released.surface.comparing import holds, narrowed
from released.surface.scenarios import bundled_studies, scenario_keys
from released.surface.stored import read

from koopgrid import study


def test_every_key_keeps_its_default_and_allows_what_it_did(release):
    old, new = read(release / "scenario.json")["keys"], scenario_keys()
    losses = [f"{key}: {what}" for key in old for what in (narrowed(old[key], new[key]) if key in new else ["gone"])]
    added = (key for key in new.keys() - old.keys() if new[key].get("required"))
    losses += [f"{key}: new, and required" for key in added if key.rpartition(".")[0] in ("", *old)]
    assert not losses


def test_every_controller_option_allows_both_ends_of_its_range(release):
    scenario = study.load(release / "inputs" / "small.toml")
    controllers = read(release / "scenario.json")["controllers"]
    for end in ("from", "to"):
        options = {kind: {name: facts[end] for name, facts in table.items()} for kind, table in controllers.items()}
        assert holds(study.change(scenario, {"controller.options": options}).controller.options, options)


def test_every_controller_runs_alike_with_its_old_defaults_spelled_out(release, tmp_path):
    scenario = study.load(release / "inputs" / "small.toml")
    for kind, table in read(release / "scenario.json")["controllers"].items():
        defaults = {name: facts["default"] for name, facts in table.items()}
        # With no probe, `paper` commands nothing, whatever its other options are.
        given = {"probing": 0.5} if kind == "paper" else {}
        tables = []
        for options in (given, defaults | given):
            changed = study.change(scenario, {"controller.kind": kind, "controller.options": {kind: options}})
            tables.append(study.run(changed, tmp_path / f"{kind}{len(tables)}", in_process=True).commands)
        pd.testing.assert_frame_equal(*tables, obj=kind)


def test_the_bundled_names_stay(release, tmp_path):
    names = read(release / "scenario.json")
    assert set(names["studies"]) <= set(bundled_studies())
    for name in names["studies"]:
        study.load(name)
    for name in names["feeders"]:
        (tmp_path / "bare.toml").write_text(f'[feeder]\nmodel = "{name}"\n', encoding="utf-8")
        study.load(tmp_path / "bare.toml")


def test_the_stored_scenarios_load_whole(release):
    for file in [*release.glob("bundled/*/scenario.toml"), *release.glob("inputs/*.toml")]:
        assert holds(study.load(file), tomllib.loads(file.read_text(encoding="utf-8"))), file
