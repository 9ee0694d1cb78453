"""The commands, their arguments and options, and the exit statuses."""

from released.surface.command_line import commands, exit_statuses
from released.surface.comparing import assert_kept, narrowed
from released.surface.stored import read


def test_every_command_takes_what_it_took(release):
    present, losses = commands(), []
    for name, old in read(release / "commands.json")["commands"].items():
        assert name in present
        new = present[name]
        before, now = (dict(enumerate(command["arguments"])) | command["options"] for command in (old, new))
        for key, facts in before.items():
            losses += [f"{name} {key}: {what}" for what in (narrowed(facts, now[key]) if key in now else ["gone"])]
        needed, needs = old["needs"].split(), new["needs"].split()
        losses += [f"{name} now needs {word}" for word in needs if needs.count(word) > needed.count(word)]
    assert not losses


def test_the_exit_statuses_stay(release, tmp_path):
    assert_kept(read(release / "commands.json")["exit statuses"], exit_statuses(release / "inputs", tmp_path))
