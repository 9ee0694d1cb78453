"""A finished case is reused only by the code that ran it."""

import shutil

import pytest
from support.common import ROOT

from koopgrid.study.batches import journal

NESTED = (
    "controller/identification/okid.py",
    "devices/stepping/fleet.py",
    "federates/runtime/helics/wire.py",
    "feeders/engine/solver.py",
    "scenario/tables/feeder.py",
    "study/assessment/metrics.py",
)


@pytest.mark.parametrize("file", NESTED)
def test_a_change_to_a_file_in_a_sub_package_changes_a_cases_key(file, tmp_path, monkeypatch):
    def key_in_a_copy(name, addition):
        for package in {path.partition("/")[0] for path in NESTED}:
            shutil.copytree(ROOT / package, tmp_path / name / package, ignore=shutil.ignore_patterns("__pycache__"))
        path = tmp_path / name / file
        path.write_bytes(path.read_bytes() + addition)
        monkeypatch.setattr(journal, "_ROOT", tmp_path / name)
        return journal.case_key("a case", b"")

    installed = journal.case_key("a case", b"")
    assert key_in_a_copy("same", b"") == installed
    assert key_in_a_copy("changed", b"# changed\n") != installed
