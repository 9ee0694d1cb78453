"""A user at a terminal is told why the first run is slow."""

import sys

import pytest

from koopgrid.compiled import catalogue, numba_insides
from koopgrid.study.commands.common import note_first_use


@pytest.mark.skipif(not numba_insides.SUPPORTED, reason="the object files are used on Linux only")
@pytest.mark.parametrize(("terminal", "missing", "told"), [(True, 1, True), (True, 0, False), (False, 1, False)])
def test_only_a_terminal_hears_of_a_missing_program(tmp_path, monkeypatch, capsys, terminal, missing, told):
    monkeypatch.setattr(numba_insides, "cache_folders", lambda: [tmp_path])
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    for module in list(catalogue.PROGRAMS)[missing:]:
        numba_insides.cache_files(catalogue.fingerprint(module))[0].touch()
    note_first_use()
    assert ("the first run compiles" in capsys.readouterr().err) == told
