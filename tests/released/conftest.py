"""Each test runs over every release's folder. A federation is started once, for all the tests that look at it."""

import pytest

pytest.register_assert_rewrite("released.surface")

from released.surface.runners import run_runner  # noqa: E402
from released.surface.served_run import serve  # noqa: E402
from released.surface.stored import RELEASES  # noqa: E402


@pytest.fixture(scope="session", params=RELEASES, ids=lambda path: path.name)
def release(request):
    return request.param


@pytest.fixture(scope="session")
def eventful(release, tmp_path_factory):
    """The results of the stored runner that has every kind of event, and the folder where its guest wrote."""
    work = tmp_path_factory.mktemp("eventful")
    return run_runner(release / "exported" / "eventful", release / "inputs", work), work / "inputs"


@pytest.fixture(scope="session")
def served(release, tmp_path_factory):
    return serve(release / "inputs", tmp_path_factory.mktemp("served"))
