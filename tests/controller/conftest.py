"""The parts of the laws are tested as they run, which is compiled."""

import pytest

from koopgrid.controller.machine_code import LAWS


@pytest.fixture(autouse=True)
def _compiled_laws():
    LAWS.load()
