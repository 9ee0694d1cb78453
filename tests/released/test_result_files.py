"""The files that each command writes: their names, their columns in order, their keys, and the kinds of event."""

from released.surface.comparing import assert_kept
from released.surface.result_folders import event_kinds, folder_layout, other_folders
from released.surface.stored import read


def test_a_federations_folder_keeps_its_layout(release, eventful):
    assert_kept(read(release / "results.json")["folders"]["helics run"], folder_layout(eventful[0]))


def test_a_served_folder_keeps_its_layout(release, served):
    assert_kept(read(release / "results.json")["folders"]["serve"], served["folder"])


def test_the_other_commands_folders_keep_their_layout(release, tmp_path):
    stored = read(release / "results.json")["folders"]
    del stored["helics run"], stored["serve"]
    assert_kept(stored, other_folders(release / "inputs", tmp_path))


def test_events_keep_their_kinds(release, eventful, served):
    assert_kept(read(release / "results.json")["event kinds"], event_kinds(eventful[0]) | served["events"])
