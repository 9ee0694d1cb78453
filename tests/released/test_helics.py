"""The HELICS names and the JSON messages, as a guest in plain HELICS finds them."""

import pytest
from released.surface.comparing import assert_kept, shape
from released.surface.runners import MESSAGES, commanded, helics_names
from released.surface.stored import read


def test_the_names_of_a_run_stay(release, eventful):
    assert_kept(read(release / "helics.json")["run"], helics_names(eventful[1]))


def test_the_names_of_a_served_run_stay(release, served):
    assert_kept(read(release / "helics.json")["serve"], served["helics"])


@pytest.mark.parametrize("file", MESSAGES)
def test_a_message_keeps_its_keys_and_its_units(release, eventful, file):
    old, new = read(release / "messages" / file), read(eventful[1] / file)
    assert_kept(shape(old), shape(new))
    assert new.get("requests") == old.get("requests")
    assert new["time_s"] == pytest.approx(old["time_s"])
    devices = "units" if "units" in old else "pmus"
    for name, values in old[devices].items():
        # Loosely, since models may be improved. A rate of change is too sensitive even for that.
        values.pop("rocof_hz_s", None)
        expected = {key: x if x is None else pytest.approx(x, rel=0.02, abs=0.02) for key, x in values.items()}
        assert {key: new[devices][name][key] for key in values} == expected, name


def test_the_stored_commands_move_the_same_set_points_at_the_same_instants(release, eventful):
    assert commanded(eventful[0]) == read(release / "helics.json")["commanded"]
